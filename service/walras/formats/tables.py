"""The one table reader. A table reads alike however it was saved, or the error names line, value and fix."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path

from walras.errors import InputError
from walras.formats.numerals import Convention, convention_of, is_missing, plain_number, split_unit
from walras.formats.quantity import parse_quantity
from walras.formats.text import ZIP_SIGNATURE, check_legible, decode_text, read_bytes

TIME_COLUMNS = ("time", "timestamp", "datetime", "date")

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_LARGEST_AMOUNT = 1e21  # The service's bound: a long file must not fail on it after its first batch.
_LEAST_MEMORY = 2**20
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # But not a spreadsheet's #N/A or #REF!.
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`columns` are in lower case, with "_" between words: "Memory (GiB)" is "memory_gib"."""

    path: str
    header_line: int
    columns: list[str]
    delimiter: str
    rows: list["Row"] = field(default_factory=list)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that the table has."""
        by_key = {loose(column): column for column in self.columns}
        return next((by_key[loose(name)] for name in names if loose(name) in by_key), None)

    def require(self, *names: str) -> str:
        if (column := self.find(*names)) is None:
            raise self.error(f"no column is named {_either(names)}; there are {', '.join(self.columns)}")
        return column

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.header_line}: {message}")

    @cached_property
    def convention(self) -> Convention:
        return convention_of((cell for row in self.rows for cell in row.cells.values()), self.delimiter)


@dataclass(frozen=True)
class Row:
    table: Table = field(repr=False, compare=False)
    line: int
    cells: dict[str, str]

    def has(self, column: str | None) -> bool:
        """Whether the cell holds a value, rather than nothing, "-" or "N/A"."""
        return column is not None and not is_missing(self.cells[column])

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise self.error(f"{column} is empty: fill it in, or delete the line")
        try:
            return check_legible(self.cells[column])
        except InputError as error:
            raise self.error(f"{column}: {error}") from None

    def number(self, column: str) -> float:
        number, suffix = self._read(column)
        if suffix:
            raise self.error(f"{column} is {self.cells[column]!r}: write a plain number")
        return float(number)

    def amount(self, column: str) -> Fraction:
        """In the base unit, from a quantity ("1.5Gi") or a number in the column's unit ("memory_gib")."""
        name, unit = split_unit(column)
        number, suffix = self._read(column)
        stated = f"{column} is {self.cells[column]!r}"
        if suffix and unit != 1:
            raise self.error(f"{stated}, but the column's name gives the unit: write a plain number")
        try:
            amount = parse_quantity(number + re.sub("(?<=i)B$", "", suffix)) * unit
        except InputError as error:
            raise self.error(f"{column}: {error}") from None
        if not 0 <= amount <= _LARGEST_AMOUNT:
            raise self.error(f"{stated}: an amount cannot be negative, or above {_LARGEST_AMOUNT:g}")
        if name == "memory" and unit == 1 and 0 < amount < _LEAST_MEMORY:
            raise self.error(
                f"{stated}, read as bytes: write {number}Mi or {number}Gi, whichever is meant, "
                "or name the column memory_mib or memory_gib"
            )
        return amount

    def share(self, column: str) -> str | None:
        """Such as "12.5%", if the cell is a percentage."""
        if not self.cells[column].endswith("%"):
            return None
        number, suffix = self._read(column, less="%")
        if suffix or not 0 <= float(number) <= 100:
            raise self.error(f"{column} is {self.cells[column]!r}: write a share from 0% to 100%")
        return f"{abs(round(Decimal(number), 9)).normalize():f}%"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table.path}, line {self.line}: {message}")

    def _read(self, column: str, less: str = "") -> tuple[str, str]:
        cell = self.text(column)
        try:
            return plain_number(cell.removesuffix(less).rstrip(), self.table.convention)
        except InputError as error:
            raise self.error(f"{column} is {cell[:70]!r}: {error}") from None


def read_table(path: Path | str, *key_columns: str) -> Table:
    """The header is the line with a column named as one of `key_columns`; lines above it are a title."""
    return parse_table(read_table_text(path, *key_columns), path, *key_columns)


def read_table_text(path: Path | str, *key_columns: str) -> str:
    """A file's text. Of a workbook: the sheet with such a header, or the one named as in "a.xlsx#2026"."""
    file, mark, title = str(path).partition(".xlsx#")
    data = read_bytes(f"{file}.xlsx" if mark else path)
    if not data.startswith(ZIP_SIGNATURE):
        return decode_text(data, path)
    from walras.formats.workbook import read_sheets  # Late, since openpyxl is slow to import.

    sheets = read_sheets(data, path)
    if mark and title not in sheets:
        raise InputError(f"{file}.xlsx has no sheet {title!r}; it has {', '.join(sheets)}")
    fitting = [title] if mark else [name for name, text in sheets.items() if has_header(text, *key_columns)]
    if len(fitting) > 1:
        raise InputError(
            f"{path} has several such sheets ({', '.join(fitting)}): choose one, as in '{path}#{fitting[0]}'"
        )
    return decode_text((sheets[fitting[0]] if fitting else next(iter(sheets.values()), "")).encode(), path)


def parse_table(text: str, path: Path | str, *key_columns: str) -> Table:
    if not text.strip():
        raise InputError(f"{path} is empty")
    if (header := _header(text, key_columns)) is None:
        number, found = next((n, line) for n, line in enumerate(io.StringIO(text), start=1) if line.strip())
        raise InputError(
            f"{path}, line {number}: expected a header with a column named {_either(key_columns)}, "
            f"but found {found.strip()[:70]!r}"
        )
    header_line, delimiter = header
    records = _records(text.split("\n")[header_line - 1 :], delimiter, header_line, path)
    names = [_column_name(cell) for cell in next(records)[1]]
    table = Table(str(path), header_line, [name for name in names if name], delimiter)
    _check_header(table)
    for line, cells in records:
        first = next((cell for cell in cells if cell), None)
        if first is None or _COMMENT.match(first) or _repeats(names, cells):
            continue
        table.rows.append(_row(table, line, names, cells))
    if not table.rows:
        raise table.error("there are no rows below this header")
    _refuse_total(table.rows[-1])
    return table


def has_header(text: str, *key_columns: str) -> bool:
    return _header(text, key_columns) is not None


def loose(name: str) -> str:
    """What is left of a name when letter case and the way of joining its words do not count."""
    return re.sub(r"[\s_()\[\]#-]", "", name.casefold())


def _header(text: str, key_columns: tuple[str, ...]) -> tuple[int, str] | None:
    """Its line and its delimiter."""
    wanted = {loose(name) for name in key_columns}
    lines = list(islice(io.StringIO(text), _LINES_ABOVE_HEADER))
    # Spaces, as in kubectl's output, come last: in any other table they belong to the cells.
    for delimiters in (_DELIMITERS, " "):
        found = [
            (-len(names), number, delimiters.index(delimiter), delimiter)
            for number, line in enumerate(lines, start=1)
            for delimiter in delimiters
            if (names := _names_in(line, delimiter)) and wanted & {loose(split_unit(n)[0]) for n in names}
        ]
        if found:
            _, number, _, delimiter = min(found)
            return number, delimiter
    return None


def _names_in(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [name for cell in cells if (name := _column_name(_trimmed(cell)))]


def _records(
    lines: list[str], delimiter: str, start: int, path: Path | str
) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    after_quote = re.compile(rf'(?<=") +(?=[{delimiter}]|$)')
    tidy = (line.strip() if delimiter == " " else after_quote.sub("", line) for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in tidy), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = start
    try:
        for cells in reader:
            yield line, [_trimmed(cell) for cell in cells]
            line = start + reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: a quote is unclosed or misplaced ({error})") from None


def _row(table: Table, line: int, names: list[str], cells: list[str]) -> Row:
    padded = cells + [""] * (len(names) - len(cells))
    row = Row(table, line, {name: cell for name, cell in zip(names, padded, strict=False) if name})
    # A nameless first column is an index, as pandas and R write one.
    stray = [cell for at, cell in enumerate(cells) if cell and at and (at >= len(names) or not names[at])]
    if stray:
        raise row.error(
            f"{stray[0][:70]!r} is under no column name: name the column, or quote the value "
            f"that holds {table.delimiter!r}"
        )
    if table.delimiter == " " and len(cells) < len(names):
        raise row.error("a value is missing, and spaces do not show which: write '-' in its place")
    return row


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    # Spreadsheets write ="007" to keep a text from turning into a number.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_()\[\]#]+", "_", cell.casefold()).strip("_")


def _repeats(names: list[str], cells: list[str]) -> bool:
    """Joined files repeat their header."""
    return len(names) == len(cells) and all(_column_name(c) == n for c, n in zip(cells, names, strict=True))


def _check_header(table: Table) -> None:
    seen = set()
    for column in table.columns:
        if loose(column) in seen:
            raise table.error(f"there are two columns named {column}: rename or delete one")
        seen.add(loose(column))


def _refuse_total(last: Row) -> None:
    label = next((cell for cell in last.cells.values() if cell), "")
    if _TOTAL.fullmatch(label):
        raise last.error(f"{label!r} looks like a row of totals: delete it, or move it up if it is data")


def _either(names: tuple[str, ...]) -> str:
    return " or ".join(names)
