"""The time for which each stored epoch stood, and the resource-hours that it comes to."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, select

from walras.insight.resource_hours import Holder, Sheet, held_by, lineages_of, sheet_of, sums_under
from walras.store.accounts import Mark
from walras.store.database import in_batches
from walras.store.epochs import Allocations, EpochRow
from walras.store.pools import PoolRow
from walras.store.records import ALLOCATIONS, allocation_type, joined
from walras.store.schema import epoch_blocks, epochs

_ROWS_AT_ONCE = 50_000

_FROM_EPOCH = (
    select(epochs.c.epoch, epochs.c.created_at, epochs.c.summary, epochs.c.departments)
    .where(epochs.c.pool_id == bindparam("pool"), epochs.c.epoch >= bindparam("first"))
    .order_by(epochs.c.epoch)
    .limit(bindparam("count"))
)
_BLOCKS = (
    select(epoch_blocks.c.epoch, epoch_blocks.c.data)
    .where(epoch_blocks.c.pool_id == bindparam("pool"))
    .where(epoch_blocks.c.epoch.between(bindparam("first"), bindparam("last")))
    .order_by(epoch_blocks.c.epoch, epoch_blocks.c.first_tenant)
)


class Stretch(NamedTuple):
    epoch: EpochRow
    start: float
    end: float

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600


def stretches_after(
    connection: Connection, pool: PoolRow, mark: Mark, most: int, now: float
) -> list[Stretch]:
    """Of the next epochs that are not counted yet. That of the pool's latest ends `now`."""
    found = connection.execute(_FROM_EPOCH, {"pool": pool.id, "first": mark.epoch, "count": most + 1})
    rows, stretches, start = [EpochRow(*row) for row in found], [], mark.counted_until
    if rows and rows[0].number != mark.epoch:  # an older release, running beside this one, dropped some
        start = max(start, rows[0].created_at)
    for epoch, following in zip(rows[:most], [*rows[1:], None], strict=False):
        end = max(start, min(following.created_at, now) if following else now)
        stretches.append(Stretch(epoch, start, end))
        start = end
    return stretches


def read_stretches(connection: Connection, pool: PoolRow, stretches: Sequence[Stretch]) -> Iterator[Sheet]:
    """One sheet for each, with all tenants and departments."""
    return sheets_of(_with_rows(connection, pool, stretches), with_departments=True)


def sheets_of(parts: Iterable[tuple[Stretch, Allocations]], with_departments: bool) -> Iterator[Sheet]:
    """Departments need all rows of each epoch."""
    known = None
    for stretch, rows in parts:
        records, departments = rows.records, stretch.epoch.departments or []
        parents, ids = ({each["department"]: each[key] for each in departments} for key in ("parent", "id"))
        # Who stands where seldom changes, and costs more to work out than all the figures.
        if known != (cast := (parents, ids, records["id"].tobytes(), records["department"].tobytes())):
            known, lineages = cast, lineages_of(parents, ids)
            homes = [lineages.get(name.decode(), ()) for name in records["department"].tolist()]
            holders = list(map(Holder, homes, rows.names, records["id"].tolist()))
            holders += map(Holder, lineages.values() if with_departments else ())
        lends = stretch.epoch.summary.get("lending") == "scheduler"
        entitled = records["entitlement"]
        held = held_by(records["amounts"], records["usage"], records["reserved"], lends)
        if departments and with_departments:
            quotas = [[each["entitlement"][name] for name in rows.resources] for each in departments]
            entitled = np.vstack([entitled, quotas])
            held = np.vstack([held, sums_under(list(lineages.values()), homes, held)])
        yield sheet_of(holders, rows.resources, entitled * stretch.hours, held * stretch.hours)


def _with_rows(
    connection: Connection, pool: PoolRow, stretches: Sequence[Stretch]
) -> Iterator[tuple[Stretch, Allocations]]:
    largest = max((stretch.epoch.summary["tenants"] for stretch in stretches), default=0)
    for batch in in_batches(stretches, _ROWS_AT_ONCE // (largest + 1) + 1):
        span = {"pool": pool.id, "first": batch[0].epoch.number, "last": batch[-1].epoch.number}
        found = groupby(connection.execute(_BLOCKS, span).all(), itemgetter(0))
        blobs = {number: [row.data for row in rows] for number, rows in found}
        for stretch in batch:
            resources = stretch.epoch.resources
            parts = [ALLOCATIONS.unpack(blob)[1] for blob in blobs.get(stretch.epoch.number, ())]
            yield stretch, Allocations(resources, joined(parts, allocation_type(len(resources))))
