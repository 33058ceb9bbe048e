"""A statement of the accounts for a period: the stored sums, and the epochs that are not in them yet."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection

from walras.insight.resource_hours import Sheet, summed
from walras.store.accounts import DAY, DAYS_KEPT, Mark, day_of, month_name, read_sheets, start_of
from walras.store.epochs import tenant_history
from walras.store.errors import invalid
from walras.store.pools import PoolRow
from walras.store.rollup import mark_of
from walras.store.stretches import Stretch, read_stretches, sheets_of, stretches_after
from walras.store.tenants import TenantRow

# Bounds the cost of a question. More than this wait only until housekeeping has caught up.
MOST_UNCOUNTED = 256


class Statement(NamedTuple):
    sheet: Sheet
    counted: tuple[float, float] | None  # the part of the period that the sheet covers


def read_statement(
    connection: Connection, pool: PoolRow, first: date, last: date, tenant: TenantRow | None = None
) -> Statement:
    """From the start of `first` to the end of `last`. The connection must be in a snapshot."""
    mark = mark_of(connection, pool)
    if mark is None:
        return Statement(summed([]), None)
    start, end = max(start_of(first), mark.began_at, start_of(mark.oldest_month)), start_of(last) + DAY
    uncounted = stretches_after(connection, pool, mark, MOST_UNCOUNTED, time.time())
    end = min(end, uncounted[-1].end if uncounted else mark.counted_until)
    if end <= start:
        return Statement(summed([]), None)
    clipped = (Stretch(each.epoch, max(each.start, start), min(each.end, end)) for each in uncounted)
    recent = [stretch for stretch in clipped if stretch.hours > 0]
    stored = (
        sheet
        for period in _periods(first, last, mark)
        for sheet in read_sheets(connection, pool, period, tenant.id if tenant else None)
    )
    if tenant is None:
        sheet = summed(chain(stored, read_stretches(connection, pool, recent)))
    else:
        sheet = summed(
            chain((_own(each, tenant) for each in stored), _recent(connection, pool, recent, tenant))
        )
    return Statement(sheet, (start, end))


def _periods(first: date, last: date, mark: Mark) -> Iterator[str]:
    """The stored months and days that make up the period; a month wherever all its sums lie within."""
    oldest, newest = max(day_of(mark.began_at), mark.oldest_month), day_of(mark.counted_until)
    day = max(first, oldest)
    while day <= min(last, newest):
        next_month = (day.replace(day=1) + timedelta(31)).replace(day=1)
        if (day.day == 1 or day == oldest) and min(next_month - timedelta(1), newest) <= last:
            yield month_name(day)
            day = next_month
        elif day < mark.oldest_day:
            raise invalid(
                "from" if day == first and day.day > 1 else "to",
                f"single days are kept for {DAYS_KEPT} days; ask for the whole month {month_name(day)}",
            )
        else:
            yield day.isoformat()
            day += timedelta(1)


def _own(sheet: Sheet, tenant: TenantRow) -> Sheet:
    return sheet.take([row for row, holder in enumerate(sheet.holders) if holder.tenant_id == tenant.id])


def _recent(
    connection: Connection, pool: PoolRow, stretches: list[Stretch], tenant: TenantRow
) -> Iterator[Sheet]:
    if not stretches:
        return
    numbers = stretches[0].epoch.number, stretches[-1].epoch.number
    rows = tenant_history(connection, pool, tenant.name, tenant.id, *numbers)
    parts = ((each, rows[each.epoch.number]) for each in stretches if each.epoch.number in rows)
    yield from sheets_of(parts, with_departments=False)
