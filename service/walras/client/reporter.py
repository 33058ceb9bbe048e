"""Reporting from inside a job, which must never fail or slow down because of it."""

import atexit
import logging
import math
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

from walras.client.backoff import pauses
from walras.client.calls import Client, make_report
from walras.client.errors import ApiError, Unavailable
from walras.client.transport import FIRST_PAUSE, LONGEST_PAUSE
from walras.client.types import Amounts, Report
from walras.errors import InputError

log = logging.getLogger("walras.client")

_BATCH = 500
_TIMEOUT = 10.0
_SECONDS_BETWEEN_WARNINGS = 60.0
# A report that names no epoch is learned against the latest amounts, which may change while it waits.
_UNDATED_LIFETIME = 60.0


class _Waiting(NamedTuple):
    report: Report
    expires: float


class Reporter:
    """Posts one tenant's measurements from a background thread. No method raises, and `report` never waits.

    While the service is away, up to `max_pending` reports wait and the oldest give way. At `close`, or when
    the program ends, they get `flush_timeout` seconds. What is lost is counted in `dropped` and logged to
    "walras.client", at most once a minute.
    """

    def __init__(
        self,
        pool: str,
        tenant: str,
        url: str | None = None,
        token: str | None = None,
        *,
        max_pending: int = 10_000,
        flush_timeout: float = 2.0,
    ) -> None:
        self._pool = pool
        self._tenant = tenant
        self._connect: Callable[[], Client] = partial(Client, url, token, timeout=_TIMEOUT, retries=0)
        self._max_pending = max_pending
        self._flush_timeout = flush_timeout
        self._closed = False
        self._start_afresh()
        _open.add(self)

    def _start_afresh(self) -> None:
        """Also after a fork: the child has no thread, and the parent sends what was pending."""
        self._changed = threading.Condition()
        self._hurry = threading.Event()
        self._queue: deque[_Waiting] = deque()
        self._in_flight = 0
        self._dropped = 0
        self._running = False
        self._quiet_until = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def dropped(self) -> int:
        """How many reports were given up."""
        return self._dropped

    def report(
        self,
        value: float,
        *,
        epoch: int | None = None,
        used: Amounts | None = None,
        id: str | None = None,
        load: float | None = None,
    ) -> None:
        """Queue one measurement; the arguments are those of Client.report."""
        try:
            if not math.isfinite(number := float(value)):
                raise InputError(f"the value is {number}")
            if load is not None and not 0 <= (load := float(load)) < math.inf:
                raise InputError(f"the load is {load}")
            expires = time.monotonic() + _UNDATED_LIFETIME if epoch is None and not used else math.inf
            self._enqueue(_Waiting(make_report(self._tenant, number, epoch, used, id, load), expires))
        except Exception as error:
            self._drop(1, error)

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until no report is pending, for `timeout` seconds at most (default: `flush_timeout`)."""
        seconds = self._flush_timeout if timeout is None else timeout
        with self._changed:
            self._hurry.set()
            return self._changed.wait_for(
                lambda: not self._queue and not self._in_flight, min(seconds, threading.TIMEOUT_MAX)
            )

    def close(self) -> None:
        """Flush, give up what is still pending, and end the thread."""
        if self._closed:
            return
        self.flush()
        with self._changed:
            self._closed = True
            unsent = len(self._queue) + self._in_flight
            self._dropped += unsent
            self._queue.clear()
            self._in_flight = 0
            self._changed.notify_all()
            self._hurry.set()
        if unsent:
            log.warning("Walras: %d report(s) were still unsent at the end", unsent)

    def _enqueue(self, waiting: _Waiting) -> None:
        with self._changed:
            if self._closed:
                raise InputError("the reporter is closed")
            if not self._running:
                threading.Thread(target=self._work, name="walras-reporter", daemon=True).start()
                self._running = True
            self._queue.append(waiting)
            overflow = len(self._queue) > self._max_pending
            if overflow:
                self._queue.popleft()
            self._changed.notify_all()
        if overflow:
            self._drop(1, "the queue is full")

    def _work(self) -> None:
        client = None
        while batch := self._next_batch():
            try:
                client = client or self._connect()
                self._deliver(client, batch)
            except Exception as error:
                self._settle(self._in_flight, error)
        if client:
            client.close()

    def _next_batch(self) -> list[_Waiting]:
        """Empty when the thread should end: an idle reporter holds none, so a forgotten one leaks none."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._closed, _TIMEOUT)
            self._in_flight = min(len(self._queue), _BATCH)
            self._running = self._in_flight > 0
            return [self._queue.popleft() for _ in range(self._in_flight)]

    def _deliver(self, client: Client, batch: list[_Waiting]) -> None:
        backoff = pauses(FIRST_PAUSE, LONGEST_PAUSE)
        while not self._closed and (batch := self._unexpired(batch)):
            self._hurry.clear()
            try:
                client.report_many(self._pool, [waiting.report for waiting in batch])
            except Unavailable as error:
                self._warn(f"will try again: {error}")
                self._hurry.wait(next(backoff))
                continue
            except (ApiError, InputError) as error:
                if len(batch) == 1 or (isinstance(error, ApiError) and error.status in (401, 403, 404)):
                    self._settle(len(batch), error)
                else:
                    # A batch is all or none: halve it, so that one bad report does not take the others along.
                    self._deliver(client, batch[: len(batch) // 2])
                    self._deliver(client, batch[len(batch) // 2 :])
            else:
                self._settle(len(batch))
            return

    def _unexpired(self, batch: list[_Waiting]) -> list[_Waiting]:
        now = time.monotonic()
        fresh = [waiting for waiting in batch if waiting.expires > now]
        if len(fresh) < len(batch):
            self._settle(len(batch) - len(fresh), "too old to be sent without an epoch")
        return fresh

    def _settle(self, count: int, failure: object = None) -> None:
        """Take reports out of flight: delivered, or lost to `failure`."""
        if failure is not None and not self._closed:
            self._drop(count, failure)
        with self._changed:
            self._in_flight = max(self._in_flight - count, 0)
            self._changed.notify_all()

    def _drop(self, count: int, cause: object) -> None:
        with self._changed:
            self._dropped += count
        self._warn(f"{self._dropped} report(s) dropped so far: {cause}")

    def _warn(self, message: str) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _SECONDS_BETWEEN_WARNINGS
            log.warning("Walras: %s", message)


_open: weakref.WeakSet[Reporter] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for reporter in list(_open):
        reporter.close()


def _forget_parent() -> None:
    for reporter in _open:
        reporter._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)
