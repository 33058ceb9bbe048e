"""The sheets of an .xlsx workbook as CSV text, in which a line is a row of the sheet."""

import csv
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from walras.errors import InputError
from walras.formats.text import MAX_BYTES

MAX_CELLS = 5_000_000


def read_sheets(data: bytes, path: Path | str) -> dict[str, str]:
    """By title, without the hidden ones."""
    try:
        if sum(part.file_size for part in ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_BYTES // 2**20} MiB: split it")
        # openpyxl warns of every style and extension that it does not keep.
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            shown = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            return {title: _as_csv(_rows(values[title], formulas[title], path)) for title in shown}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises whatever the reader happens to hit.
        raise InputError(f"{path} is not a whole .xlsx workbook ({error}): save the sheet as CSV") from None


def _rows(values: Any, formulas: Any, path: Path | str) -> Iterator[list[str]]:
    # Some programs state a wrong size, which would cut the sheet short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    cells = 0
    for computed, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        if (cells := cells + len(computed)) > MAX_CELLS:
            raise InputError(f"{path} has a sheet of more than {MAX_CELLS:,} cells: split it")
        yield [_text(*pair) for pair in zip(computed, written, strict=True)]


def _text(cell: Any, written: Any) -> str:
    """A percentage and a formula without a saved result stay as they look, so neither passes for a number."""
    if cell.value is None:
        return str(written.value) if written.data_type == "f" and cell.data_type != "str" else ""
    if cell.data_type == "n":
        return f"{cell.value * 100:.15g}%" if "%" in cell.number_format else f"{cell.value:.15g}"
    return " ".join(str(cell.value).splitlines())


def _as_csv(rows: Iterator[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
