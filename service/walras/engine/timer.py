"""Runs the pools' timed epochs, sharing them with the other replicas."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import suppress

from walras.engine.metrics import Metrics
from walras.engine.runner import EpochRunner
from walras.formats.logs import event
from walras.store import timers
from walras.store.database import Database
from walras.store.errors import Refusal
from walras.store.timers import LEASE_SECONDS, LONGEST_LEASE, Tick

POLL_SECONDS = 0.5  # for timers that other replicas set or let go
# An epoch that has run this long gives up its place to other pools, until this many are running.
SLOW_SECONDS = 1.0
MOST_SLOW = 16


class Timer:
    def __init__(self, database: Database, runner: EpochRunner, metrics: Metrics, workers: int) -> None:
        self._database = database
        self._runner = runner
        self._metrics = metrics
        self._workers = workers
        self._running: dict[Tick, tuple[float, asyncio.Task[None]]] = {}
        self._wake = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._renewed_at = 0.0

    async def run(self, draining: asyncio.Event) -> None:
        """Until `draining` is set and the epochs under way are published."""
        self._loop, failing = asyncio.get_running_loop(), False
        while self._running or not draining.is_set():
            self._wake.clear()
            try:
                await self._renew()
                pause = POLL_SECONDS if draining.is_set() else await self._start_due()
                failing = False
            except Exception as error:
                if not failing:
                    _log_failure("timers are on hold", error)
                pause, failing = POLL_SECONDS, True
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._wake.wait()

    def wake(self) -> None:
        """From any thread."""
        if self._loop:
            self._loop.call_soon_threadsafe(self._wake.set)

    async def _start_due(self) -> float:
        """Returns the seconds until it is worth looking again."""
        now = time.monotonic()
        young = sum(now - started < SLOW_SECONDS for started, _ in self._running.values())
        free = min(self._workers - young, self._workers + MOST_SLOW - len(self._running))
        if free <= 0:
            return POLL_SECONDS
        ticks, pause = await asyncio.to_thread(self._claim, free, [tick.pool_id for tick in self._running])
        for tick in ticks:
            self._running[tick] = now, asyncio.create_task(self._serve(tick))
        return pause

    def _claim(self, most: int, running: list[int]) -> tuple[list[Tick], float]:
        wait = self._database.ask(lambda connection: timers.seconds_until_due(connection, running))
        if wait is None or wait > 0:
            return [], min(max(wait or POLL_SECONDS, 0.002), POLL_SECONDS)
        with self._database.write() as connection:
            ticks = timers.claim(connection, most, running)
        for tick, ahead in ticks.items():
            if ahead > 0:
                message = "the database's clock has gone back, so the timer starts afresh"
                event(logging.WARNING, message, pool=tick.pool, seconds=round(ahead))
        # With none claimed, the due pool's row is locked by a write that will soon end.
        return list(ticks), 0.0 if ticks else 0.05

    async def _renew(self) -> None:
        now = time.monotonic()
        ticks = [tick for tick, (started, _) in self._running.items() if now - started > SLOW_SECONDS]
        if ticks and now - self._renewed_at > SLOW_SECONDS:
            self._renewed_at = now
            await asyncio.to_thread(self._lease, ticks, LEASE_SECONDS)

    def _lease(self, ticks: Collection[Tick], seconds: float) -> None:
        with self._database.write() as connection:
            timers.lease(connection, ticks, seconds)

    async def _serve(self, tick: Tick) -> None:
        try:
            await self._runner.run(tick.pool, tick=tick)
        except Exception as error:
            self._metrics.epoch_failures.inc()
            _log_failure("timed epoch failed", error, pool=tick.pool)
            with suppress(Refusal):
                await asyncio.to_thread(self._lease, [tick], LONGEST_LEASE)
        finally:
            del self._running[tick]
            self.wake()


def _log_failure(message: str, error: Exception, **fields: str) -> None:
    traceback = None if isinstance(error, Refusal) else error
    event(logging.ERROR, message, traceback, cause=str(error.__cause__ or error), **fields)
