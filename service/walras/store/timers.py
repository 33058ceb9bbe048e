"""Timed epochs. A lease only saves work: publishing checks the due time, so that each is served once."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, case, func, select, update

from walras.store.database import clock
from walras.store.pools import PoolRow
from walras.store.tables import pools

LEASE_SECONDS = 5.0


class Tick(NamedTuple):
    pool_id: int
    pool: str
    due_at: float


def seconds_until_due(connection: Connection, running: Collection[int]) -> float | None:
    """Until some pool can be claimed; None if no other has a timer."""
    free_at = case((pools.c.leased_until > pools.c.due_at, pools.c.leased_until), else_=pools.c.due_at)
    return connection.scalar(select(func.min(free_at) - clock(connection)).where(pools.c.id.not_in(running)))


def claim(connection: Connection, most: int, running: Collection[int]) -> list[Tick]:
    """Lease the pools that have been due the longest."""
    now = connection.execute(select(clock(connection))).scalar_one()
    due = select(pools.c.id, pools.c.name, pools.c.due_at).order_by(pools.c.due_at).limit(most)
    due = due.where(pools.c.due_at <= now, pools.c.leased_until <= now, pools.c.id.not_in(running))
    ticks = [Tick(*row) for row in connection.execute(due.with_for_update(key_share=True, skip_locked=True))]
    lease(connection, ticks)
    return ticks


def lease(connection: Connection, ticks: Collection[Tick], seconds: float = LEASE_SECONDS) -> None:
    """Take or extend the leases of ticks not yet served. A row that is being written is passed over."""
    if not ticks:
        return
    query = select(pools.c.id, pools.c.name, pools.c.due_at).where(pools.c.id.in_([t.pool_id for t in ticks]))
    rows = connection.execute(query.with_for_update(key_share=True, skip_locked=True))
    unserved = pools.c.id.in_([row.id for row in rows if Tick(*row) in ticks])
    connection.execute(update(pools).where(unserved).values(leased_until=clock(connection) + seconds))


def next_due(connection: Connection, pool: PoolRow) -> ColumnElement[float]:
    """On the beat; but epochs that were missed, in an outage or under load, are not made up for."""
    now, seconds = clock(connection), float(pool.config["epoch_seconds"])
    return case((pools.c.due_at + seconds > now, pools.c.due_at + seconds), else_=now + seconds)
