"""Reports after their acknowledgement: they wait in the inbox until an epoch takes them."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, text

from walras.arrays import Ints
from walras.epoch import Reports, Tenants
from walras.epoch.carry import former_rows
from walras.store.database import in_batches, runs_of
from walras.store.pools import PoolRow
from walras.store.records import REPORTS, Records, realigned, report_type
from walras.store.schema import inbox

# An epoch takes at most this many bytes and reports, so that a backlog cannot exhaust the memory.
MOST_PER_EPOCH = 128 << 20
MOST_REPORTS_PER_EPOCH = 1_000_000

_WAITING = select().where(inbox.c.pool_id == bindparam("pool")).order_by(inbox.c.id)
_SIZES = _WAITING.add_columns(inbox.c.id, func.length(inbox.c.data))
_CONTENTS = _WAITING.add_columns(inbox.c.data).where(
    inbox.c.id.between(bindparam("first"), bindparam("last"))
)
_ENQUEUE = insert(inbox).inline()
_TAKEN = delete(inbox).where(inbox.c.id.in_(bindparam("ids")))
_ADD_TO_BACKLOG = text(
    """INSERT INTO backlogs (pool_id, tenant_id, epoch, reports) VALUES (:pool, :tenant, :epoch, :reports)
    ON CONFLICT (pool_id, tenant_id) DO UPDATE SET epoch = excluded.epoch,
    reports = excluded.reports + CASE WHEN backlogs.epoch = excluded.epoch THEN backlogs.reports ELSE 0 END
    RETURNING reports"""
)


@dataclass(frozen=True)
class Pending:
    """What one epoch takes. It removes exactly `inbox_ids`, so a report that commits later is left."""

    inbox_ids: list[int]
    records: Records
    is_all: bool


def enqueue(connection: Connection, pool: PoolRow, records: bytes) -> None:
    connection.execute(_ENQUEUE, {"pool_id": pool.id, "data": REPORTS.pack(pool.resources, records)})


def most_bytes(pool: PoolRow) -> int:
    return min(MOST_PER_EPOCH, MOST_REPORTS_PER_EPOCH * report_type(len(pool.resources)).itemsize)


def read_pending(connection: Connection, pool: PoolRow) -> Pending:
    sizes = connection.execute(_SIZES, {"pool": pool.id}).all()
    count = int(np.searchsorted(np.cumsum([size for _, size in sizes]), most_bytes(pool))) + 1
    ids = [id for id, _ in sizes[:count]]
    resources, data = pool.resources, bytearray()
    for first, last in runs_of(sizes[:count]):
        for blob in connection.scalars(_CONTENTS, {"pool": pool.id, "first": first, "last": last}):
            data += decoded(blob, resources).view(np.uint8).data
    records = np.frombuffer(data, report_type(len(resources)))
    return Pending(ids, records, len(ids) == len(sizes))


def of_tenants(records: Records, ids: Ints) -> Records:
    present = former_rows(ids, records["tenant_id"]) >= 0
    return records if present.all() else records[present]


def as_reports(records: Records, tenants: Tenants) -> Reports:
    """All records must be of present tenants."""
    fields = (np.array(records[name], order="C") for name in ("epoch", "amounts", "value", "load"))
    return Reports(former_rows(tenants.ids, records["tenant_id"]), *fields)


def remove_pending(connection: Connection, pending: Pending) -> None:
    for ids in in_batches(pending.inbox_ids):
        connection.execute(_TAKEN, {"ids": ids})


def pending_bytes(connection: Connection) -> dict[int, int]:
    """By pool id."""
    query = select(inbox.c.pool_id, func.sum(func.length(inbox.c.data))).group_by(inbox.c.pool_id)
    return {row[0]: row[1] for row in connection.execute(query)}


def add_to_backlog(connection: Connection, pool: PoolRow, tenant_id: int, reports: int) -> int:
    """Returns how many have been added since the latest epoch."""
    values = {"pool": pool.id, "tenant": tenant_id, "epoch": pool.latest_epoch, "reports": reports}
    return connection.execute(_ADD_TO_BACKLOG, values).scalar_one()


def decoded(blob: bytes, resources: tuple[str, ...]) -> Records:
    """In the columns of `resources`, whatever the pool had when they were stored."""
    former, stored = REPORTS.unpack(blob)
    if former == resources:
        return stored
    records: Records = np.empty(len(stored), report_type(len(resources)))
    for name in stored.dtype.names or ():
        records[name] = realigned(stored[name], former, resources) if name == "amounts" else stored[name]
    return records
