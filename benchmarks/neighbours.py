"""What one tenant can do to the others, on a replica that is held to 2 GiB of memory."""

import argparse
import time
from collections.abc import Sequence
from statistics import median

import httpx

from benchmarks.live import wrk
from benchmarks.live.deployment import ENGINES, WALRAS, Deployment, add_engine_option, deployed, memory_mib
from benchmarks.live.fleet import BATCH, Fleet, Json, call, even_resources
from benchmarks.report import figure, heading

CAPPED = ("prlimit", f"--data={2 << 30}", *WALRAS)
BEAT_SECONDS = 0.4


def small_pool(live: Deployment, name: str, epoch_seconds: float | None = None) -> Fleet:
    fleet = Fleet(live.server.http, name, 5, even_resources(5, 8), epoch_seconds)
    fleet.play()
    return fleet


def full_batch(fleet: Fleet) -> Json:
    return {"reports": fleet.reports()[:1] * BATCH}


def timed(http: httpx.Client, method: str, path: str, body: Json | None = None) -> float:
    started = time.perf_counter()
    call(http, method, path, body)
    return time.perf_counter() - started


def after_a_flood(live: Deployment, reports: int) -> list[bool]:
    """The admin's token has neither a rate nor a cap, so all the reports wait at once: the worst case."""
    fleet = small_pool(live, "flooded")
    neighbour = f"{fleet.path}/tenants/{fleet.names[1]}"
    for _ in range(reports // BATCH):
        call(fleet.http, "POST", f"{fleet.path}/feedback", full_batch(fleet))
    while live.reports_waiting(fleet.pool):
        fleet.run_epoch()
    reads = [timed(fleet.http, "GET", f"{neighbour}/estimate") for _ in range(9)]
    call(fleet.http, "PATCH", neighbour, {"goal": "minimize"})
    figure(f"after one tenant's {reports:,} reports: a neighbour's estimate", median(reads) * 1e3, "ms")
    figure("  the epoch that refits that neighbour", fleet.run_epoch() * 1e3, "ms")
    figure("  the database", live.usage().stored_bytes / 2**20, "MiB")
    return [figure("  peak memory of the process", memory_mib(live.server, peak=True), "MiB", at_most=2048)]


def under_abuse(
    live: Deployment, name: str, requests: list[bytes], victim: Fleet, seconds: int
) -> list[bool]:
    """wrk repeats the requests on all its connections, whatever the answers."""
    first, waits = call(victim.http, "GET", victim.path)["latest_epoch"], []
    started = time.monotonic()
    with wrk.Load(live.server.url, requests, seconds):
        while time.monotonic() < started + seconds:
            report = {"tenant": victim.names[-1], "value": 1}
            waits.append(timed(victim.http, "POST", f"{victim.path}/feedback", report))
            time.sleep(0.05)
        epochs = call(victim.http, "GET", victim.path)["latest_epoch"] - first
        due = (time.monotonic() - started) // BEAT_SECONDS
    met = figure(f"{name}: timed epochs run, of {due:.0f} due", epochs, at_least=due - 1)
    figure("  another tenant's report, the median", median(waits) * 1e3, "ms")
    return [met, figure("  the slowest", max(waits) * 1e3, "ms", at_most=500)]


def measure(engine: str, options: argparse.Namespace) -> list[bool]:
    heading(f"One tenant against its neighbours, on {ENGINES[engine]}")
    with deployed(engine, command=CAPPED) as live:
        met = after_a_flood(live, options.reports)
        fleet = small_pool(live, "timed", BEAT_SECONDS)
        token, tenant = fleet.token(fleet.names[0]), f"{fleet.path}/tenants/{fleet.names[0]}"
        abuses = {
            "full batches": [wrk.request(f"{fleet.path}/feedback", token, full_batch(fleet))],
            "demands": [
                wrk.request(f"{tenant}/demand", token, {"resource-0": n}, "PUT") for n in range(1, 50)
            ],
            "estimates and history": [
                wrk.request(f"{tenant}/{what}", token) for what in ("estimate", "history/amounts")
            ],
        }
        for name, requests in abuses.items():
            met += under_abuse(live, name, requests, fleet, options.seconds)
    return met


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    add_engine_option(parser, "sqlite")
    parser.add_argument("--reports", type=int, default=6_000_000)
    parser.add_argument("--seconds", type=int, default=10, help="of each kind of abuse")
    options = parser.parse_args(arguments)
    met = [measure(engine, options) for engine in options.engine]
    return all(map(all, met))


if __name__ == "__main__":
    raise SystemExit(not main())
