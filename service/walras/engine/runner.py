"""Runs epochs on threads, one at a time for each pool, and wakes those who wait for them."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Thread
from typing import TypeVar
from weakref import WeakValueDictionary

from walras.engine.cached_store import Store
from walras.engine.metrics import Metrics
from walras.engine.runs import Published, run_epoch
from walras.formats.logs import event
from walras.store.pools import PoolRow
from walras.store.timers import Tick

T = TypeVar("T")

REQUEST_THREADS = 8


class EpochRunner:
    def __init__(self, store: Store, metrics: Metrics, timer_threads: int, warming_up: Thread) -> None:
        self._warming_up = warming_up
        self._store = store
        self._metrics = metrics
        # Apart, so that a flood of dry runs cannot starve the timers.
        self._for_requests = ThreadPoolExecutor(REQUEST_THREADS, "epoch")
        self._for_timers = ThreadPoolExecutor(timer_threads, "timed-epoch")
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._published: WeakValueDictionary[str, asyncio.Event] = WeakValueDictionary()
        self._highest: dict[str, tuple[int, int]] = {}

    async def run(self, pool: str, key: str | None = None, tick: Tick | None = None) -> Published | None:
        self._mention_compilation(pool)
        threads = self._for_timers if tick else self._for_requests
        async with self._turns.setdefault(pool, asyncio.Lock()):
            published = await asyncio.wrap_future(threads.submit(self._run, pool, key, tick))
        if published:
            self.note(published.pool)
        if waiters := self._published.pop(pool, None):
            waiters.set()
        return published

    async def compute(self, work: Callable[[], T]) -> T:
        """For markets that are solved and not stored."""
        self._mention_compilation()
        return await asyncio.wrap_future(self._for_requests.submit(work))

    async def wait(self, pool: str, seconds: float) -> None:
        """Until this replica publishes an epoch of the pool, or for `seconds`."""
        waiters = self._published.setdefault(pool, asyncio.Event())
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await waiters.wait()

    def note(self, pool: PoolRow) -> None:
        self._highest[pool.name] = max((pool.id, pool.latest_epoch), self.highest(pool.name))

    def highest(self, pool: str) -> tuple[int, int]:
        """The pool's id, and the highest epoch seen here. The database may have lost it since."""
        return self._highest.get(pool, (0, 0))

    def close(self) -> None:
        for threads in (self._for_requests, self._for_timers):
            threads.shutdown(cancel_futures=True)

    def _mention_compilation(self, pool: str | None = None) -> None:
        if self._warming_up.is_alive():
            message = "an epoch waits for the numeric kernels, which a first start compiles in about a minute"
            event(logging.INFO, message, pool=pool)

    def _run(self, pool: str, key: str | None, tick: Tick | None) -> Published | None:
        self._warming_up.join()  # it is loading the very kernels that the epoch needs
        started = time.perf_counter()
        published = run_epoch(self._store, pool, key, tick)
        if published and published.allocations is not None:
            seconds, summary = time.perf_counter() - started, published.epoch.summary
            self._metrics.epochs.labels(summary["status"]).inc()
            self._metrics.epoch_seconds.observe(seconds)
            event(
                logging.WARNING if summary["status"] == "fallback" else logging.INFO,
                "epoch published",
                pool=pool,
                epoch=published.epoch.number,
                timed=tick is not None,
                seconds=round(seconds, 4),
                **{field: summary[field] for field in ("status", "tenants", "reports", "warnings")},
            )
        return published
