"""Timed epochs. A lease only saves work: publishing checks the due time, so that each is served once."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, Double, bindparam, case, func, select, update

from walras.store.database import Clock
from walras.store.pools import PoolRow
from walras.store.schema import pools

LEASE_SECONDS = 5.0
LONGEST_LEASE = 10.0


class Tick(NamedTuple):
    pool_id: int
    pool: str
    due_at: float


# Built once: building a statement takes longer than running it, and small pools' epochs are little else.
_NOW, _SECONDS = Clock(), bindparam("seconds", type_=Double)
_NOT_RUNNING = pools.c.id.not_in(bindparam("running"))
_ONE_MOMENT = select(_NOW).scalar_subquery()  # read once, and not for each row
# A time further ahead than any that could have been set was set by a clock that has since gone back.
_DUE_AT = case((pools.c.due_at > _ONE_MOMENT + pools.c.period + 1, 0.0), else_=pools.c.due_at)
_LEASED_UNTIL = case(
    (pools.c.leased_until > _ONE_MOMENT + LONGEST_LEASE + 1, 0.0), else_=pools.c.leased_until
)
_FREE_AT = case((_LEASED_UNTIL > _DUE_AT, _LEASED_UNTIL), else_=_DUE_AT)
_WAITING = pools.c.due_at.is_not(None) & _NOT_RUNNING
_UNTIL_DUE = select(func.min(_FREE_AT) - _NOW).where(_WAITING)
_TICKS = select(pools.c.id, pools.c.name, pools.c.due_at).with_for_update(key_share=True, skip_locked=True)
_DUE = (
    _TICKS.add_columns(pools.c.due_at - _ONE_MOMENT)
    .where(_WAITING, _FREE_AT <= _ONE_MOMENT)
    .order_by(_DUE_AT)
    .limit(bindparam("most"))
)
_LEASE = update(pools).where(pools.c.id.in_(bindparam("pools"))).values(leased_until=_NOW + _SECONDS)
_NEXT_BEAT = pools.c.due_at + _SECONDS
_ON_THE_BEAT = (_NEXT_BEAT - _NOW).between(0, _SECONDS + 1)
_SERVED = (
    update(pools)
    .where(pools.c.id == bindparam("pool"))
    .values(due_at=case((_ON_THE_BEAT, _NEXT_BEAT), else_=_NOW + _SECONDS), leased_until=0.0)
)


def seconds_until_due(connection: Connection, running: Collection[int]) -> float | None:
    """Until some pool can be claimed; None if no other has a timer."""
    return connection.scalar(_UNTIL_DUE, {"running": running})


def claim(connection: Connection, most: int, running: Collection[int]) -> dict[Tick, float]:
    """Lease the pools that have been due the longest. Each comes with how far ahead its due time is."""
    rows = connection.execute(_DUE, {"most": most, "running": running})
    ticks = {Tick(*fields): ahead for *fields, ahead in rows}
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
