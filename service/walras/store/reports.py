"""Reports after their acknowledgement: waiting in the inbox, then filed under the epoch that learned them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from walras.arrays import Ints
from walras.epoch import Reports, Tenants
from walras.epoch.carry import former_rows
from walras.store.database import in_batches
from walras.store.pools import PoolRow
from walras.store.records import REPORTS, Records, joined, realigned, report_type
from walras.store.schema import Json, inbox, reports

BUCKET = 128  # tenants whose reports share a row
# An epoch takes at most this many bytes from the inbox, so that a backlog cannot exhaust the memory.
MOST_PER_EPOCH = 256 << 20

_WAITING = select().where(inbox.c.pool_id == bindparam("pool")).order_by(inbox.c.id)
_SIZES = _WAITING.add_columns(inbox.c.id, func.length(inbox.c.data))
_CONTENTS = _WAITING.add_columns(inbox.c.data).where(inbox.c.id <= bindparam("last"))
_ENQUEUE = insert(inbox).inline()
_TAKEN = delete(inbox).where(inbox.c.id.in_(bindparam("ids")))


@dataclass(frozen=True)
class Pending:
    """What one epoch takes. It removes exactly `inbox_ids`, so a report that commits later is left."""

    inbox_ids: list[int]
    records: Records
    is_all: bool


def enqueue(connection: Connection, pool: PoolRow, records: bytes) -> None:
    connection.execute(_ENQUEUE, {"pool_id": pool.id, "data": REPORTS.pack(pool.resources, records)})


def read_pending(connection: Connection, pool: PoolRow) -> Pending:
    sizes = connection.execute(_SIZES, {"pool": pool.id}).all()
    count = int(np.searchsorted(np.cumsum([size for _, size in sizes]), MOST_PER_EPOCH)) + 1
    ids = [id for id, _ in sizes[:count]]
    blobs = connection.scalars(_CONTENTS, {"pool": pool.id, "last": ids[-1]}).all() if ids else []
    return Pending(ids, _decoded(blobs, pool.resources), len(ids) == len(sizes))


def read_reports(
    connection: Connection, pool: PoolRow, tenant_ids: Ints, epochs: int | None = None
) -> Records:
    """These tenants' retained reports, in today's resources, each tenant's oldest first.

    `epochs` keeps to those learned by that many of the latest epochs. The fields are `report_type`'s.
    """
    first = 0 if epochs is None else pool.latest_epoch - epochs + 1
    parts = [np.zeros(0, report_type(len(pool.resources)))]
    query = select(reports.c.data).where(reports.c.pool_id == pool.id, reports.c.epoch >= first)
    for bucket in np.unique(tenant_ids // BUCKET).tolist():
        blobs = connection.scalars(query.where(reports.c.bucket == bucket).order_by(reports.c.epoch))
        records = _decoded(blobs, pool.resources)
        parts.append(records[np.isin(records["tenant_id"], tenant_ids)])
    return np.concatenate(parts)


def of_present_tenants(records: Records, tenants: Tenants) -> Records:
    present = np.isin(records["tenant_id"], tenants.ids)
    return records if present.all() else records[present]


def as_reports(records: Records, tenants: Tenants) -> Reports:
    """All records must be of present tenants."""
    fields = (np.array(records[name], order="C") for name in ("epoch", "amounts", "value", "load"))
    return Reports(former_rows(tenants.ids, records["tenant_id"]), *fields)


def buckets_of(records: Records, resources: tuple[str, ...]) -> list[Json]:
    """The values for `file_reports`."""
    buckets = records["tenant_id"] // BUCKET
    order = np.argsort(buckets, kind="stable")
    numbers, starts = np.unique(buckets[order], return_index=True)
    return [
        {"bucket": number, "data": REPORTS.pack(resources, records[rows].tobytes())}
        for number, rows in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False)
    ]


def file_reports(
    connection: Connection, pool: PoolRow, number: int, inbox_ids: list[int], buckets: list[Json]
) -> None:
    for ids in in_batches(inbox_ids):
        connection.execute(_TAKEN, {"ids": ids})
    for batch in in_batches(buckets):
        connection.execute(insert(reports), [{"pool_id": pool.id, "epoch": number} | row for row in batch])


def _decoded(blobs: Iterable[bytes], resources: tuple[str, ...]) -> Records:
    parts = [_in_resources(*REPORTS.unpack(blob), resources) for blob in blobs]
    return joined(parts, report_type(len(resources)))


def _in_resources(former: tuple[str, ...], stored: Records, resources: tuple[str, ...]) -> Records:
    if former == resources:
        return stored
    records: Records = np.empty(len(stored), report_type(len(resources)))
    for name in stored.dtype.names or ():
        records[name] = realigned(stored[name], former, resources) if name == "amounts" else stored[name]
    return records
