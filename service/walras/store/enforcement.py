"""What `walras sync` last said about a pool."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, insert, select, update

from walras.store.pools import PoolRow
from walras.store.schema import Json, enforcement

_ENFORCING = ("enforced", "partial")
_COLUMNS = enforcement.c.at, enforcement.c.enforced_at, enforcement.c.report


class EnforcementRow(NamedTuple):
    at: float
    enforced_at: float | None  # when a pass last wrote quotas, or found them as they should be
    report: Json


def find_enforcement(connection: Connection, pool: PoolRow) -> EnforcementRow | None:
    row = connection.execute(select(*_COLUMNS).where(enforcement.c.pool_id == pool.id)).first()
    return EnforcementRow(*row) if row else None


def all_enforcement(connection: Connection) -> dict[int, EnforcementRow]:
    """By pool id."""
    rows = connection.execute(select(enforcement.c.pool_id, *_COLUMNS))
    return {pool_id: EnforcementRow(*fields) for pool_id, *fields in rows}


def record_enforcement(connection: Connection, pool: PoolRow, report: Json) -> EnforcementRow:
    """The pool must be locked."""
    now, earlier = time.time(), find_enforcement(connection, pool)
    enforced_at = now if report["state"] in _ENFORCING else earlier.enforced_at if earlier else None
    row = EnforcementRow(now, enforced_at, report)
    if earlier:
        connection.execute(update(enforcement).where(enforcement.c.pool_id == pool.id), row._asdict())
    else:
        connection.execute(insert(enforcement), {"pool_id": pool.id} | row._asdict())
    return row
