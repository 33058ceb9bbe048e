"""Walk through retained epochs a page at a time, oldest first."""

from typing import NamedTuple

from sqlalchemy import Connection

from walras.store.epochs import (
    Allocations,
    EpochRow,
    list_epochs,
    oldest_epoch,
    read_allocations,
    tenant_history,
)
from walras.store.pools import PoolRow
from walras.store.tenants import TenantRow


class Span(NamedTuple):
    """The epochs from `first` to `last`; of the first, only the tenants whose names follow `after`."""

    first: int
    last: int
    after: str = ""


class EpochPart(NamedTuple):
    epoch: EpochRow
    allocations: Allocations


def retained(connection: Connection, pool: PoolRow, span: Span) -> Span:
    oldest, last = oldest_epoch(connection, pool) or 1, min(span.last, pool.latest_epoch)
    return Span(oldest, last) if span.first < oldest else span._replace(last=last)


def summary_page(
    connection: Connection, pool: PoolRow, span: Span, limit: int
) -> tuple[list[EpochRow], Span]:
    """Like the other pages, it comes with what is left of the span."""
    end = min(span.first + limit - 1, span.last)
    return list_epochs(connection, pool, span.first, end), Span(end + 1, span.last)


def pool_page(connection: Connection, pool: PoolRow, span: Span, limit: int) -> tuple[list[EpochPart], Span]:
    """Up to `limit` rows of all tenants."""
    parts = []
    while span.first <= span.last and limit > 0:
        epochs, rest = summary_page(connection, pool, span, 1)
        for epoch in epochs:
            rows = read_allocations(connection, pool, epoch, span.after, limit + 1)
            parts.append(EpochPart(epoch, rows.take(slice(limit))))
            if len(rows.records) > limit:
                return parts, span._replace(after=rows.names[limit - 1])
            limit -= len(rows.records)
        span = rest
    return parts, span


def tenant_page(
    connection: Connection, pool: PoolRow, span: Span, limit: int, tenant: TenantRow
) -> tuple[list[EpochPart], Span]:
    """Up to `limit` rows of one tenant, and none of an earlier tenant of its name."""
    parts: list[EpochPart] = []
    while span.first <= span.last and len(parts) < limit:
        epochs, rest = summary_page(connection, pool, span, limit - len(parts))
        rows = tenant_history(connection, pool, tenant.name, tenant.id, span.first, rest.first - 1)
        parts += [EpochPart(epoch, rows[epoch.number]) for epoch in epochs if epoch.number in rows]
        span = rest
    return parts, span
