"""What a pool of 5 tenants and 3 resources costs over HTTP, beside the first release on the same machine."""

import argparse
import subprocess
from collections.abc import Sequence
from pathlib import Path

from benchmarks.live.deployment import ENGINES, WALRAS, add_engine_option, deployed
from benchmarks.live.fleet import Fleet, even_resources
from benchmarks.report import figure, heading

RELEASE = "9db2250"
TENANTS, RESOURCES = 5, 3
TURNS, EPOCHS_IN_A_TURN = 10, 40


def released_command() -> list[str]:
    """The release is unpacked from git once, and keeps its compiled kernels for the next run."""
    tree = Path(__file__).parents[1] / ".venv" / f"release-{RELEASE}"
    if not tree.exists():
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "service", "migrations"], cwd=tree.parents[1]
        )
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return ["env", f"PYTHONPATH={tree / 'service'}", *WALRAS]


def measure(engine: str) -> bool:
    """The two take turns, so that a busy spell slows both alike."""
    heading(f"An epoch of {TENANTS} tenants x {RESOURCES} resources and its reports, on {ENGINES[engine]}")
    with deployed(engine, command=released_command()) as released, deployed(engine) as today:
        both = released, today
        fleets = [
            Fleet(live.server.http, "small", TENANTS, even_resources(TENANTS, RESOURCES)) for live in both
        ]
        for fleet in fleets:
            fleet.play(EPOCHS_IN_A_TURN)
        before = [live.usage() for live in both]
        for fleet in fleets * TURNS:
            fleet.play(EPOCHS_IN_A_TURN)
        costs = [
            live.usage().per(TURNS * EPOCHS_IN_A_TURN, since)
            for live, since in zip(both, before, strict=True)
        ]
    for name, cost in zip(("released", "today"), costs, strict=True):
        figure(f"{name}: CPU of the service", cost.service_cpu * 1e3, "ms")
        if cost.wal_bytes:
            figure(f"{name}: write-ahead log for each tenant", cost.wal_bytes / TENANTS, "bytes")
    return figure(
        "today's CPU against the release's", costs[1].service_cpu / costs[0].service_cpu, "x", at_most=1 / 3
    )


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    add_engine_option(parser, *ENGINES)
    met = [measure(engine) for engine in parser.parse_args(arguments).engine]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
