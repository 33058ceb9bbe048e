"""Erase the reports of deleted tenants, in small transactions that let other writers in between."""

import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Column, ColumnElement, Connection, Table, delete, func, insert, select, tuple_, update

from walras.store import schema
from walras.store.database import Database, in_batches, runs_of
from walras.store.filing import BUCKET
from walras.store.pools import PoolRow
from walras.store.records import REPORTS

# By then, a report that was on its way into the inbox as its tenant was deleted has arrived.
SETTLING_SECONDS = 5
_ROWS_AT_ONCE = 2000


def schedule(connection: Connection, pool: PoolRow, tenant_ids: Sequence[int]) -> None:
    """In the transaction that deletes the tenants, so that no crash leaves their reports behind."""
    now = time.time()
    for batch in in_batches(tenant_ids):
        rows = [{"pool_id": pool.id, "tenant_id": id, "deleted_at": now} for id in batch]
        connection.execute(insert(schema.erasures), rows)


def erase_scheduled(database: Database) -> None:
    erasures, by_pool = schema.erasures, defaultdict(list)
    settled = func.abs(erasures.c.deleted_at - time.time()) >= SETTLING_SECONDS
    query = select(erasures.c.pool_id, erasures.c.tenant_id).where(settled).order_by(*erasures.primary_key)
    with database.read() as connection:
        for pool_id, tenant_id in connection.execute(query.limit(5000)):
            by_pool[pool_id].append(tenant_id)
    for pool_id, ids in by_pool.items():
        erase(database, pool_id, ids)
        delete_gradually(database, erasures, pool_id, erasures.c.tenant_id.in_(ids))


def erase(database: Database, pool_id: int, tenant_ids: Sequence[int]) -> None:
    inbox, reports = schema.inbox, schema.reports
    _remove_records(database, inbox.c.id, inbox.c.pool_id == pool_id, tenant_ids)
    delete_gradually(database, reports, pool_id, reports.c.bucket.in_([-id for id in tenant_ids]))
    for bucket in {id // BUCKET for id in tenant_ids}:
        shared = (reports.c.pool_id == pool_id) & (reports.c.bucket == bucket)
        _remove_records(database, reports.c.epoch, shared, tenant_ids)
    for table in (schema.measurement_ids, schema.backlogs):
        delete_gradually(database, table, pool_id, table.c.tenant_id.in_(tenant_ids))


def delete_gradually(
    database: Database, table: Table, pool_id: int, *conditions: ColumnElement[bool]
) -> None:
    key = list(table.primary_key)
    some = select(*key).where(table.c.pool_id == pool_id, *conditions).limit(_ROWS_AT_ONCE)
    erased = _ROWS_AT_ONCE
    while erased == _ROWS_AT_ONCE:
        with database.write() as connection:
            erased = connection.execute(delete(table).where(tuple_(*key).in_(some))).rowcount


def _remove_records(
    database: Database, key: Column[int], rows: ColumnElement[bool], tenant_ids: Sequence[int]
) -> None:
    """Rewrite `rows` without the tenants' reports. `key` tells those rows apart."""
    table = key.table
    with database.read() as connection:
        sizes = connection.execute(select(key, func.length(table.c.data)).where(rows).order_by(key)).all()
    for first, last in runs_of(sizes):
        with database.write() as connection:
            run = (
                select(key, table.c.data)
                .where(rows, key.between(first, last))
                .order_by(key)
                .with_for_update()
            )
            for place, blob in connection.execute(run).all():
                resources, records = REPORTS.unpack(blob)
                kept = records[~np.isin(records["tenant_id"], tenant_ids)]
                if not len(kept):
                    connection.execute(delete(table).where(rows, key == place))
                elif len(kept) < len(records):
                    data = REPORTS.pack(resources, kept.tobytes())
                    connection.execute(update(table).where(rows, key == place), {"data": data})
