"""The paper's six settings against their targets. Takes the options of `walras simulate`."""

import argparse
import time

from benchmarks.report import figure, heading
from walras.simulation.options import add_shared_options
from walras.simulation.paper import command

# A policy, what it is compared with, and how many times less it must lose.
TARGETS = [("safe", "paper", 20), ("safe", "static", 8), ("safe-auto", "static", 5)]
MINUTES = 15


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs of 200 rounds, too few for the targets")
    add_shared_options(parser)
    command.configure(parser.add_argument_group("the experiments"))
    args = parser.parse_args()
    if args.quick:
        args.runs, args.rounds = args.runs or 2, args.rounds or 200

    heading("The paper's six settings")
    started = time.perf_counter()
    loss = {(c.setting, c.policy): c.total for c in command.run(args) if c.loss == "ce"}
    minutes = (time.perf_counter() - started) / 60

    heading("Cumulative CE loss, as a multiple of the safe learner's")
    met = True
    for policy, other, times in TARGETS:
        if {policy, other} <= set(args.policies):
            for setting in args.settings:
                ratio = loss[setting, other] / loss[setting, policy]
                met &= figure(f"{setting}: {other} / {policy}", ratio, "x", at_least=times)
    met &= figure("time of this command", minutes, "min", at_most=MINUTES)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
