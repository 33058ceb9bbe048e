"""Token buckets for the requests of tenants and departments."""

import asyncio
import math
import time
from collections.abc import Hashable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

from walras.store.errors import Code, Refusal

# A caller that comes back before its `Retry-After` waits this long for the next refusal.
REFUSAL_DELAY = 1.0
_LEAST_ITEM = 24  # bytes, of the shortest report
_MOST_REMEMBERED = 200_000


class Rate(NamedTuple):
    per_second: int
    burst: int
    of: str = "such requests"


@dataclass(slots=True)
class _Bucket:
    full_at: float = 0.0
    retry_at: float = 0.0
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class RateLimiter:
    def __init__(self) -> None:
        self._buckets: dict[Hashable, _Bucket] = {}

    def meter(self, key: Hashable, rate: Rate) -> "Meter":
        """For one request."""
        bucket = self._buckets.get(key)
        if bucket is None:
            if len(self._buckets) >= _MOST_REMEMBERED:
                now = time.monotonic()
                self._buckets = {key: each for key, each in self._buckets.items() if each.full_at > now}
            bucket = self._buckets[key] = _Bucket()
        return Meter(bucket, rate)


class Meter:
    """What one request costs, charged as it becomes known. Without a bucket, nothing is limited."""

    __slots__ = ("_bucket", "_charged", "_rate", "delay")

    def __init__(self, bucket: _Bucket | None = None, rate: Rate | None = None) -> None:
        self._bucket, self._rate, self._charged = bucket, rate, 0.0
        self.delay = 0.0  # for which its refusal is to be held back

    def turn(self) -> AbstractAsyncContextManager[None]:
        """For work on a thread: a burst is served one by one, so that it cannot crowd out the epochs."""
        return self._bucket.turn if self._bucket else nullcontext()

    def raise_to(self, cost: float, refund: bool = False, at_most: float = 0.0) -> None:
        """With `refund`, a refused request costs nothing. `Retry-After` allows for a cost of `at_most`."""
        bucket, rate = self._bucket, self._rate
        if bucket is None or rate is None or (cost := min(cost, rate.burst)) <= self._charged:
            return
        now = time.monotonic()
        full_at = max(bucket.full_at, now) + (cost - self._charged) / rate.per_second
        wait = full_at - now - rate.burst / rate.per_second
        # The nanosecond forgives rounding, when a batch is as large as the bucket.
        if wait <= 1e-9:
            bucket.full_at, self._charged = full_at, cost
            return
        if refund:
            bucket.full_at -= self._charged / rate.per_second
        seconds = math.ceil(wait + max(min(at_most, rate.burst) - cost, 0) / rate.per_second)
        self.delay = REFUSAL_DELAY if now < bucket.retry_at else 0.0
        bucket.retry_at = now + seconds
        detail = f"this token may send {rate.per_second:,} {rate.of} a second, and {rate.burst:,} at once"
        raise Refusal(Code.RATE_LIMITED, detail, {"Retry-After": str(seconds)})

    def raise_to_size(self, size: int, largest: int) -> None:
        """A request costs 1 at least, and one with the largest body a whole burst."""
        if self._rate:
            self.raise_to(max(size / largest * self._rate.burst, 1), refund=True, at_most=size / _LEAST_ITEM)


UNLIMITED = Meter()
