"""Resource-hours by day and by month, in UTC, and the mark that says how far epochs have been counted."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select

from walras.arrays import Floats
from walras.insight.resource_hours import Holder, Sheet
from walras.store.archives import archive, unarchive
from walras.store.blobs import Format
from walras.store.database import in_batches
from walras.store.pools import PoolRow
from walras.store.schema import account_marks, account_sheets

DAYS_KEPT = 400
YEARS_KEPT = 10
DAY = 86400
# A tenant reads only its own bucket, so its call costs the same in a pool of any size.
_BUCKET = 64
_DEPARTMENTS = -1
_FIRST_DAY = date(1970, 1, 1)


class Mark(NamedTuple):
    """The sheets hold all time from `began_at` up to `counted_until`. What follows belongs to `epoch`."""

    began_at: float
    counted_until: float
    epoch: int

    @property
    def oldest_day(self) -> date:
        return day_of(self.counted_until) - timedelta(DAYS_KEPT)

    @property
    def oldest_month(self) -> date:
        last = day_of(self.counted_until)
        return date(last.year - YEARS_KEPT, last.month, 1)


def day_of(seconds: float) -> date:
    return _FIRST_DAY + timedelta(seconds // DAY)


def start_of(day: date) -> float:
    return (day - _FIRST_DAY).days * DAY


def month_name(day: date) -> str:
    return day.isoformat()[:7]


_MARK = select(*(account_marks.c[name] for name in Mark._fields)).where(
    account_marks.c.pool_id == bindparam("pool")
)
_OF_PERIOD = (account_sheets.c.pool_id == bindparam("pool")) & (account_sheets.c.period == bindparam("name"))
_SHEETS = select(account_sheets.c.data).where(_OF_PERIOD).order_by(account_sheets.c.bucket)
_ONE_BUCKET = _SHEETS.where(account_sheets.c.bucket == bindparam("bucket"))


def find_mark(connection: Connection, pool: PoolRow) -> Mark | None:
    row = connection.execute(_MARK, {"pool": pool.id}).first()
    return Mark(*row) if row else None


def read_sheets(
    connection: Connection, pool: PoolRow, period: str, tenant_id: int | None = None
) -> Iterator[Sheet]:
    """With `tenant_id`, only the sheet that has this tenant, beside a few others."""
    key = {"pool": pool.id, "name": period}
    if tenant_id is None:
        blobs = connection.scalars(_SHEETS, key)
    else:
        blobs = connection.scalars(_ONE_BUCKET, key | {"bucket": tenant_id // _BUCKET})
    for blob in blobs.all():
        resources, (holders, figures) = _FORMAT.unpack(blob)
        yield Sheet(holders, resources, figures)


def blobs_of(sheet: Sheet) -> dict[int, bytes]:
    """By bucket."""
    buckets = defaultdict(list)
    for row, holder in enumerate(sheet.holders):
        buckets[holder.tenant_id // _BUCKET if holder.tenant else _DEPARTMENTS].append(row)
    return {bucket: _packed(sheet.take(rows)) for bucket, rows in buckets.items()}


def write_sheets(
    connection: Connection, pool: PoolRow, periods: dict[str, dict[int, bytes]], mark: Mark
) -> None:
    """Replace these periods, and drop those that are too old. The pool must be locked."""
    sheets = account_sheets
    for period, blobs in periods.items():
        connection.execute(delete(sheets).where(_OF_PERIOD), {"pool": pool.id, "name": period})
        key = {"pool_id": pool.id, "period": period}
        for batch in in_batches(blobs.items()):
            connection.execute(insert(sheets), [key | {"bucket": at, "data": data} for at, data in batch])
    before = (sheets.c.pool_id == pool.id) & (sheets.c.period < mark.oldest_day.isoformat())
    is_day = func.length(sheets.c.period) > len(month_name(mark.oldest_month))
    connection.execute(
        delete(sheets).where(before, is_day | (sheets.c.period < month_name(mark.oldest_month)))
    )
    connection.execute(delete(account_marks).where(account_marks.c.pool_id == pool.id))
    connection.execute(insert(account_marks), {"pool_id": pool.id} | mark._asdict())


def _packed(sheet: Sheet) -> bytes:
    header = {"holders": [tuple(holder) for holder in sheet.holders]}
    return _FORMAT.pack(sheet.resources, archive(header, {"figures": sheet.figures}))


def _sheet_1(body: bytes, _: int) -> tuple[list[Holder], Floats]:
    header, arrays = unarchive(body)
    holders = [Holder(tuple(map(tuple, lineage)), name, id) for lineage, name, id in header["holders"]]
    return holders, arrays["figures"]


_FORMAT = Format("accounts", {1: _sheet_1})
