"""The live service beside CVXPY + Clarabel and an empty FastAPI route, on SQLite and PostgreSQL."""

import argparse
import random
import time
from collections.abc import Sequence
from statistics import median

from benchmarks.live import ceiling, wrk
from benchmarks.live.deployment import ENGINES, MIB, Deployment, add_engine_option, deployed, memory_mib
from benchmarks.live.fleet import Fleet, call, even_resources
from benchmarks.reference import eisenberg_gale
from benchmarks.report import figure, heading
from benchmarks.solver import RESOURCES, fisher_market
from tests.support.server import Server
from walras.engine.recovery import CHECKPOINT_EVERY

TIMED_EPOCHS = 5
GROUPED = 3
DEPARTMENTS = 100
TOP_DEPARTMENTS = 10
PARTS = ("epoch", "requests", "credit", "ageing")
TOKENS = 1000  # tenants that call with a token of their own
BATCH = 1000


def whole_epoch(live: Deployment, fleet: Fleet, history: int, name: str, at_most: float) -> list[bool]:
    """Our epochs and the peer's solves take turns, so that a busy spell slows both alike."""
    market = fisher_market(len(fleet.names), 1.0)
    fleet.play(history)
    ours, peer, cpu = [], [], []
    for _ in range(TIMED_EPOCHS):
        live.vacuum()
        before = live.usage()
        ours.append(fleet.run_epoch())
        cpu.append(live.usage().per(1, since=before).service_cpu)
        fleet.take_up()
        fleet.report()
        started = time.perf_counter()
        eisenberg_gale(market)
        peer.append(time.perf_counter() - started)
    figure(f"epochs {history + 1} to {fleet.epoch} over HTTP, {name}", median(ours) * 1e3, "ms")
    figure("  CPU of the service", median(cpu) * 1e3, "ms")
    figure("  CVXPY + Clarabel, linear, the solve alone", median(peer) * 1e3, "ms")
    met = [figure("  an epoch against that solve", median(ours) / median(peer), "x", at_most=at_most)]
    if live.postgres:
        before = live.usage()
        fleet.play(CHECKPOINT_EVERY)
        cost = live.usage().per(CHECKPOINT_EVERY * len(fleet.names), since=before)
        met.append(
            figure("  write-ahead log for each tenant and epoch", cost.wal_bytes, "bytes", at_most=1024)
        )
    return met


def with_load_and_credit(live: Deployment, tenants: int, history: int) -> list[bool]:
    fleet = Fleet(
        live.server.http, "served", tenants, even_resources(tenants, RESOURCES, GROUPED), credit_epochs=100
    )
    limited = [
        {"name": name, "limit": {"gpu": 4 * GROUPED + 2}, "department": f"d{i % DEPARTMENTS}"}
        for i, name in enumerate(fleet.names)
    ]
    # Weighted by its tenants, so that all have equal quotas. Each limit is a tenth above the quota.
    lower = {"weight": tenants / DEPARTMENTS, "limit": {"gpu": f"{110 / DEPARTMENTS:g}%"}}
    departments = [
        {"name": f"d{i}"} | (lower | {"parent": f"d{i % TOP_DEPARTMENTS}"} if i >= TOP_DEPARTMENTS else {})
        for i in range(DEPARTMENTS)
    ]
    call(fleet.http, "POST", f"{fleet.path}/apply", {"tenants": limited, "departments": departments})
    name = f"with load, credit, a group and {DEPARTMENTS} departments"
    return whole_epoch(live, fleet, history, name, at_most=0.6)


def ageing(live: Deployment, last: int) -> bool:
    """Two like pools, a young and an old, take turns through the epochs around the two that are compared."""
    young, old = (
        Fleet(live.server.http, name, 100, even_resources(100, RESOURCES)) for name in ("young", "old")
    )
    around = last // 100
    young.play(last // 10 - around)
    old.play(last - around)
    turns = [young.play() + old.play() for _ in range(2 * around)]
    early, late = map(median, zip(*turns, strict=True))
    figure(f"100 tenants, epoch {last // 10:,}", early * 1e3, "ms")
    return figure(f"100 tenants, epoch {last:,} against epoch {last // 10:,}", late / early, "x", at_most=1.2)


class Traffic:
    """Requests under wrk. Each kind is set against the empty route's rate just before and just after it."""

    def __init__(self, live: Deployment, fleet: Fleet, empty: Server, seconds: int) -> None:
        self._live, self._fleet, self._empty, self._seconds = live, fleet, empty, seconds
        callers = random.Random(0).sample(fleet.names, min(TOKENS, len(fleet.names)))
        self._tokens = {name: fleet.token(name) for name in callers}
        self._admin = fleet.token()
        self._reads = [
            wrk.request(f"{fleet.path}/tenants/{name}/allocation", token)
            for name, token in self._tokens.items()
        ]
        self._ceiling = self._empty_rate()

    def reads(self) -> bool:
        wrk.hammer(self._live.server.url, self._reads, 1)  # the first use of each token is not timed
        answers = wrk.hammer(self._live.server.url, self._reads, self._seconds)
        return self._compare("allocation reads", answers.rate, at_least=0.5)

    def reads_during_epochs(self) -> bool:
        """wrk runs only while the epoch does, so that no quiet moment dilutes the percentile."""
        worst = 0.0
        for _ in range(3):
            with wrk.Load(self._live.server.url, self._reads, 600) as load:
                seconds = self._fleet.run_epoch()
                worst = max(worst, load.interrupt().p99_seconds)
            self._fleet.take_up()
            self._fleet.report()
        figure("an epoch under that load", seconds * 1e3, "ms")
        return figure("p99 of reads during an epoch, the worst of three", worst * 1e3, "ms", at_most=100)

    def single_reports(self, with_ids: bool) -> bool:
        requests = [
            wrk.request(f"{self._fleet.path}/feedback", self._tokens[report["tenant"]], report)
            for report in self._reports(with_ids, "single")
            if report["tenant"] in self._tokens
        ]
        return self._post("single reports", with_ids, requests, 1, at_least=0.45)

    def batches(self, with_ids: bool) -> bool:
        reports = self._reports(with_ids, "batch")
        size = min(BATCH, len(reports))
        requests = [
            wrk.request(
                f"{self._fleet.path}/feedback", self._admin, {"reports": reports[start : start + size]}
            )
            for start in range(0, len(reports) - size + 1, size)
        ]
        return self._post(f"reports in batches of {size:,}", with_ids, requests, size, at_least=4)

    def _reports(self, with_ids: bool, prefix: str) -> list[dict]:
        identity = {"id": f"{prefix}-{wrk.SERIAL}"} if with_ids else {}
        return [report | identity for report in self._fleet.reports()]

    def _post(self, name: str, with_ids: bool, requests: list[bytes], size: int, at_least: float) -> bool:
        live, fleet = self._live, self._fleet
        live.vacuum("FULL inbox")  # or reports would fill freed space, and seem to take none
        live.vacuum()  # or the rows that the last epochs left would be cleared away during the measurement
        waiting, before = live.reports_waiting(fleet.pool), live.usage()
        answers = wrk.hammer(live.server.url, requests, self._seconds)
        # An empty batch queues behind the requests that wrk left under way.
        call(fleet.http, "POST", f"{fleet.path}/feedback", {"reports": []})
        after = live.usage()
        stored = live.reports_waiting(fleet.pool) - waiting
        if not 0 <= stored - answers.count * size <= wrk.CONNECTIONS * size:
            raise RuntimeError(f"{answers.count * size:,} reports were acknowledged, but {stored:,} stored")
        met = self._compare(name + ", with ids" * with_ids, answers.rate * size, at_least)
        cost = after.per(stored, since=before)
        figure("  for each: CPU of the service", cost.service_cpu * 1e6, "us")
        figure("  for each: stored", cost.stored_bytes, "bytes")
        if live.postgres:
            figure("  for each: CPU of PostgreSQL", cost.database_cpu * 1e6, "us")
            figure("  for each: WAL", cost.wal_bytes, "bytes")
        return met

    def _compare(self, name: str, rate: float, at_least: float) -> bool:
        before, self._ceiling = self._ceiling, self._empty_rate()
        peer = (before + self._ceiling) / 2
        figure(name, rate, "/s")
        return figure(f"  against the empty route's {peer:,.0f} /s", rate / peer, "x", at_least=at_least)

    def _empty_rate(self) -> float:
        return wrk.hammer(self._empty.url, [wrk.request(ceiling.PATH, self._admin)], 2).rate


def measure(engine: str, empty: Server, options: argparse.Namespace) -> list[bool]:
    heading(f"The live service on {ENGINES[engine]}, {options.tenants:,} tenants x {RESOURCES} resources")
    met = []
    with deployed(engine) as live:
        fleet = Fleet(live.server.http, "large", options.tenants, even_resources(options.tenants, RESOURCES))
        if "epoch" in options.parts:
            met += whole_epoch(live, fleet, options.history, "all auto, a report each", at_most=0.3)
        if "requests" in options.parts:
            fleet.play(2)
            traffic = Traffic(live, fleet, empty, options.seconds)
            met += [traffic.reads(), traffic.reads_during_epochs()]
            met += [post(ids) for post in (traffic.single_reports, traffic.batches) for ids in (False, True)]
        met.append(_peak_memory(live))
    with deployed(engine) as live:
        if "credit" in options.parts:
            met += [*with_load_and_credit(live, options.tenants, options.history), _peak_memory(live)]
        if "ageing" in options.parts:
            met.append(ageing(live, options.epochs))
    return met


def _peak_memory(live: Deployment) -> bool:
    return figure(
        "peak memory of the process", memory_mib(live.server, peak=True) * MIB / 1e6, "MB", at_most=1000
    )


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The targets are for the defaults.")
    add_engine_option(parser, *ENGINES)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--tenants", type=int, default=10_000)
    parser.add_argument("--history", type=int, default=30, help="epochs before those that are timed")
    parser.add_argument("--epochs", type=int, default=2000, help="the age of the old pool; at least 100")
    parser.add_argument("--seconds", type=int, default=4, help="of each kind of request")
    options = parser.parse_args(arguments)
    with ceiling.empty_route() as empty:
        met = [measure(engine, empty, options) for engine in options.engine]
    return all(map(all, met))


if __name__ == "__main__":
    raise SystemExit(not main())
