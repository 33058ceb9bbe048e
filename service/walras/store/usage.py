"""What the scheduler saw each tenant hold: one row for each of the latest epochs."""

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select, update

from walras.store.pools import PoolRow
from walras.store.records import USAGE, Records, realigned, usage_blob, usage_type
from walras.store.schema import usage

EPOCHS_KEPT = 32

_OF_POOL = usage.c.pool_id == bindparam("pool")
_NEWEST = (
    select(usage.c.epoch, usage.c.data)
    .where(_OF_POOL, usage.c.epoch <= bindparam("last"))
    .order_by(usage.c.epoch.desc())
    .limit(1)
)


def newest_usage(connection: Connection, pool: PoolRow, last: int) -> tuple[int, Records] | None:
    """The newest epoch up to `last` that was sampled, and its records in today's resources."""
    row = connection.execute(_NEWEST, {"pool": pool.id, "last": last}).first()
    if row is None:
        return None
    former, stored = USAGE.unpack(row.data)
    records: Records = np.empty(len(stored), usage_type(len(pool.resources)))
    for name in stored.dtype.names or ():
        records[name] = (
            realigned(stored[name], former, pool.resources) if stored[name].ndim > 1 else stored[name]
        )
    return row.epoch, records


def write_usage(connection: Connection, pool: PoolRow, records: Records) -> None:
    """For the latest epoch. The pool must be locked."""
    number, data = pool.latest_epoch, usage_blob(pool.resources, records)
    of_pool = usage.c.pool_id == pool.id
    if not connection.execute(update(usage).where(of_pool, usage.c.epoch == number), {"data": data}).rowcount:
        connection.execute(insert(usage), {"pool_id": pool.id, "epoch": number, "data": data})
        connection.execute(delete(usage).where(of_pool, usage.c.epoch <= number - EPOCHS_KEPT))
