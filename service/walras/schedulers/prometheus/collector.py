"""One pass of `walras collect prometheus`: a report per tenant for each epoch that has ended.

An epoch lasts until the next one is made, and is measured at that moment. So the number does not depend
on when the collector runs, and the report's id makes a repeat count once.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from walras.client import ApiError, Client, Epoch, Receipt, Report
from walras.schedulers.errors import Refused
from walras.schedulers.exports.layout import Json
from walras.schedulers.prometheus.http_api import Prometheus, Unfinished
from walras.schedulers.prometheus.queries import Queries, Question
from walras.schedulers.running import Journal

# The service knows a report's id for 24 hours. After that, a repeat could count twice.
OLDEST_SECONDS = 23 * 3600
_SHORTEST_WINDOW = 0.001
_ABOUT_ONE_REPORT = (404, 409, 422)

# By tenant. Text says why there is no number.
Readings = dict[str, float | str]


@dataclass
class Collector:
    client: Client
    pool: str
    prometheus: Prometheus
    queries: Queries
    journal: Journal
    settle: float = 0.0
    backlog: int = 1
    dry_run: bool = False
    load_queries: Queries | None = None
    _next: int | None = None

    def __call__(self) -> int:
        latest = self.client.pool(self.pool).get("latest_epoch") or 0
        tenants = self.client.tenants(self.pool)
        named = self.queries.own.keys() | (self.load_queries.own if self.load_queries else ())
        for name in sorted(named - {tenant["name"] for tenant in tenants}):
            self.journal.warning(f"there is a query for {name}, but pool {self.pool} has no such tenant")
        if latest < 2:
            self.journal.state("no epoch has ended yet: one is measured when the next begins")
        # A number that has gone down means that the pool was made anew.
        if self._next is None or self._next > max(latest, 1):
            self._next = max(latest - self.backlog, 1)
        for number in range(self._next, latest):
            self._collect(number, tenants)
            self._next = number + 1
        return latest

    def _collect(self, number: int, tenants: Sequence[Json]) -> None:
        try:
            epoch, successor = self.client.epoch(self.pool, number), self.client.epoch(self.pool, number + 1)
        except ApiError as error:
            if error.status != 410:
                raise
            self.journal.warning(f"epoch {number} is skipped: the service no longer keeps it")
            return
        start, end = _created(epoch) + self.settle, _created(successor)
        if end - start < _SHORTEST_WINDOW:
            self.journal.warning(f"epoch {number} is skipped: it was over before --settle had passed")
        elif time.time() - end > OLDEST_SECONDS:
            self.journal.warning(
                f"epoch {number} is skipped: it ended too long ago to be sure of counting once"
            )
        else:
            members = {row["tenant"] for row in epoch["allocations"]}
            measured = [each for each in tenants if each["name"] in members]
            values, unfinished = self._read(self.queries, measured, start, end)
            if unfinished and unfinished.keys() == values.keys():
                # With no answer at all it is the server that is at fault, and the epoch is asked for again.
                raise next(iter(unfinished.values()))
            loads = self._read(self.load_queries, measured, start, end)[0] if self.load_queries else {}
            self._send(number, values, loads)

    def _read(
        self, queries: Queries, tenants: list[Json], start: float, end: float
    ) -> tuple[Readings, dict[str, Unfinished]]:
        """A query that fails spoils only its own tenants' readings."""
        readings: Readings = {}
        unfinished: dict[str, Unfinished] = {}
        for question in queries.questions(tenants, end - start):
            try:
                readings.update(self._ask(question, start, end))
            except (Refused, Unfinished) as error:
                self.journal.failure(f"{error} (in {question.query})")
                readings |= dict.fromkeys(question.tenants.values(), "the query failed")
                if isinstance(error, Unfinished):
                    unfinished |= dict.fromkeys(question.tenants.values(), error)
        return readings, unfinished

    def _ask(self, question: Question, start: float, end: float) -> Iterator[tuple[str, float | str]]:
        found = defaultdict(list)
        for series in self.prometheus.measure(question.query, start, end):
            found[series.labels.get(question.label) if question.label else None].append(series.value)
        if question.label and None in found:
            self.journal.warning(f"some results have no label {question.label}: keep it with `sum by (...)`")
        for name, tenant in question.tenants.items():
            if len(values := found[name]) > 1:
                yield tenant, f"there are {len(values)} series; combine them, as with sum()"
            else:
                yield tenant, values[0] if values else "the result is empty"

    def _send(self, number: int, values: Readings, loads: Readings) -> None:
        made = (self._report(number, tenant, values[tenant], loads.get(tenant)) for tenant in sorted(values))
        reports = [report for report in made if report]
        skipped = f"{len(values) - len(reports)} skipped"
        if self.dry_run:
            for report in reports:
                load = f" at load {report['load']:g}" if "load" in report else ""
                self.journal.event(f"{report['tenant']}: {report['value']:g}{load}")
            self.journal.event(f"epoch {number}: {len(reports)} to report, {skipped}; this was a dry run")
        else:
            receipt = self._post(reports)
            counts = f"{receipt['accepted']} reported, {receipt['duplicates']} reported before"
            self.journal.event(f"epoch {number}: {counts}, {skipped}")

    def _report(
        self, number: int, tenant: str, value: float | str, load: float | str | None
    ) -> Report | None:
        if isinstance(value, str):
            if load != 0:
                self.journal.state(f"{tenant} is skipped: {value}")
                return None
            # With no requests there is no latency, yet the tenant is alive. At load 0 any value will do.
            value = 0.0
        report = Report(tenant=tenant, value=value, epoch=number, id=f"prometheus-{number}")
        if isinstance(load, float) and load >= 0:
            report["load"] = load
        elif load is not None:
            cause = load if isinstance(load, str) else "the result is negative"
            self.journal.state(f"{tenant} is reported without its load: {cause}")
        return report

    def _post(self, reports: list[Report]) -> Receipt:
        """A batch is all or none, so one that is refused is halved until the culprit stands alone."""
        try:
            return self.client.report_many(self.pool, reports)
        except ApiError as error:
            if error.status not in _ABOUT_ONE_REPORT:
                raise
            if len(reports) == 1:
                self.journal.failure(f"the report of {reports[0]['tenant']} was refused: {error}")
                return Receipt(accepted=0, duplicates=0)
        first, second = self._post(reports[: len(reports) // 2]), self._post(reports[len(reports) // 2 :])
        return Receipt(
            accepted=first["accepted"] + second["accepted"],
            duplicates=first["duplicates"] + second["duplicates"],
        )


def _created(epoch: Epoch) -> float:
    return datetime.fromisoformat(epoch["created_at"]).timestamp()
