"""Add stored epochs to the accounts, a batch at a time, before retention drops them.

An epoch counts from the mark up to the time of the next epoch. The mark moves only forwards, and in the
transaction that writes the sums, so no time is counted twice or left out, whoever counts it.
"""

import time
from collections import defaultdict
from datetime import date
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection, exc, func, select

from walras.errors import WalrasError
from walras.insight.resource_hours import Sheet, summed
from walras.store import accounts, schema
from walras.store.accounts import DAY, Mark, day_of, month_name, start_of
from walras.store.database import Database
from walras.store.epochs import get_epoch, oldest_epoch
from walras.store.pools import PoolRow, find_pool
from walras.store.stretches import Stretch, read_stretches, stretches_after

# A batch rewrites the sums of its day and its month, so its epochs share the cost of that.
EPOCHS_AT_ONCE = 32
_DAYS_AT_ONCE = 32
_SECONDS_PER_SWEEP = 5


class _Batch(NamedTuple):
    periods: dict[str, dict[int, bytes]]
    mark: Mark


def mark_of(connection: Connection, pool: PoolRow) -> Mark | None:
    """None before the first epoch."""
    if mark := accounts.find_mark(connection, pool):
        return mark
    if oldest := oldest_epoch(connection, pool):
        first = get_epoch(connection, pool, oldest)
        return Mark(first.created_at, first.created_at, oldest)
    return None


def count_before_pruning(connection: Connection, pool: PoolRow, last: int) -> int:
    """The last epoch, up to `last`, that may be dropped. The pool must be locked, and the row current."""
    mark = mark_of(connection, pool)
    if mark is None or mark.epoch > last:
        return last
    try:
        batch = _next_batch(connection, pool, mark, time.time())
    except exc.SQLAlchemyError:
        raise
    except Exception:
        # An old epoch that cannot be read must not stop new ones. It stays, and housekeeping logs the cause.
        return mark.epoch - 1
    accounts.write_sheets(connection, pool, *batch)
    return min(last, batch.mark.epoch - 1)


def count_waiting(database: Database, now: float) -> None:
    """Housekeeping: keeps the work out of the epochs' own transactions, and questions cheap to answer."""
    pools, marks = schema.pools, schema.account_marks
    waiting = pools.c.latest_epoch - func.coalesce(marks.c.epoch, 1)
    query = select(pools.c.name).select_from(pools.outerjoin(marks)).where(pools.c.name.is_not(None))
    with database.read() as connection:
        names = list(connection.scalars(query.where(waiting >= EPOCHS_AT_ONCE).order_by(waiting.desc())))
    began, failures = time.monotonic(), []
    while names and (spent := time.monotonic() - began) < _SECONDS_PER_SWEEP:
        name = names.pop(0)
        try:
            if count_batch(database, name, now + spent) >= EPOCHS_AT_ONCE:
                names.append(name)
        except Exception as error:
            failures.append(f"pool {name!r}: {error.__cause__ or error}")
    if failures:
        raise WalrasError(f"cannot add epochs to the accounts, so they are kept: {failures[0]}")


def count_batch(database: Database, name: str, now: float) -> int:
    """Returns how many epochs still wait; 0 if another replica was quicker."""
    with database.read() as connection:
        reconnections, pool = database.reconnections, find_pool(connection, name)
        if pool is None or (mark := mark_of(connection, pool)) is None:
            return 0
        batch = _next_batch(connection, pool, mark, now)
    with database.write() as connection:
        locked = find_pool(connection, name, lock=True)
        # After a lost connection this may be another database, with other epochs of these numbers.
        is_same = locked and locked.id == pool.id and database.reconnections == reconnections
        if not (locked and is_same and mark_of(connection, locked) == mark):
            return 0
        accounts.write_sheets(connection, pool, *batch)
    return pool.latest_epoch - batch.mark.epoch


def _next_batch(connection: Connection, pool: PoolRow, mark: Mark, now: float) -> _Batch:
    days: defaultdict[date, list[Stretch]] = defaultdict(list)
    for epoch, start, end in stretches_after(connection, pool, mark, EPOCHS_AT_ONCE, now):
        if epoch.number == pool.latest_epoch:
            break
        while start < end and len(days) < _DAYS_AT_ONCE:
            day = day_of(start)
            days[day].append(Stretch(epoch, start, min(end, start_of(day) + DAY)))
            start = days[day][-1].end
        mark = Mark(mark.began_at, start, epoch.number + (start == end))
        if start < end:
            break
    added: defaultdict[str, list[Sheet]] = defaultdict(list)
    for day, stretches in days.items():
        sheet = summed(read_stretches(connection, pool, stretches))
        added[day.isoformat()].append(sheet)
        added[month_name(day)].append(sheet)
    periods = {
        period: accounts.blobs_of(summed(chain(accounts.read_sheets(connection, pool, period), sheets)))
        for period, sheets in added.items()
    }
    return _Batch(periods, mark)
