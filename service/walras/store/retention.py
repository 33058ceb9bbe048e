"""Keep the database bounded, always in small steps. What was learned lives in the state, which stays."""

from dataclasses import dataclass
from functools import cache

from sqlalchemy import Connection, Delete, Table, bindparam, case, delete, func, select

from walras.store import schema
from walras.store.database import Database
from walras.store.erasure import delete_gradually, erase_scheduled
from walras.store.filing import MOST_PER_TENANT
from walras.store.pools import PoolRow
from walras.store.rollup import count_before_pruning, count_waiting

REPORT_ID_SECONDS = 25 * 3600  # a day is promised; the hour is for replicas whose clocks differ
SLICES = 256
_EPOCHS_AT_ONCE = 10
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Retention:
    epochs: int = 1000
    reports: int = 1000  # in epochs
    audit_days: int = 400


def prune(connection: Connection, pool: PoolRow, latest: int, retention: Retention) -> None:
    """Runs as each epoch is published."""
    # The paper's learner has no memory but its reports: it reads them again in every epoch.
    rereads = pool.config["learner"] == "paper"
    last_epoch = latest - retention.epochs
    if last_epoch > 0:
        last_epoch = count_before_pruning(connection, pool._replace(latest_epoch=latest), last_epoch)
    dropped = {
        schema.epochs: last_epoch,
        schema.epoch_blocks: last_epoch,
        schema.reports: latest - max(retention.reports, MOST_PER_TENANT if rereads else 0),
    }
    for table, last in dropped.items():
        if last > 0:
            connection.execute(_pruning(table), {"pool": pool.id, "last": last})


@cache
def _pruning(table: Table) -> Delete:
    of_pool = table.c.pool_id == bindparam("pool")
    oldest = select(func.min(table.c.epoch)).where(of_pool).correlate(None).scalar_subquery()
    # One upper bound, since SQLite narrows an index scan by only one.
    last, far = bindparam("last", type_=table.c.epoch.type), oldest + _EPOCHS_AT_ONCE
    return delete(table).where(of_pool, table.c.epoch <= case((far < last, far), else_=last))


def sweep(database: Database, turn: int, retention: Retention, now: float) -> None:
    """Housekeeping that belongs to no pool. `SLICES` turns go through all report ids once."""
    ids, audit = schema.report_ids, schema.audit
    start = bytes([turn % SLICES])
    with database.write() as connection:
        in_slice = ids.c.digest.between(start, start + b"\xff" * 16)
        connection.execute(delete(ids).where(in_slice, ids.c.received_at < int(now - REPORT_ID_SECONDS)))
        old = select(audit.c.id).where(audit.c.at < now - 86400 * retention.audit_days).limit(_ROWS_AT_ONCE)
        connection.execute(delete(audit).where(audit.c.id.in_(old)))
        deleted = connection.scalars(select(schema.pools.c.id).where(schema.pools.c.name.is_(None))).all()
    for pool_id in deleted:
        purge_pool(database, pool_id)
    erase_scheduled(database)
    count_waiting(database, now)


def purge_pool(database: Database, pool_id: int) -> None:
    """Erase a deleted pool's rows, letting other writers in between."""
    large = (
        schema.epoch_blocks,
        schema.account_sheets,
        schema.reports,
        schema.inbox,
        schema.measurement_ids,
        schema.steps,
        schema.tenants,
    )
    for table in large:
        delete_gradually(database, table, pool_id)
    with database.write() as connection:
        connection.execute(delete(schema.pools).where(schema.pools.c.id == pool_id))
