"""A cap on the reports that a tenant's tokens may send between two epochs."""

from dataclasses import dataclass

from sqlalchemy import Connection

from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.reports import add_to_backlog

# Replicas share a tenant's count through the database, this many at a time, so most tenants cost no write.
SHARED_EVERY = 1000
_MOST_REMEMBERED = 200_000


@dataclass(slots=True)
class _Count:
    epoch: int
    shared: int = 0
    own: int = 0


class Backlogs:
    """For one thread."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._counts: dict[tuple[int, int], _Count] = {}

    def refusal(self, pool: PoolRow, tenant_id: int, reports: int) -> Refusal | None:
        count = self._count(pool, tenant_id)
        if count.shared + count.own + reports <= self._most:
            return None
        detail = f"a tenant may send {self._most:,} reports between two epochs; wait for the pool's next"
        return Refusal(Code.RATE_LIMITED, detail, {"Retry-After": "10"})

    def add(self, connection: Connection, pool: PoolRow, tenant_id: int, reports: int) -> None:
        count = self._count(pool, tenant_id)
        count.own += reports
        if count.own >= SHARED_EVERY:
            count.shared, count.own = add_to_backlog(connection, pool, tenant_id, count.own), 0

    def _count(self, pool: PoolRow, tenant_id: int) -> _Count:
        count = self._counts.get((pool.id, tenant_id))
        if count is None or count.epoch != pool.latest_epoch:
            if len(self._counts) >= _MOST_REMEMBERED:
                self._counts.clear()
            count = self._counts[pool.id, tenant_id] = _Count(pool.latest_epoch)
        return count
