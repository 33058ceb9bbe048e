"""Tables of results, as CSV or JSON."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from walras.errors import InputError
from walras.formats.spreadsheet import csv_text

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


@contextmanager
def writing_to(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {error.filename or directory}: {error.strerror}") from error


def _is_unknown(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)
