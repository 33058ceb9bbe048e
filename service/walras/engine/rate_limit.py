"""How many reports a tenant's token may send."""

import math
import time

from walras.store.errors import Code, Refusal
from walras.store.tokens import TokenRow

_MOST_REMEMBERED = 200_000


class RateLimiter:
    """A bucket for each token, which refills at `rate` reports a second and holds `burst`."""

    def __init__(self, rate: int, burst: int) -> None:
        self._rate = rate
        self._burst = burst
        self._full_at: dict[str, float] = {}

    def spend(self, token: TokenRow, reports: int) -> None:
        now = time.monotonic()
        full_at = max(self._full_at.get(token.id, now), now) + reports / self._rate
        # The nanosecond forgives rounding, when a batch is as large as the bucket.
        if (wait := full_at - now - self._burst / self._rate) > 1e-9:
            detail = f"a tenant token may send {self._rate:,} reports a second, and {self._burst:,} at once"
            raise Refusal(Code.RATE_LIMITED, detail, {"Retry-After": str(math.ceil(wait))})
        if len(self._full_at) >= _MOST_REMEMBERED:
            self._full_at = {id: at for id, at in self._full_at.items() if at > now}
        self._full_at[token.id] = full_at
