"""Published epochs: a summary, and the tenants' rows in compressed blocks that are sorted by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, ScalarSelect, bindparam, func, insert, select

from walras.epoch import Epoch, Pool, Tenants
from walras.insight.summary import tenant_summary
from walras.store.database import in_batches
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.records import (
    ALLOCATIONS,
    FLAGS,
    PER_RESOURCE,
    PER_TENANT,
    Records,
    allocation_blobs,
    allocation_type,
    joined,
)
from walras.store.schema import Json, epoch_blocks, epochs, pools

# Small enough that one tenant's history is cheap to read, large enough that an epoch is cheap to write.
BLOCK = 64
_INSERT_EPOCH, _INSERT_BLOCKS = insert(epochs), insert(epoch_blocks)


class EpochRow(NamedTuple):
    number: int
    created_at: float
    summary: Json  # see `summary_of`
    departments: list[Json] | None = None  # see `engine.department_totals`; only `get_epoch` reads them

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(self.summary["capacity"])


@dataclass(frozen=True)
class Allocations:
    """Some or all rows of one epoch, sorted by tenant. `records` has the fields of `allocation_type`."""

    resources: tuple[str, ...]
    records: Records

    @property
    def names(self) -> list[str]:
        return [name.decode() for name in self.records["tenant"].tolist()]

    def take(self, rows: Any) -> "Allocations":
        return Allocations(self.resources, self.records[rows])


def summary_of(pool: Pool, tenants: Tenants, epoch: Epoch, reports: int, seconds: float) -> Json:
    def by_resource(values: Any) -> dict[str, float]:
        return dict(zip(pool.resources, values.tolist(), strict=True))

    return {
        "status": epoch.status,
        "warnings": list(epoch.warnings),
        "certificate": epoch.certificate
        and {name: np.asarray(value).item() for name, value in vars(epoch.certificate).items()},
        "prices": by_resource(epoch.prices),
        "capacity": by_resource(epoch.capacity),
        "unit": by_resource(pool.unit),
        "step": by_resource(pool.step),
        "movement": by_resource(epoch.movement),
        "allocated": by_resource(epoch.amounts.sum(axis=0)),
        "tenants": len(epoch.budgets),
        **{flag: int(getattr(epoch, flag).sum()) for flag in (*FLAGS, "unresponsive")},
        "reports": reports,
        "seconds": seconds,
        **({"lending": pool.lending} if pool.lending != "market" else {}),
        **tenant_summary(epoch, tenants.learning),
    }


def allocations_of(pool: Pool, tenants: Tenants, epoch: Epoch) -> Allocations:
    records = np.zeros(len(tenants.names), allocation_type(len(pool.resources)))
    records["tenant"], records["id"], records["learning"] = tenants.names, tenants.ids, tenants.learning
    for name in (*PER_RESOURCE, *PER_TENANT, *FLAGS, "usage", "balance", "load", "unresponsive", "in_turns"):
        records[name] = getattr(epoch, name)
    records["proposed"] = np.nan if epoch.proposed is None else epoch.proposed
    # Preferences order a queue's flavors. Other pools do not pay for storing them.
    records["preference"] = epoch.preference if pool.groups or pool.lending == "scheduler" else np.nan
    records["demand"], records["group_demand"] = tenants.demand, np.inf
    for columns, demand in zip(pool.groups, tenants.group_demand.T, strict=True):
        records["group_demand"][:, columns] = demand[:, None]
    records["reserved"] = epoch.reserved
    if pool.departments is not None:
        records["department"] = np.array([*pool.departments.names, ""], "S")[tenants.department]
    return Allocations(pool.resources, records)


def blocks_of(allocations: Allocations) -> list[Json]:
    """The values for `insert_epoch`, compressed before any transaction begins."""
    firsts = allocations.records["tenant"][::BLOCK].tolist()
    blobs = allocation_blobs(allocations.resources, allocations.records, BLOCK)
    return [{"first_tenant": name.decode(), "data": blob} for name, blob in zip(firsts, blobs, strict=True)]


def insert_epoch(
    connection: Connection, pool: PoolRow, epoch: EpochRow, blocks: list[Json], idempotency_key: str | None
) -> None:
    key = {"pool_id": pool.id, "epoch": epoch.number}
    values = {"created_at": epoch.created_at, "summary": epoch.summary, "idempotency_key": idempotency_key}
    connection.execute(_INSERT_EPOCH, key | values | {"departments": epoch.departments})
    for batch in in_batches(blocks):
        connection.execute(_INSERT_BLOCKS, [key | block for block in batch])


_SUMMARIES = select(epochs.c.epoch, epochs.c.created_at, epochs.c.summary)
_RANGE = _SUMMARIES.where(
    epochs.c.pool_id == bindparam("pool"), epochs.c.epoch.between(bindparam("first"), bindparam("last"))
).order_by(epochs.c.epoch)
_WHOLE = _SUMMARIES.add_columns(epochs.c.departments).where(
    epochs.c.pool_id == bindparam("pool"), epochs.c.epoch == bindparam("number")
)


def get_epoch(connection: Connection, pool: PoolRow, number: int | None = None) -> EpochRow:
    """The latest by default; a 404 or a 410 if it is not there."""
    number = pool.latest_epoch if number is None else number
    if not 0 < number <= pool.latest_epoch:
        latest = f"its latest is {pool.latest_epoch}" if pool.latest_epoch else "none has run yet"
        raise Refusal(Code.EPOCH_NOT_FOUND, f"pool {pool.name!r} has no such epoch: {latest}")
    if found := connection.execute(_WHOLE, {"pool": pool.id, "number": number}).first():
        return EpochRow(*found)
    raise Refusal(Code.EPOCH_PRUNED, f"epoch {number} of pool {pool.name!r} was removed by retention")


def list_epochs(connection: Connection, pool: PoolRow, first: int, last: int) -> list[EpochRow]:
    """Those retained from `first` to `last`, oldest first."""
    rows = connection.execute(_RANGE, {"pool": pool.id, "first": first, "last": last})
    return [EpochRow(*row) for row in rows]


def oldest_epoch(connection: Connection, pool: PoolRow) -> int | None:
    return connection.scalar(select(func.min(epochs.c.epoch)).where(epochs.c.pool_id == pool.id))


def latest_epochs(connection: Connection) -> dict[int, EpochRow]:
    """By pool id, for every pool that has one."""
    latest = (epochs.c.pool_id == pools.c.id) & (epochs.c.epoch == pools.c.latest_epoch)
    query = _SUMMARIES.add_columns(pools.c.id).select_from(pools.join(epochs, latest))
    return {row.id: EpochRow(*row[:3]) for row in connection.execute(query)}


def epoch_with_key(connection: Connection, pool: PoolRow, idempotency_key: str) -> EpochRow | None:
    query = _SUMMARIES.where(epochs.c.pool_id == pool.id, epochs.c.idempotency_key == idempotency_key)
    row = connection.execute(query).first()
    return EpochRow(*row) if row else None


def _start_of_block(epoch: ColumnElement[Any]) -> ScalarSelect[Any]:
    """The first name in the block that would hold :tenant."""
    block = epoch_blocks.alias()
    in_epoch = (block.c.pool_id == bindparam("pool")) & (block.c.epoch == epoch)
    query = select(func.max(block.c.first_tenant)).where(
        in_epoch, block.c.first_tenant <= bindparam("tenant")
    )
    return query.correlate(epochs).scalar_subquery()


_BLOCKS = (
    select(epoch_blocks.c.data)
    .where(epoch_blocks.c.pool_id == bindparam("pool"), epoch_blocks.c.epoch == bindparam("epoch"))
    .where(epoch_blocks.c.first_tenant >= func.coalesce(_start_of_block(bindparam("epoch")), ""))
    .order_by(epoch_blocks.c.first_tenant)
    .limit(bindparam("blocks"))
)


def read_blocks(
    connection: Connection, pool: PoolRow, number: int, tenant: str, blocks: int
) -> Allocations | None:
    """Whole blocks, from the one that would hold `tenant`."""
    found = connection.scalars(
        _BLOCKS, {"pool": pool.id, "epoch": number, "tenant": tenant, "blocks": blocks}
    )
    blobs = found.all()
    return _decoded(blobs) if blobs else None


def read_allocations(
    connection: Connection, pool: PoolRow, epoch: EpochRow, after: str = "", limit: int | None = None
) -> Allocations:
    """The rows of the tenants whose names follow `after`; by default, all."""
    limit = epoch.summary["tenants"] if limit is None else limit
    rows = read_blocks(connection, pool, epoch.number, after, limit // BLOCK + 2)
    if rows is None:
        return Allocations(epoch.resources, np.zeros(0, allocation_type(len(epoch.resources))))
    start = int(np.searchsorted(rows.records["tenant"], after.encode(), side="right"))
    return rows.take(slice(start, start + limit))


def read_allocations_of(
    connection: Connection, pool: PoolRow, epoch: EpochRow, ids: Mapping[str, int], limit: int
) -> Allocations:
    """The first rows of these tenants, as far as the epoch has them. Blocks without any are not read."""
    dtype = allocation_type(len(epoch.resources))
    parts, count, searched = [], 0, ""
    for name in sorted(ids):
        if name <= searched:
            continue
        if count >= limit or (block := read_blocks(connection, pool, epoch.number, name, 1)) is None:
            break
        rows = zip(block.names, block.records["id"].tolist(), strict=True)
        # A name that the epoch lacks can lead to a block that has been read already.
        parts.append(block.records[[each > searched and ids.get(each) == id for each, id in rows]])
        count, searched = count + len(parts[-1]), block.records["tenant"][-1].decode()
    return Allocations(epoch.resources, joined(parts, dtype)[:limit])


def tenant_history(
    connection: Connection, pool: PoolRow, tenant: str, tenant_id: int, first: int, last: int
) -> dict[int, Allocations]:
    """The tenant's one row in each retained epoch from `first` to `last` that has it, oldest first."""
    block = (
        select(epoch_blocks.c.data)
        .where(epoch_blocks.c.pool_id == bindparam("pool"), epoch_blocks.c.epoch == epochs.c.epoch)
        .where(epoch_blocks.c.first_tenant == _start_of_block(epochs.c.epoch))
        .scalar_subquery()
    )
    query = select(epochs.c.epoch, block).where(
        epochs.c.pool_id == pool.id, epochs.c.epoch.between(first, last)
    )
    history = {}
    for number, blob in connection.execute(
        query.order_by(epochs.c.epoch), {"pool": pool.id, "tenant": tenant}
    ):
        if blob is not None:
            rows = _decoded([blob])
            if (mine := rows.records["id"] == tenant_id).any():
                history[number] = rows.take(mine)
    return history


def _decoded(blobs: Sequence[bytes]) -> Allocations:
    parts = [ALLOCATIONS.unpack(blob) for blob in blobs]
    resources = parts[0][0]
    return Allocations(resources, joined([records for _, records in parts], allocation_type(len(resources))))
