"""A table of request rates over time, as each service's load in each epoch."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from walras.arrays import Floats, Mask
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.formats.names import spellings
from walras.formats.numerals import plain_number
from walras.formats.tables import TIME_COLUMNS, Row, Table, read_table
from walras.simulation.timestamps import read_times, with_units

EPOCH_SECONDS = 300
EPOCHS = 2016  # a week of five minutes
LEAST_EPOCHS = 24
MAX_LOADS = 500_000  # epochs times services

_TIME = (*with_units(*TIME_COLUMNS), "ts", "second", "seconds", "minute", "minutes", "hour", "hours")
_SERIES = ("series", "service", "tenant", "metric", "name")
_VALUE = ("value", "load", "rate", "requests")
_NO_VALUE = ("nan", "undefined", "no data")
_LONGEST_BRIDGE = 3600  # seconds
# Grafana's formatted data: "1.2K req/s", "3.4 Mil".
_FORMATTED = re.compile(r"(.*?[0-9.])\s*(?:(K|k|M|Mil|Bil|G)\b)?\s*([^\W\d][^\d]*)?")
_NUMERIC = re.compile(r"[+-]?[.,]?[0-9]")
_MULTIPLES = {"": 1, "K": 1e3, "k": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "G": 1e9}


@dataclass(frozen=True)
class Traffic:
    names: tuple[str, ...]  # sorted
    load: Floats  # (epochs, n), each service in its own unit
    epoch_seconds: float
    notes: tuple[str, ...] = ()


def read_traffic(path: Path | str, epoch_seconds: float | None = None, epochs: int = EPOCHS) -> Traffic:
    """The last `epochs` of the table. An epoch is by default five minutes, or one row if that is longer."""
    table = read_table(path, *_TIME)
    clock = [table.require(*_TIME)]
    if clock != ["date"] and "date" in table.columns and table.rows[0].cells[clock[0]].find(":") in (1, 2):
        clock.insert(0, "date")
    times = read_times(table.rows, *clock)
    names, values = _series(table, [column for column in table.columns if column not in (*clock, "date")])
    spacing = float(np.median(np.diff(np.unique(times)))) if np.ptp(times) else 0.0
    seconds = epoch_seconds or max(EPOCH_SECONDS, round(spacing))
    if seconds < round(spacing):
        raise InputError(f"{path} has a row every {spacing:g} s, so --epoch-seconds cannot be less than that")
    # Half a row's lead keeps a sample that was taken a moment early in its own epoch.
    numbers, load = _by_epoch((times - times.min() + spacing / 2) // seconds, values, seconds)
    notes = [f"Only the last {epochs:,} epochs are replayed (see --epochs)."] if len(load) > epochs else []
    if skipped := int(np.ptp(numbers[-epochs:])) + 1 - len(numbers[-epochs:]):
        notes.append(f"The table has nothing for {counted(skipped, 'epoch')}, which the replay skips.")
    load, gaps = _filled(load[-epochs:], seconds)
    idle = ~load.any(axis=0)
    for which, text in (
        (gaps & ~idle, "Gaps of up to an hour are bridged, and longer ones count as no traffic"),
        (idle, "Left out, since they have no traffic"),
    ):
        notes += [f"{text}: {listed(np.array(names)[which].tolist())}."] if which.any() else []
    traffic = Traffic(tuple(np.array(names)[~idle].tolist()), load[:, ~idle], seconds, tuple(notes))
    _check(traffic, path)
    return traffic


def _series(table: Table, columns: list[str]) -> tuple[list[str], Floats]:
    """The names, and the values (rows, n), from a column for each service or a row for each sample."""
    name, value = table.find(*_SERIES), table.find(*_VALUE)
    spelled = spellings(table.rows, name) if name and value else {}
    by_row = np.array([spelled[row.text(name)] for row in table.rows] if name and value else [])
    names = sorted(set(spelled.values()) or columns)
    if len(names) > MAX_LOADS // EPOCHS:
        raise table.error(f"there are {len(names):,} services, and a replay takes {MAX_LOADS // EPOCHS}")
    if bad := next((each for each in names if not each.isprintable()), None):
        raise table.error(f"{bad[:70]!r} holds a control character: remove it")
    values = np.full((len(table.rows), len(names)), np.nan)
    for place, each in enumerate(names):
        rows = np.flatnonzero(by_row == each) if spelled else np.arange(len(table.rows))
        column = value if spelled and value else each
        # A column of remarks is a service without traffic, which is named and left out.
        if any(_NUMERIC.match(table.rows[at].cells[column]) for at in rows):
            values[rows, place] = _rates([table.rows[at] for at in rows], column)
    return names, values


def _rates(rows: list[Row], column: str) -> Floats:
    rates, units = np.full(len(rows), np.nan), set()
    for at, row in enumerate(rows):
        if not row.has(column) or (cell := row.text(column)).casefold() in _NO_VALUE:
            continue
        digits, multiple, unit = match.groups("") if (match := _FORMATTED.fullmatch(cell)) else (cell, "", "")
        try:
            rates[at] = float(plain_number(digits, row.table.convention)[0]) * _MULTIPLES[multiple]
        except InputError as error:
            raise row.error(f"{column} is {cell[:70]!r}: {error}") from None
        if not 0 <= rates[at] < 1e100:
            raise row.error(f"{column} is {cell[:70]!r}: a load is not negative, and below 1e100")
        units |= {unit} if rates[at] else set()
        if len(units) > 1:
            raise row.error(f"{column} is {cell[:70]!r}, in another unit than above: export plain numbers")
    return rates


def _by_epoch(number: Floats, values: Floats, seconds: float) -> tuple[Floats, Floats]:
    """The epochs' numbers and means. Short holes in the table become epochs of NaN; long ones are cut out."""
    known = ~np.isnan(values)
    present = np.unique(number[known.any(axis=1)])
    if not len(present):
        raise InputError("the table has times, but no column of request rates beside them")
    holes = [np.arange(a + 1, b) for a, b in pairwise(present) if (b - a - 1) * seconds <= _LONGEST_BRIDGE]
    numbers = np.sort(np.concatenate([present, *holes]))
    totals, counts = np.zeros((2, len(numbers), values.shape[1]))
    rows, columns = np.nonzero(known)
    places = np.searchsorted(numbers, number[rows]), columns
    np.add.at(totals, places, values[known])
    np.add.at(counts, places, 1)
    return numbers, np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def _filled(load: Floats, seconds: float) -> tuple[Floats, Mask]:
    """The load without gaps, and which services had any."""
    filled, epochs = np.zeros_like(load), np.arange(len(load))
    for service, series in enumerate(load.T):
        if len(known := np.flatnonzero(~np.isnan(series))):
            edges = np.concatenate([[-1], known, [len(load)]])
            gap = (np.diff(edges) - 1)[np.searchsorted(known, epochs)] * np.isnan(series)
            filled[:, service] = np.interp(epochs, known, series[known]) * (gap * seconds <= _LONGEST_BRIDGE)
    return filled, np.asarray(np.isnan(load).any(axis=0))


def _check(traffic: Traffic, path: Path | str) -> None:
    epochs, services = traffic.load.shape
    if services < 2:
        raise InputError(f"trade takes two services or more, but {path} has traffic for {services}")
    if epochs < LEAST_EPOCHS:
        raise InputError(
            f"{path} gives {counted(epochs, 'epoch')} of {traffic.epoch_seconds:g} s, and a replay takes "
            f"at least {LEAST_EPOCHS}: export a longer span, a week if you can"
        )
    if traffic.load.size > MAX_LOADS:
        raise InputError(
            f"{services} services can be replayed for {MAX_LOADS // services:,} --epochs at most"
        )
    changes = np.diff(traffic.load, axis=0)
    if (rising := (changes > 0).mean(axis=0) > 0.95).any():
        raise InputError(
            f"{traffic.names[rising.argmax()]} only ever rises, so it looks like a counter or a row number: "
            "export its rate(), or delete the column"
        )
