"""Amounts, counts, lists and tables as text for people."""

from collections.abc import Mapping, Sequence

_BINARY = ("", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei")
_NAMES_LISTED = 10


def is_memory(resource: str) -> bool:
    """A flavor's own is named as in a100-memory."""
    return resource.rpartition("-")[2] == "memory"


def rounded(resource: str, amount: float) -> str:
    """Short enough for a table: 6.3, 125514, 41.6Gi."""
    power = 0
    while is_memory(resource) and amount >= 1024 and power + 1 < len(_BINARY):
        amount, power = amount / 1024, power + 1
    digits = f"{amount:.0f}" if amount >= 1000 else f"{round(amount, 6):.4g}"
    return digits + _BINARY[power]


def amounts_text(amounts: Mapping[str, float | str]) -> str:
    """As options take them: cpu=2,memory=8Gi,a100=25%."""
    return ",".join(
        f"{resource}={amount if isinstance(amount, str) else rounded(resource, amount)}"
        for resource, amount in amounts.items()
    )


def aligned(rows: Sequence[Sequence[str]], numeric: range = range(0)) -> str:
    """Columns padded to one width, the `numeric` ones to the right. No cell is cut, whatever the terminal."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if index in numeric else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
