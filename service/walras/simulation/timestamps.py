"""A table's column of times, as seconds: dates as tools and spreadsheets write them, or plain numbers."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import product

import numpy as np

from walras.arrays import Floats
from walras.formats.tables import Row

DAY = 86_400

_UNITS = {
    **dict.fromkeys(["ms", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hour", "hours"], 3600.0),
    **dict.fromkeys(["day", "days"], float(DAY)),
}
_LAST_UNIX_SECOND = 1e11  # Larger times are in thousandths of a second, or finer.
_SPREADSHEET_DAYS = (30_000, 80_000)  # Since 1900, for a date that has lost its format.
_NUMBER = re.compile(r"[+-]?[0-9][0-9,' ]*(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_DATES = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"] + [
    order.replace("%b", month) for order in ("%d %b %Y", "%d %b %y", "%b %d %Y") for month in ("%b", "%B")
]
_CLOCKS = {0: "", 2: " %H:%M", 3: " %H:%M:%S"}  # By the number of fields.


def unit_of(column: str) -> float | None:
    """In seconds, if the name gives one: "submit_s", "minute"."""
    return _UNITS.get(column.rpartition("_")[2])


def with_units(*names: str) -> list[str]:
    """The names that such a column may have."""
    return [*names, *(f"{name}_{unit}" for name, unit in product(names, _UNITS))]


def read_times(rows: Sequence[Row], *columns: str) -> Floats:
    """Several columns are a date and its time of day. A time without a zone is taken as it stands."""
    texts = [" ".join(row.text(column) for column in columns) for row in rows]
    if _NUMBER.fullmatch(texts[0]):
        numbers = np.array([row.number(columns[0]) for row in rows])
        return numbers * (unit_of(columns[0]) or _unit_by_size(numbers))
    readings = [_read_while_possible(texts, read) for read in _readers()]
    if complete := [times for times in readings if len(times) == len(texts)]:
        # 01/02 and 02/02 are neighbouring days, not months: a trace has no such holes.
        return min(complete, key=np.ptp)
    bad = max(map(len, readings))
    raise rows[bad].error(f"{columns[-1]} is {texts[bad][:70]!r}: write every time as in 2026-01-31 14:05:00")


def _unit_by_size(numbers: Floats) -> float:
    typical = float(np.median(numbers))
    if (
        _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]
        and np.ptp(numbers) < 400
        and np.any(numbers % 1)
    ):
        return DAY
    return next((unit for unit in (1, 1e-3, 1e-6) if typical * unit < _LAST_UNIX_SECOND), 1e-9)


def _readers() -> Iterator[Callable[[str], datetime]]:
    yield lambda text: datetime.fromisoformat(text.removesuffix("UTC").strip())
    yield from (partial(_local_time, date) for date in _DATES)


def _local_time(date: str, text: str) -> datetime:
    words = re.sub(r"[\s,./-]+", " ", text).split()
    fields = words[3].count(":") + 1 if words[3:] else 0
    clock = _CLOCKS.get(fields, "")
    if words[4:]:
        clock = clock.replace("%H", "%I") + " %p"
    return datetime.strptime(" ".join(words), date + clock)


def _read_while_possible(texts: list[str], read: Callable[[str], datetime]) -> Floats:
    seconds = []
    for text in texts:
        try:
            time = read(text)
        except ValueError:
            break
        seconds.append(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
    return np.array(seconds)
