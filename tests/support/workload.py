"""A small pool over HTTP, and clients that keep books of what the service acknowledged."""

import itertools
import json
import math
import threading
from collections import Counter

import httpx

from tests.support.server import wait_for

TENANTS = ("audio", "speech", "vision")
_MOST_REQUESTS = 20_000


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


def create_pool(server, pool, **settings):
    """With its tenants and a first epoch."""
    resources = {"cpu": {"capacity": 12}, "nvidia.com/gpu": {"capacity": 7}}
    body = {
        "pool": {"resources": resources, "epoch_seconds": None, "seed": 7} | settings,
        "tenants": [{"name": name} for name in TENANTS],
    }
    ok(server.http.post(f"/v1/pools/{pool}/apply", json=body))
    return run_epoch(server, pool)


def run_epoch(server, pool):
    return ok(server.http.post(f"/v1/pools/{pool}/epochs"))


def read_epoch(server, pool, number="latest"):
    return ok(server.http.get(f"/v1/pools/{pool}/epochs/{number}"))


def await_epoch(server, pool, number):
    wait_for(lambda: read_epoch(server, pool)["epoch"] >= number, f"epoch {number} of {pool}")


def report_on(server, pool, epoch):
    """Feedback that depends on the amounts alone, and gives the tenants a reason to trade."""
    reports = [
        {"tenant": row["tenant"], "value": math.sqrt(row["amounts"]["cpu"]) + taste * gpus}
        for taste, row in enumerate(epoch["allocations"])
        for gpus in [row["amounts"]["nvidia.com/gpu"]]
    ]
    ok(server.http.post(f"/v1/pools/{pool}/feedback", json={"reports": reports}))


def play(server, pool, rounds):
    """Each round runs an epoch and reports on it. Returns the epochs, without their times."""
    played = []
    for _ in range(rounds):
        played.append(run_epoch(server, pool) | {"created_at": None})
        report_on(server, pool, played[-1])
    return played


def observations(server, pool):
    estimates = (server.http.get(f"/v1/pools/{pool}/tenants/{name}/estimate") for name in TENANTS)
    return Counter({estimate["tenant"]: estimate["observations"] for estimate in map(ok, estimates)})


def events(server, message=None):
    """The server's log. Every line must be JSON."""
    lines = map(json.loads, server.log.read_text().split("\n")[:-1])
    return [line for line in lines if message in (None, line["message"])]


class Load:
    """Posts reports from several threads, and runs epochs from another, until the `with` block ends."""

    def __init__(self, servers, pool):
        self.pool = pool
        self.acknowledged, self.in_doubt, self.epochs = [], [], []
        self.failures = set()
        self._numbers = itertools.count()
        self._ended = threading.Event()
        jobs = [(self._report, server) for server in servers * 3] + [(self._run_epoch, servers[0])]
        self._threads = [threading.Thread(target=self._repeat, args=job) for job in jobs]

    def advance(self):
        """Wait until more reports and more epochs have been acknowledged."""
        reports, epochs = len(self.acknowledged) + 30, len(self.epochs) + 2
        wait_for(lambda: len(self.acknowledged) >= reports and len(self.epochs) >= epochs, "progress")

    def check_books(self, server):
        """Every report is learned once, though only those in doubt are sent again; every epoch is whole."""
        if self.in_doubt:
            ok(server.http.post(f"/v1/pools/{self.pool}/feedback", json={"reports": self.in_doubt}))
        latest = run_epoch(server, self.pool)["epoch"]
        sent = Counter(report["tenant"] for report in self.acknowledged + self.in_doubt)
        assert observations(server, self.pool) == sent
        stored = {number: read_epoch(server, self.pool, number) for number in range(1, latest + 1)}
        assert all(tuple(row["tenant"] for row in each["allocations"]) == TENANTS for each in stored.values())
        assert [stored[epoch["epoch"]] for epoch in self.epochs] == self.epochs

    def _repeat(self, job, server):
        for _ in range(_MOST_REQUESTS):
            if self._ended.wait(0.01 if job(server) else 0.2):
                return

    def _report(self, server):
        number = next(self._numbers)
        report = {"tenant": TENANTS[number % len(TENANTS)], "value": 10 + number % 7, "id": str(number)}
        receipt = self._post(server, "feedback", report)
        (self.acknowledged if receipt else self.in_doubt).append(report)
        return receipt

    def _run_epoch(self, server):
        if epoch := self._post(server, "epochs", None):
            self.epochs.append(epoch)
            self._ended.wait(0.1)
        return epoch

    def _post(self, server, route, body):
        try:
            response = server.http.post(f"/v1/pools/{self.pool}/{route}", json=body)
        except httpx.TransportError:
            self.failures.add("no answer")
            return None
        if response.is_success:
            return response.json()
        self.failures.add(response.json()["code"])
        return None

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        for thread in self._threads:
            thread.join()
