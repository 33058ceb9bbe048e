"""One replica: the store, and all that runs beside the routes."""

import asyncio
import logging
import random
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import count

from walras.engine.authentication import Authenticator
from walras.engine.backlogs import Backlogs
from walras.engine.batching import Batcher
from walras.engine.cached_store import Store
from walras.engine.intake import Receipt, Submission, take_in
from walras.engine.latest import Render, latest_allocations
from walras.engine.metrics import Metrics
from walras.engine.rate_limit import Rate, RateLimiter
from walras.engine.rules import MAX_BATCH
from walras.engine.runner import EpochRunner
from walras.engine.settings import Settings
from walras.engine.timer import MOST_SLOW, Timer
from walras.engine.warming import warm_up
from walras.formats.logs import event
from walras.store.database import Database
from walras.store.errors import Refusal
from walras.store.pools import PoolRow, find_pools, no_such_pool
from walras.store.retention import SLICES, Retention, sweep

SWEEP_SECONDS = 15
COMMIT_DELAY_SECONDS = 0.005  # at most, and only while reports come in side by side


class Service:
    def __init__(self, settings: Settings, database: Database, render: Render) -> None:
        retention = Retention(settings.keep_epochs, settings.keep_reports, settings.keep_audit_days)
        self.settings = settings
        self._render = render
        self.store = Store(database, retention, settings.cache_mb << 20)
        self.metrics = Metrics()
        self.tokens = Authenticator(database, settings.admin_token)
        self.limiter = RateLimiter()
        self.report_rate = Rate(settings.report_rate, max(settings.report_rate, MAX_BATCH), "reports")
        self.backlogs = Backlogs(settings.report_backlog)
        self.warming_up = threading.Thread(target=warm_up, name="warm-up", daemon=True)
        self.runner = EpochRunner(
            self.store, self.metrics, settings.epoch_workers + MOST_SLOW, self.warming_up
        )
        self.timer = Timer(database, self.runner, self.metrics, settings.epoch_workers)
        self.reports: Batcher[Submission, Receipt] = Batcher("reports", self._take_in, COMMIT_DELAY_SECONDS)
        self.allocations: Batcher[tuple[str, str], bytes] = Batcher("allocations", self._allocations)
        self.pools: Batcher[str, PoolRow] = Batcher("pools", self._pools)
        self.draining = asyncio.Event()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.store.database.watch()
        self.warming_up.start()
        background = asyncio.gather(self.timer.run(self.draining), self._sweep())
        try:
            yield
        finally:
            self.draining.set()
            self.timer.wake()
            await background
            for part in (self.runner, self.reports, self.allocations, self.pools, self.tokens, self.metrics):
                part.close()

    def _take_in(self, batch: list[Submission]) -> list[Receipt | Refusal]:
        with self.store.write(reserved=True) as connection:
            results = take_in(connection, self.store.lookups, self.backlogs, batch)
        receipts = [result for result in results if isinstance(result, Receipt)]
        self.metrics.accepted.inc(sum(receipt.accepted for receipt in receipts))
        self.metrics.duplicates.inc(sum(receipt.duplicates for receipt in receipts))
        return results

    def _allocations(self, wanted: list[tuple[str, str]]) -> Sequence[bytes | Refusal]:
        return self.store.database.ask(
            lambda connection: latest_allocations(connection, self.store.lookups, wanted, self._render)
        )

    def _pools(self, names: list[str]) -> list[PoolRow | Refusal]:
        found = self.store.database.ask(lambda connection: find_pools(connection, names))
        return [found.get(name) or no_such_pool(name) for name in names]

    async def _sweep(self) -> None:
        # A clock that jumps ahead is believed only after an hour, or it would expire ids too soon.
        offsets = deque([time.time() - time.monotonic()], maxlen=round(3600 / SWEEP_SECONDS))
        # From a random slice, so that short-lived replicas do not all sweep the same ones.
        for turn in count(random.randrange(SLICES)):
            with suppress(TimeoutError):
                async with asyncio.timeout(SWEEP_SECONDS):
                    await self.draining.wait()
                    return
            offsets.append(time.time() - time.monotonic())
            now = time.monotonic() + min(offsets)
            try:
                await asyncio.to_thread(sweep, self.store.database, turn, self.store.retention, now)
            except Exception as error:
                event(logging.WARNING, "housekeeping failed", cause=str(error.__cause__ or error))
