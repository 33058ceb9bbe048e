"""Timed epochs. A lease only saves work: publishing checks the due time, so that each is served once."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, Double, bindparam, case, func, select, update

from walras.store.database import Clock
from walras.store.pools import PoolRow
from walras.store.schema import pools

LEASE_SECONDS = 5.0


class Tick(NamedTuple):
    pool_id: int
    pool: str
    due_at: float


# Built once: building a statement takes longer than running it, and small pools' epochs are little else.
_NOW, _SECONDS = Clock(), bindparam("seconds", type_=Double)
_NOT_RUNNING = pools.c.id.not_in(bindparam("running"))
_FREE_AT = case((pools.c.leased_until > pools.c.due_at, pools.c.leased_until), else_=pools.c.due_at)
_UNTIL_DUE = select(func.min(_FREE_AT) - _NOW).where(_NOT_RUNNING)
_TICKS = select(pools.c.id, pools.c.name, pools.c.due_at).with_for_update(key_share=True, skip_locked=True)
_ONE_MOMENT = select(_NOW).scalar_subquery()  # read once, so that the index can be used
_DUE = (
    _TICKS.where(pools.c.due_at <= _ONE_MOMENT, pools.c.leased_until <= _NOW, _NOT_RUNNING)
    .order_by(pools.c.due_at)
    .limit(bindparam("most"))
)
_LEASE = update(pools).where(pools.c.id.in_(bindparam("pools"))).values(leased_until=_NOW + _SECONDS)
_NEXT_BEAT = pools.c.due_at + _SECONDS
_SERVED = (
    update(pools)
    .where(pools.c.id == bindparam("pool"))
    .values(due_at=case((_NOW < _NEXT_BEAT, _NEXT_BEAT), else_=_NOW + _SECONDS), leased_until=0.0)
)


def seconds_until_due(connection: Connection, running: Collection[int]) -> float | None:
    """Until some pool can be claimed; None if no other has a timer."""
    return connection.scalar(_UNTIL_DUE, {"running": running})


def claim(connection: Connection, most: int, running: Collection[int]) -> list[Tick]:
    """Lease the pools that have been due the longest."""
    ticks = [Tick(*row) for row in connection.execute(_DUE, {"most": most, "running": running})]
    if ticks:
        connection.execute(_LEASE, {"pools": [tick.pool_id for tick in ticks], "seconds": LEASE_SECONDS})
    return ticks


def lease(connection: Connection, ticks: Collection[Tick], seconds: float) -> None:
    """Extend the leases of ticks not yet served. A row that is being written is passed over."""
    rows = connection.execute(_TICKS.where(pools.c.id.in_([tick.pool_id for tick in ticks])))
    unserved = [row.id for row in rows if Tick(*row) in ticks]
    connection.execute(_LEASE, {"pools": unserved, "seconds": seconds})


def mark_served(connection: Connection, pool: PoolRow) -> None:
    """Next due on the beat; but epochs that were missed, in an outage or under load, are not made up for."""
    connection.execute(_SERVED, {"pool": pool.id, "seconds": float(pool.config["epoch_seconds"])})
