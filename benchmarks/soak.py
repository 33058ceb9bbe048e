"""Two replicas on one PostgreSQL under steady load: memory must stay flat, and every report count once."""

import argparse
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.live.deployment import Deployment, deployed, memory_mib
from benchmarks.live.fleet import Fleet, call, even_resources
from benchmarks.report import figure, heading

POOLS = {"large": 2000, "medium": 200, "small": 20}  # and their tenants
BEAT_SECONDS = 2
SINGLE_CALLERS = 20  # in each pool; the rest report in a batch


def work(live: Deployment, fleet: Fleet, deadline: float) -> int:
    """Follow a pool's epochs and report on each, on the replicas in turn. Returns on how many."""
    tokens = {name: fleet.token(name) for name in fleet.names[:SINGLE_CALLERS]}
    turn = 0
    while time.monotonic() < deadline:
        one, other = live.servers[turn % 2].http, live.servers[1 - turn % 2].http
        fleet.take_up(call(one, "GET", f"{fleet.path}/epochs/latest", after=fleet.epoch, wait=60))
        reports = [report | {"id": f"run-{turn}"} for report in fleet.reports()]
        for report in reports[:SINGLE_CALLERS]:
            _as_tenant(other, fleet, tokens[report["tenant"]], report)
        # Both replicas get every report at once, as when a client retries: one of them must drop it.
        with ThreadPoolExecutor() as threads:
            path, batch = f"{fleet.path}/feedback", {"reports": reports}
            receipts = [threads.submit(call, http, "POST", path, batch) for http in (one, other)]
        if sum(receipt.result()["accepted"] for receipt in receipts) != len(reports[SINGLE_CALLERS:]):
            raise RuntimeError(f"{fleet.pool}: a repeated report was accepted, or a new one dropped")
        turn += 1
    return turn


def _as_tenant(http: httpx.Client, fleet: Fleet, token: str, report: dict) -> None:
    headers = {"Authorization": f"Bearer {token}"}
    row = http.get(f"{fleet.path}/tenants/{report['tenant']}/allocation", headers=headers)
    if row.raise_for_status().json()["epoch"] < fleet.epoch:
        raise RuntimeError(f"{fleet.pool}: a replica served an older epoch than the other had")
    http.post(f"{fleet.path}/feedback", json=report, headers=headers).raise_for_status()


def accounted_for(live: Deployment, sent: dict[Fleet, int]) -> bool:
    """Each tenant's count in the learned state, after one more epoch, must be what the tenant sent."""
    wrong = 0
    for fleet, each in sent.items():
        fleet.run_epoch()
        wrong += sum(abs(learned - each) for learned in live.reports_learned(fleet.pool))
    figure("epochs", sum(fleet.epoch for fleet in sent))
    figure("reports, each sent two or three times", sum(len(fleet.names) * n for fleet, n in sent.items()))
    return figure("reports lost or learned twice", wrong, at_most=0)


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    seconds = parser.parse_args(arguments).seconds
    heading(
        f"Soak: two replicas on PostgreSQL for {seconds} s, {len(POOLS)} pools on {BEAT_SECONDS} s timers"
    )
    with deployed("postgresql", replicas=2) as live, ThreadPoolExecutor(len(POOLS)) as threads:
        fleets = [
            Fleet(live.server.http, name, tenants, even_resources(tenants, 8), BEAT_SECONDS)
            for name, tenants in POOLS.items()
        ]
        deadline, samples = time.monotonic() + seconds, []
        workers = {fleet: threads.submit(work, live, fleet, deadline) for fleet in fleets}
        while time.monotonic() < deadline:
            samples.append([memory_mib(server) for server in live.servers])
            time.sleep(0.5)
        met = [accounted_for(live, {fleet: worker.result() for fleet, worker in workers.items()})]
    # The first quarter is for the caches to fill.
    _, early, _, late = (np.median(part, axis=0) for part in np.array_split(np.array(samples), 4))
    for replica, (before, after) in enumerate(zip(early, late, strict=True), 1):
        figure(f"replica {replica}: memory in the second quarter", before, "MiB")
        met.append(
            figure(f"replica {replica}: the last quarter against it", after / before, "x", at_most=1.05)
        )
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
