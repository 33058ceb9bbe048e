"""Numbers and units as tables spell them: "1.234,5", "1 234.5", a column named "memory_gib"."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from walras.errors import InputError
from walras.formats.quantity import MAX_LENGTH, parse_quantity

_UNITS = {
    **{f"{letter}i{b}".lower(): parse_quantity(f"1{letter}i") for letter in "KMGTP" for b in ("", "b")},
    **{f"{letter}b".lower(): parse_quantity(f"1{letter}") for letter in "kMGTP"},
    **dict.fromkeys(["milli", "millicores"], Fraction(1, 1000)),
    **dict.fromkeys(["bytes", "cores"], Fraction(1)),
}
_MISSING = {"", "-", "\u2013", "\u2014", "n/a", "na", "#n/a", "null", "none", "<none>"}

_CELL = re.compile(r"([+-]?)([0-9.,](?:[0-9.,'\u2019\s]*[0-9.,])?)([eE][+-]?[0-9]+)?\s*([A-Za-z]*)")
_UNGROUPED = re.compile(r"[0-9]+[.,]?[0-9]*|[.,][0-9]+")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,'\u2019\s])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Convention(NamedTuple):
    """What a mark means in a number such as 1,234, as far as the rest of the file shows it."""

    decimal: str | None
    thousands: str | None


def convention_of(cells: Iterable[str], delimiter: str) -> Convention:
    marks = {
        mark
        for cell in cells
        if ("." in cell or "," in cell) and (mark := _decimal_mark(cell.removesuffix("%")))
    }
    if marks == {","}:
        return Convention(",", None)
    # Semicolons are a sign of a locale whose decimal mark is the comma.
    if marks == {"."}:
        return Convention(".", None if delimiter == ";" else ",")
    return Convention("." if not marks and delimiter != ";" else None, None)


def plain_number(cell: str, convention: Convention) -> tuple[str, str]:
    """The cell's finite number as Python writes it, and the letters that follow it."""
    match = _CELL.fullmatch(cell.replace("\u2212", "-")) if len(cell) <= MAX_LENGTH else None
    if match is None:
        raise InputError("write a number")
    sign, digits, exponent, suffix = match.groups("")
    either_way = None if exponent else _EITHER_WAY.fullmatch(digits)
    if either_way and either_way[1] not in convention:
        raise InputError(
            f"the {either_way[1]!r} may mark decimals or thousands: "
            f"write {digits.replace(either_way[1], '')} or {digits}0"
        )
    if _UNGROUPED.fullmatch(digits) and not (either_way and either_way[1] == convention.thousands):
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}".rstrip(".")
    else:
        raise InputError("write a number with one decimal mark")
    if not math.isfinite(float(digits + exponent)):
        raise InputError("that is too large")
    return sign + digits + exponent, suffix


def split_unit(column: str) -> tuple[str, Fraction]:
    """A column's name less its unit, and the unit: ("memory", 2**30) for memory_gib, ("cpu", 1) for cpu."""
    match = re.fullmatch(r"(.+)[_-]([a-z]+)", column)
    return (match[1], _UNITS[match[2]]) if match and match[2] in _UNITS else (column, Fraction(1))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell shows to be the decimal one, if it does."""
    match = _CELL.fullmatch(cell) if len(cell) <= MAX_LENGTH else None
    if match is None or _EITHER_WAY.fullmatch(digits := match[2]):
        return None
    grouped = _GROUPED.fullmatch(digits)
    if _UNGROUPED.fullmatch(digits) or (grouped and grouped[3] is not None):
        return digits.rstrip("0123456789")[-1:] or None
    return None
