"""Reports that an epoch has learned, filed so that reading one tenant's never means reading another's flood.

In each epoch, the tenants of one range of ids share a row, whose `bucket` is that range's number. A tenant
with more than a few reports has a row of its own, whose `bucket` is its id, negated.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from walras.arrays import Ints
from walras.store import reports as inbox
from walras.store.database import in_batches, runs_of
from walras.store.pools import PoolRow
from walras.store.records import REPORTS, Records, joined, report_type
from walras.store.schema import Json, reports

BUCKET = 128
MOST_IN_SHARED_ROW = 16
MOST_PER_TENANT = 20_000  # that are ever read again

_FILE = insert(reports)
_IN_BUCKET = (reports.c.pool_id == bindparam("pool")) & (reports.c.bucket == bindparam("of"))
_SIZES = (
    select(reports.c.epoch, func.length(reports.c.data))
    .where(_IN_BUCKET, reports.c.epoch >= bindparam("first"))
    .order_by(reports.c.epoch.desc())
)
_CONTENTS = (
    select(reports.c.epoch, reports.c.data)
    .where(_IN_BUCKET, reports.c.epoch.between(bindparam("first"), bindparam("last")))
    .order_by(reports.c.epoch)
)


def rows_of(records: Records, resources: tuple[str, ...]) -> list[Json]:
    """The values for `file_reports`. Of more than `MOST_PER_TENANT`, an even sample is kept."""
    if not len(records):
        return []
    ids = records["tenant_id"]
    buckets = ids // BUCKET
    if len(ids) > MOST_IN_SHARED_ROW:
        _, places, counts = np.unique(ids, return_inverse=True, return_counts=True)
        buckets = np.where(counts[places] > MOST_IN_SHARED_ROW, -ids, buckets)
    order = np.argsort(buckets, kind="stable")
    ends = np.flatnonzero(buckets[order[1:]] != buckets[order[:-1]]) + 1
    runs = (order[start:end] for start, end in pairwise([0, *ends.tolist(), len(order)]))
    return [
        {"bucket": int(buckets[rows[0]]), "data": REPORTS.pack(resources, records[_thinned(rows)].tobytes())}
        for rows in runs
    ]


def file_reports(connection: Connection, pool: PoolRow, number: int, rows: list[Json]) -> None:
    for batch in in_batches(rows):
        connection.execute(_FILE, [{"pool_id": pool.id, "epoch": number} | row for row in batch])


def trim_reports(connection: Connection, pool: PoolRow, tenant_id: int) -> None:
    """Remove those of the tenant's own rows that its newest `MOST_PER_TENANT` reports do not need."""
    key = {"pool": pool.id, "of": -tenant_id}
    room = MOST_PER_TENANT * report_type(len(pool.resources)).itemsize
    for number, size in connection.execute(_SIZES, key | {"first": 0}).all():
        if room <= 0:
            connection.execute(delete(reports).where(_IN_BUCKET, reports.c.epoch <= number), key)
            return
        room -= size


def reports_learned_by(
    connection: Connection, pool: PoolRow, number: int, resources: tuple[str, ...]
) -> Records:
    """Each tenant's in the order of their arrival."""
    query = select(reports.c.data).where(reports.c.pool_id == pool.id, reports.c.epoch == number)
    blobs = connection.scalars(query.order_by(reports.c.bucket))
    return joined([inbox.decoded(blob, resources) for blob in blobs], report_type(len(resources)))


def read_reports(
    connection: Connection,
    pool: PoolRow,
    tenant_ids: Ints,
    most: int = MOST_PER_TENANT,
    epochs: int | None = None,
) -> Records:
    """Up to `most` of each tenant's newest reports, oldest first, in today's resources.

    Together they take no more memory than an epoch's new reports may. `epochs` keeps to those learned by that
    many of the latest epochs.
    """
    dtype = report_type(len(pool.resources))
    most = min(most, max(inbox.most_bytes(pool) // dtype.itemsize // len(tenant_ids), 1))
    first = 0 if epochs is None else pool.latest_epoch - epochs + 1
    parts = []
    for bucket in np.unique(tenant_ids // BUCKET).tolist():
        ids = tenant_ids[tenant_ids // BUCKET == bucket]
        own = select(reports.c.bucket).where(
            reports.c.pool_id == pool.id, reports.c.bucket.in_((-ids).tolist())
        )
        found = [
            part
            for each in (bucket, *connection.scalars(own.distinct()).all())
            for part in _newest(connection, pool, each, ids if each >= 0 else np.array([-each]), most, first)
        ]
        if found:
            order = np.argsort(np.concatenate([learned_in for learned_in, _ in found]), kind="stable")
            records = joined([records for _, records in found], dtype)[order]
            parts.append(records[_later_ones(records["tenant_id"]) < most])
    return joined(parts, dtype)


def _newest(
    connection: Connection, pool: PoolRow, bucket: int, ids: Ints, most: int, first: int
) -> Iterator[tuple[Ints, Records]]:
    """Runs of rows, newest first: the epochs that learned the tenants' reports, and those reports."""
    ids, key = np.sort(ids), {"pool": pool.id, "of": bucket}
    wanted = np.full(len(ids), most)
    for newest, oldest in runs_of(connection.execute(_SIZES, key | {"first": first}).all()):
        rows = connection.execute(_CONTENTS, key | {"first": oldest, "last": newest}).all()
        parts = [inbox.decoded(blob, pool.resources) for _, blob in rows]
        learned_in = np.repeat([number for number, _ in rows], list(map(len, parts)))
        records = joined(parts, parts[0].dtype)
        kept = np.isin(records["tenant_id"], ids[wanted > 0])
        yield learned_in[kept], records[kept]
        wanted -= np.bincount(np.searchsorted(ids, records["tenant_id"][kept]), minlength=len(ids))
        if (wanted <= 0).all():
            return


def _later_ones(ids: Ints) -> Ints:
    """For each place, how many later places have the same id."""
    order = np.argsort(ids, kind="stable")
    later = np.empty(len(ids), np.int64)
    later[order] = np.searchsorted(ids[order], ids[order], side="right") - 1 - np.arange(len(ids))
    return later


def _thinned(rows: Ints) -> Ints:
    if len(rows) <= MOST_PER_TENANT:
        return rows
    return rows[np.linspace(0, len(rows) - 1, MOST_PER_TENANT).astype(np.int64)]
