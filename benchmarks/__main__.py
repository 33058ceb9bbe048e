"""Run benchmarks one after another, each in a process of its own. Exits with 1 if a target is missed."""

import argparse
import subprocess
import sys

SPEED = ("solver", "service", "small_pools", "neighbours", "scale")
QUALITY = ("accuracy", "replays", "live_replay", "traffic", "jobs", "robustness", "coverage")
LONG = ("paper", "soak", "campaign", "kueue_agreement", "slurm_lending")
NEED_DATA = ("replays", "live_replay", "traffic", "jobs")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = SPEED + QUALITY + LONG
    parser.add_argument(
        "--only", nargs="+", choices=names, default=SPEED + QUALITY, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument("--data", metavar="DIR", help="holds the measured workloads and the node list")
    args = parser.parse_args()
    missed = []
    for name in args.only:
        if name in NEED_DATA and not args.data:
            print(f"\n{name} was left out: it needs --data.", flush=True)
            continue
        data = ["--data", args.data] if args.data and name in (*NEED_DATA, "scale") else []
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *data]):
            missed.append(name)
    print(f"\nMissed a target or failed: {', '.join(missed)}" if missed else "\nEvery target was met.")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
