"""Results on disk: tables as CSV or JSON, the assumptions, and the plots."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

from walras.errors import InputError
from walras.formats.spreadsheet import csv_text
from walras.simulation.plotting import NO_PLOTS, can_plot

FORMAT_VERSION = 1

Row = dict[str, Any]


def write_table(path: Path, rows: Iterable[Row]) -> Path:
    """The path's suffix chooses the form. None and NaN become an empty cell, or null."""
    known = ({name: None if _is_unknown(value) else value for name, value in row.items()} for row in rows)
    if path.suffix == ".json":
        lines = ",\n".join(json.dumps(row, allow_nan=False) for row in known)
        path.write_text(f"[\n{lines}\n]\n", encoding="utf-8")
        return path
    first = next(known)
    cells = (row.values() for row in chain([first], known))
    path.write_text(csv_text(chain([first.keys()], cells)), encoding="utf-8", newline="")
    return path


def write_tables(directory: Path, tables: Mapping[str, Iterable[Row]], form: str, assumed: Row) -> list[Path]:
    paths = [write_table(directory / f"{name}.{form}", rows) for name, rows in tables.items()]
    record = {"format_version": FORMAT_VERSION, "walras": version("walras")} | assumed
    paths.append(directory / "assumptions.json")
    paths[-1].write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    return paths


def save(directory: Path, write: Callable[[], list[Path]], draw: Callable[[], list[Path]]) -> None:
    """Write the tables, draw the plots if that is possible, and say where they are."""
    try:
        written = write() + (draw() if can_plot() else [])
    except OSError as error:
        raise InputError(f"cannot write {error.filename or directory}: {error.strerror}") from error
    print(f"\nWritten to {directory}: {', '.join(path.name for path in written)}")
    if not can_plot():
        print(NO_PLOTS, file=sys.stderr)


def _is_unknown(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)
