"""Tables of results, as CSV or JSON."""

import csv
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from walras.errors import InputError

Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(path: Path, rows: Iterable[Row]) -> Path:
    """The path's suffix chooses the form. None and NaN become an empty cell, or null."""
    known = ({name: None if _is_unknown(value) else value for name, value in row.items()} for row in rows)
    if path.suffix == ".json":
        lines = ",\n".join(json.dumps(row, allow_nan=False) for row in known)
        path.write_text(f"[\n{lines}\n]\n", encoding="utf-8")
        return path
    first = next(known)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, first))
        writer.writerows(map(_as_text, row.values()) for row in chain([first], known))
    return path


@contextmanager
def writing_to(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {error.filename or directory}: {error.strerror}") from error


def _is_unknown(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _as_text(cell: object) -> object:
    """The apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
