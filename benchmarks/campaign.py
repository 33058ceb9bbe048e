"""Two replicas on PostgreSQL under random faults, with every report, epoch and credit balance accounted for.

The seed fixes the faults and their order; where each strikes in the work depends on the machine.
"""

import argparse
import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from random import Random

import httpx
import numpy as np

from benchmarks.live.deployment import WALRAS, Deployment, deployed
from benchmarks.live.faults import FAULTS
from benchmarks.live.fleet import Fleet, Json, call, even_resources
from benchmarks.report import figure, heading
from tests.support.server import wait_for
from tests.support.workload import events
from walras.engine.recovery import REPLAYING

TENANTS, CREDIT_EPOCHS, BEAT_SECONDS = 6, 10, 0.3
KEEPING_ALL = ("env", "WALRAS_KEEP_EPOCHS=1000000", "WALRAS_KEEP_REPORTS=1000000", *WALRAS)
REPORTERS = 3


class Callers:
    """Clients that keep books. A request is repeated, on either replica, until an answer comes."""

    def __init__(self, live: Deployment, fleet: Fleet) -> None:
        self._live, self._fleet = live, fleet
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self.ended = threading.Event()
        self.reports: list[Json] = []
        self.epochs: list[Json] = []
        self.requested: list[int] = []
        self.repeats = 0

    def report(self, rng: Random) -> None:
        with self._lock:
            report = rng.choice(self._fleet.reports()) | {"id": str(next(self._numbers))}
        self._answer(rng, "POST", "feedback", json=report)
        self.reports.append(report)

    def request_epoch(self, rng: Random) -> None:
        epoch = self._answer(rng, "POST", "epochs", headers={"Idempotency-Key": str(next(self._numbers))})
        self.requested.append(epoch["epoch"])
        self.epochs.append(epoch)
        self.ended.wait(1)

    def follow(self, rng: Random) -> None:
        epoch = self._answer(rng, "GET", "epochs/latest")
        if epoch["epoch"] < self._fleet.epoch:
            raise RuntimeError(f"the latest epoch went back from {self._fleet.epoch} to {epoch['epoch']}")
        if epoch["epoch"] > self._fleet.epoch:
            self.epochs.append(epoch)
            with self._lock:
                self._fleet.take_up(epoch)

    def repeat(self, job: Callable[[Random], None], rng: Random) -> None:
        while not self.ended.wait(0.05):
            job(rng)

    def _answer(self, rng: Random, method: str, path: str, **request: object) -> Json:
        def attempt() -> Json | None:
            try:
                response = rng.choice(self._live.servers).http.request(
                    method, f"{self._fleet.path}/{path}", **request
                )
                if response.status_code != 503:
                    return response.raise_for_status().json()
            except httpx.TransportError:
                pass
            self.repeats += 1
            return None

        return wait_for(attempt, f"an answer to {method} {path}", 120)


def inflict(live: Deployment, rng: Random, count: int, seconds: float) -> Counter[str]:
    """After each fault, both replicas must come back by themselves."""
    deadline, inflicted = time.monotonic() + seconds, Counter[str]()
    while inflicted.total() < count and time.monotonic() < deadline:
        time.sleep(rng.uniform(0, 0.6))
        fault = rng.choice(FAULTS)
        fault(live, rng)
        inflicted[fault.__name__.replace("_", " ")] += 1
        for server in live.servers:
            server.wait_until_ready()
    return inflicted


def refusals_during_a_hang(live: Deployment, fleet: Fleet) -> bool:
    """Requests of each kind begin as the database hangs, and go on beginning for some seconds."""
    report = {"tenant": fleet.names[0], "value": 1, "epoch": 2**40}  # never valid
    requests = [
        ("GET", "", None),
        ("GET", "/epochs/latest", None),
        ("POST", "/feedback", report),
        ("PATCH", "", {}),
    ]

    def seconds(number: int) -> float:
        method, path, body = requests[number % len(requests)]
        time.sleep(number / 10)
        response = live.server.http.request(method, fleet.path + path, json=body)
        return response.elapsed.total_seconds() if response.status_code == 503 else np.inf

    with live.postgres.hung(), ThreadPoolExecutor(60) as threads:
        slowest = max(threads.map(seconds, range(60)))
    for server in live.servers:
        server.wait_until_ready()
    return figure("the slowest 503 while the database hangs", slowest, "s", at_most=10)


def audit(live: Deployment, fleet: Fleet, callers: Callers) -> list[bool]:
    settings = call(fleet.http, "GET", fleet.path)
    call(fleet.http, "PUT", fleet.path, settings | {"epoch_seconds": None})
    last = call(fleet.http, "POST", f"{fleet.path}/epochs")["epoch"]
    stored = [call(fleet.http, "GET", f"{fleet.path}/epochs/{number}") for number in range(1, last + 1)]
    sent = Counter(report["tenant"] for report in callers.reports)
    learned = dict(zip(fleet.names, live.reports_learned(fleet.pool), strict=True))
    figure("reports acknowledged", len(callers.reports))
    figure("epochs", last)
    figure(
        "times that a replica computed a lost memory again",
        sum(len(events(each, REPLAYING)) for each in live.servers),
    )
    figure("requests repeated for want of an answer", callers.repeats)
    wrong = {
        "reports lost or learned twice": sum(abs(learned[name] - sent[name]) for name in fleet.names),
        "epochs that changed after they were read": sum(
            seen != stored[seen["epoch"] - 1] for seen in callers.epochs
        ),
        "requests that were given another's epoch": len(callers.requested) - len(set(callers.requested)),
        "epochs that differ from a replay without faults": _differences(live, fleet, settings, stored),
    }
    balances = np.array([[row["balance"] for row in epoch["allocations"]] for epoch in stored])
    return [
        *(figure(name, count, at_most=0) for name, count in wrong.items()),
        figure(
            "the largest balance, in epochs", np.abs(balances).max(), at_least=1e-3, at_most=CREDIT_EPOCHS
        ),
        # The entitlements are equal, so the balances are all in one unit.
        figure("the largest sum of all balances", np.abs(balances.sum(axis=1)).max(), at_most=1e-6),
    ]


def _differences(live: Deployment, fleet: Fleet, settings: Json, stored: list[Json]) -> int:
    """Run the same epochs in a new pool, each with the reports that it learned, and compare every row."""
    twin = Fleet(fleet.http, "twin", TENANTS, settings["resources"], credit_epochs=CREDIT_EPOCHS)
    differences = 0
    for epoch in stored:
        reports = [
            {"tenant": fleet.names[each["tenant_id"] - 1]}
            | {name: each[name].item() for name in ("epoch", "value", "load")}
            for each in live.reports_filed(fleet.pool, epoch["epoch"])
        ]
        call(fleet.http, "POST", f"{twin.path}/feedback", {"reports": reports})
        replayed = call(fleet.http, "POST", f"{twin.path}/epochs")["allocations"]
        if unequal := [
            pair for pair in zip(epoch["allocations"], replayed, strict=True) if pair[0] != pair[1]
        ]:
            if not differences:
                print(f"The first to differ is epoch {epoch['epoch']}:", *unequal[0], sep="\n")
            differences += 1
    return differences


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=int, default=900, help="after which no further fault begins")
    options = parser.parse_args(arguments)
    heading(f"Fault campaign: two replicas on PostgreSQL, seed {options.seed}")
    with deployed("postgresql", 2, KEEPING_ALL) as live, ThreadPoolExecutor(REPORTERS + 2) as threads:
        resources = even_resources(TENANTS, 2)
        fleet = Fleet(
            live.server.http, "faulty", TENANTS, resources, BEAT_SECONDS, credit_epochs=CREDIT_EPOCHS
        )
        fleet.run_epoch()
        fleet.take_up()
        callers = Callers(live, fleet)
        jobs = [*[callers.report] * REPORTERS, callers.request_epoch, callers.follow]
        running = [
            threads.submit(callers.repeat, job, Random(f"{options.seed} {n}")) for n, job in enumerate(jobs)
        ]
        try:
            inflicted = inflict(live, Random(options.seed), options.faults, options.seconds)
        finally:
            callers.ended.set()
        for each in running:
            each.result()
        for name, count in sorted(inflicted.items()):
            figure(name, count)
        met = [
            figure("faults", inflicted.total(), at_least=options.faults),
            refusals_during_a_hang(live, fleet),
        ]
        return all([*met, *audit(live, fleet, callers)])


if __name__ == "__main__":
    raise SystemExit(not main())
