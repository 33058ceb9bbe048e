"""Prometheus metrics. Labels are routes, pools and resources, and never tenants."""

import asyncio
import time
from collections import Counter as Tally
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from walras.engine.cached_store import Store
from walras.engine.checkup import check_pool
from walras.epoch.types import Status
from walras.insight.health import Health
from walras.store.enforcement import EnforcementRow, all_enforcement
from walras.store.epochs import EpochRow, latest_epochs
from walras.store.errors import Refusal
from walras.store.pools import PoolRow, list_pools
from walras.store.reports import pending_bytes
from walras.store.schema import Json

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)
# Read from the database at each scrape, so every replica tells the same.
_POOL_GAUGES = {
    "epoch_number": "The number of the latest epoch.",
    "epoch_age_seconds": "Time since the latest epoch.",
    "epoch_interval_seconds": "The pool's epoch_seconds.",
    "epoch_overdue_seconds": "How long the next timed epoch has been due.",
    "epoch_compute_seconds": "Time that the latest epoch took to learn and solve.",
    "epoch_fallback": "1 if the solver failed in the latest epoch.",
    "epoch_warnings": "Warnings of the latest epoch.",
    "epoch_max_regret": "The largest regret in the latest epoch's certificate.",
    "epoch_reports": "Reports that the latest epoch learned.",
    "pending_report_bytes": "The size of the reports that wait for an epoch.",
    "tenants": "Tenants in the pool.",
    "silent_tenants": "Learning tenants without recent reports.",
    "guarded_tenants": "Tenants whose floor the guard has raised.",
    "unresponsive_tenants": "Tenants whose reports do not depend on their allocations.",
    "worse_off_tenants": "Tenants that measurably do worse than with their quotas.",
    "worse_off_by_chance": "How many of those noise alone would give.",
    "gain_ratio": "Performance over that with static quotas, as the geometric mean of the tenants'.",
    "gain_low_ratio": "The lower end of its 90% interval.",
    "gain_high_ratio": "The upper end of its 90% interval.",
    "worst_gain_ratio": "The least gain of any tenant.",
    "paused": "1 if the pool is paused.",
    "observing": "1 if the pool only observes.",
    "sync_age_seconds": "Time since a scheduler last reported on the pool.",
    "sync_interval_seconds": "The most time that it means to leave between passes.",
    "enforcement_age_seconds": "Time since a scheduler last enforced the allocations.",
    "blocking_findings": "What the scheduler last found that keeps allocations from being in force.",
}
_RESOURCE_GAUGES = {
    "price": ("prices", "Price per unit; the whole pool is worth 1."),
    "movement_ratio": ("movement", "Share of the capacity that changed hands in the latest epoch."),
    "capacity": ("capacity", "Capacity, in the base unit."),
    "allocated": ("allocated", "Sum of the allocations, in the base unit."),
}


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        self._thread = ThreadPoolExecutor(1, "metrics")  # its own, so that stuck requests cannot crowd it out
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "walras_http_requests", "Requests.", ["operation", "status"], registry=registry
        )
        self._request_seconds = Histogram(
            "walras_http_request_seconds",
            "Time to answer.",
            ["operation"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.reports = Counter(
            "walras_reports", "Reports committed, or dropped as duplicates.", ["outcome"], registry=registry
        )
        self.epochs = Counter(
            "walras_epochs", "Epochs published by this replica.", ["status"], registry=registry
        )
        self.epoch_failures = Counter("walras_epoch_failures", "Timed epochs that failed.", registry=registry)
        self.epoch_seconds = Histogram(
            "walras_epoch_seconds", "Time to read, compute and publish.", buckets=_SECONDS, registry=registry
        )
        self.accepted, self.duplicates = self.reports.labels("accepted"), self.reports.labels("duplicate")
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}
        for status in get_args(Status):
            self.epochs.labels(status)

    def observe_request(self, operation: str, status: int, seconds: float) -> None:
        key = operation, status
        if key not in self._series:
            self._series[key] = self._requests.labels(*key), self._request_seconds.labels(operation)
        requests, durations = self._series[key]
        requests.inc()
        durations.observe(seconds)

    async def exposition(self, store: Store, only: str | None, seconds: float) -> bytes:
        """`only` keeps to one pool. A database that takes over `seconds` to answer counts as down."""
        try:
            reading = asyncio.wrap_future(self._thread.submit(_read_pools, store, only))
            pools = await asyncio.wait_for(reading, seconds)
        except (Refusal, TimeoutError):
            pools = _Pools(is_up=False)
        return await asyncio.to_thread(lambda: generate_latest(self._registry) + generate_latest(pools))

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)


def _read_pools(store: Store, only: str | None) -> "_Pools":
    with store.read() as connection:
        pools, epochs = list_pools(connection, only=only), latest_epochs(connection)
        passes, pending = all_enforcement(connection), pending_bytes(connection)
    values = {
        pool.name: _values(pool, epochs.get(pool.id))
        | _enforcement(passes.get(pool.id))
        | {"pending_report_bytes": pending.get(pool.id, 0)}
        for pool in pools
    }
    summaries = {pool.name: epochs[pool.id].summary for pool in pools if pool.id in epochs}
    health = {pool.name: check_pool(pool, epochs.get(pool.id), passes.get(pool.id)) for pool in pools}
    return _Pools(True, store.database.is_read_only, values, summaries, health)


@dataclass(frozen=True)
class _Pools:
    is_up: bool
    is_read_only: bool = False
    values: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    summaries: Mapping[str, Json] = field(default_factory=dict)
    health: Mapping[str, Health] = field(default_factory=dict)

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("walras_database_up", "1 if the database answers.", self.is_up)
        yield GaugeMetricFamily("walras_database_read_only", "1 if it takes no writes.", self.is_read_only)
        for name, meaning in _POOL_GAUGES.items():
            gauge = GaugeMetricFamily(f"walras_{name}", meaning, labels=["pool"])
            for pool_name, known in self.values.items():
                if (value := known.get(name)) is not None:
                    gauge.add_metric([pool_name], value)
            yield gauge
        for name, (key, meaning) in _RESOURCE_GAUGES.items():
            gauge = GaugeMetricFamily(f"walras_{name}", meaning, labels=["pool", "resource"])
            for pool_name, summary in self.summaries.items():
                for resource, value in summary[key].items():
                    gauge.add_metric([pool_name, resource], value)
            yield gauge
        labels = ["pool", "code", "severity"]
        gauge = GaugeMetricFamily("walras_findings", "The findings of the pool's health.", labels=labels)
        for pool_name, health in self.health.items():
            for kind, count in Tally((each.code, each.severity) for each in health.findings).items():
                gauge.add_metric([pool_name, *kind], count)
        yield gauge


def _values(pool: PoolRow, epoch: EpochRow | None) -> dict[str, float | None]:
    now = time.time()
    values: dict[str, float | None] = {
        "epoch_number": pool.latest_epoch,
        "epoch_interval_seconds": pool.config["epoch_seconds"],
        "epoch_overdue_seconds": pool.due_at and max(now - pool.due_at, 0),
        "tenants": pool.tenant_count,
        "paused": pool.config["paused"],
        "observing": pool.config.get("observe", False),
    }
    if epoch is None:
        return values
    summary, gain = epoch.summary, epoch.summary["gain"]
    return values | {
        "epoch_age_seconds": now - epoch.created_at,
        "epoch_compute_seconds": summary["seconds"],
        "epoch_fallback": summary["status"] == "fallback",
        "epoch_warnings": len(summary["warnings"]),
        "epoch_max_regret": summary["certificate"] and summary["certificate"]["max_regret"],
        "epoch_reports": summary["reports"],
        "silent_tenants": summary["silent"],
        "guarded_tenants": summary["guarded"],
        "unresponsive_tenants": summary.get("unresponsive", 0),
        "worse_off_tenants": gain["verdicts"]["worse"],
        "worse_off_by_chance": gain["worse_by_chance"],
        "gain_ratio": gain["value"],
        "gain_low_ratio": gain["low"],
        "gain_high_ratio": gain["high"],
        "worst_gain_ratio": gain["worst"],
    }


def _enforcement(row: EnforcementRow | None) -> dict[str, float | None]:
    if row is None:
        return {}
    return {
        "sync_age_seconds": time.time() - row.at,
        "sync_interval_seconds": row.report["interval"],
        "enforcement_age_seconds": row.enforced_at and time.time() - row.enforced_at,
        "blocking_findings": sum(finding["blocking"] for finding in row.report["findings"]),
    }
