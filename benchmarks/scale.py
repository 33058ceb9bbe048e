"""The live service at its largest: many tenants, many resources, many pools, and a real cluster's nodes."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.live.deployment import ENGINES, Deployment, add_engine_option, deployed, memory_mib
from benchmarks.live.fleet import Fleet, call, even_resources
from benchmarks.report import figure, heading

HISTORY, TIMED_EPOCHS = 2, 3
BEATS = 2
CLUSTER_TENANTS, CLUSTER_EPOCHS = 500, 60


def sizes(engine: str, tenants: int) -> list[bool]:
    """A process for each size, so that each has its own peak. The two compared take turns."""
    with deployed(engine) as usual, deployed(engine) as tenfold:
        (seconds, peak), (more_seconds, higher_peak) = _costs({tenants: usual, 10 * tenants: tenfold}, 8)
    met = [
        figure("ten times the tenants: time", more_seconds / seconds, "x", at_most=13),
        figure("ten times the tenants: peak memory", higher_peak / peak, "x", at_most=10),
    ]
    with deployed(engine) as live:
        [(wide_seconds, wide_peak)] = _costs({tenants // 10: live}, 64)
    figure("a tenth of the tenants, eight times the resources: time", wide_seconds / seconds, "x")
    figure("a tenth of the tenants, eight times the resources: peak memory", wide_peak / peak, "x")
    return met


def _costs(by_size: dict[int, Deployment], resources: int) -> list[tuple[float, float]]:
    fleets = [Fleet(live.server.http, "pool", n, even_resources(n, resources)) for n, live in by_size.items()]
    turns = [[fleet.play()[0] for fleet in fleets] for _ in range(HISTORY + TIMED_EPOCHS)]
    costs = []
    for (tenants, live), times in zip(by_size.items(), zip(*turns[HISTORY:], strict=True), strict=True):
        costs.append((median(times), memory_mib(live.server, peak=True)))
        figure(f"{tenants:,} x {resources}: an epoch over HTTP, a new report each", costs[-1][0] * 1e3, "ms")
        figure(f"{tenants:,} x {resources}: peak memory of the process", costs[-1][1], "MiB")
    return costs


def timers(engine: str, pools: int, beat: int) -> bool:
    """Every tenant reports on every epoch. A pool has fallen behind once an epoch is a whole beat late."""
    with deployed(engine) as live:
        http, resources = live.server.http, even_resources(5, 3)
        Fleet(http, "warm-up", 5, resources).play(2)
        fleets = [(time.time(), Fleet(http, f"pool-{i}", 5, resources, beat)) for i in range(pools)]
        before, delays = live.usage(), []
        for _ in range(BEATS):
            for created, fleet in fleets:
                published = datetime.fromisoformat(fleet.follow()["created_at"]).timestamp()
                delays.append(published - created - fleet.epoch * beat)
        listed = call(http, "GET", "/v1/pools", limit=pools)["pools"]
        cost = live.usage().per(sum(pool["latest_epoch"] for pool in listed), since=before)
        name = f"{pools:,} pools of 5 x 3, each every {beat} s"
        figure(f"{name}: CPU for an epoch and its calls", (cost.service_cpu + cost.database_cpu) * 1e3, "ms")
        figure(f"{name}: peak memory", memory_mib(live.server, peak=True), "MiB")
    figure(f"{name}: median delay", median(delays), "s")
    return figure(f"{name}: longest delay", max(delays), "s", at_most=beat)


def cluster(engine: str, nodes: Path) -> bool:
    with deployed(engine) as live:
        server = live.server
        command = [
            sys.executable,
            "-m",
            "walras",
            "load",
            "nodes",
            nodes,
            "--pool",
            "cluster",
            "--url",
            server.url,
        ]
        subprocess.run(
            command, env=os.environ | {"WALRAS_TOKEN": server.token}, check=True, stdout=subprocess.PIPE
        )
        resources = call(server.http, "GET", "/v1/pools/cluster")["resources"]
        fleet = Fleet(server.http, "cluster", CLUSTER_TENANTS, resources)
        gpus = [name not in ("cpu", "memory") for name in resources]
        seconds, amounts = [], []
        for _ in range(CLUSTER_EPOCHS):
            seconds += fleet.play()
            amounts.append(fleet.amounts)
    held = np.array(amounts)
    name = f"{nodes.name}, {CLUSTER_TENANTS} x {len(resources)}, {fleet.capacity[gpus].sum():,.0f} GPUs"
    figure(f"{name}: an epoch", median(seconds) * 1e3, "ms")
    figure(f"{name}: handed out", held[..., gpus].sum() / len(held) / fleet.capacity[gpus].sum() * 100, "%")
    broken = np.count_nonzero(held[..., gpus] % 1) + np.count_nonzero(
        held.sum(axis=1) > fleet.capacity * (1 + 1e-12)
    )
    return figure("  split GPUs, and capacities exceeded", broken, at_most=0)


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    add_engine_option(parser, "postgresql")
    parser.add_argument(
        "--tenants", type=int, default=10_000, help="the usual size; the largest is ten times it"
    )
    parser.add_argument("--pools", type=int, default=1000)
    parser.add_argument("--beat", type=int, default=30, help="their epoch_seconds; at most 60")
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds alibaba_nodes.csv")
    options = parser.parse_args(arguments)
    met = []
    for engine in options.engine:
        heading(f"Scale, through the live service on {ENGINES[engine]}")
        met += [*sizes(engine, options.tenants), timers(engine, options.pools, options.beat)]
        if options.data:
            met.append(cluster(engine, options.data / "alibaba_nodes.csv"))
        else:
            print("The cluster's pool was left out: it needs --data.")
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
