"""A table of measurements: the workload, a column for each resource, `load`, `performance`, then notes."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from walras.formats.names import spellings
from walras.formats.numerals import split_unit
from walras.formats.tables import TIME_COLUMNS, Row, Table, loose, read_table

_WORKLOAD = ("workload", "tenant")
_PERFORMANCE = ("performance", "value")


@dataclass(frozen=True)
class Measurement:
    """`amounts` is by resource, in base units. `workload` is spelled as on its first line."""

    row: Row
    workload: str
    amounts: dict[str, float]
    performance: float
    load: float | None = None


def read_measurements(
    path: Path | str, resources: Collection[str] | None = None, tenant: str | None = None
) -> list[Measurement]:
    """Given a pool's `resources`, columns are matched to them by name, wherever they stand.

    `tenant` is the workload of every row, for a table that has no column of workloads.
    """
    table = read_table(path, *_WORKLOAD, *_PERFORMANCE)
    workload = table.find(*_WORKLOAD) if tenant else table.require(*_WORKLOAD)
    if tenant and workload:
        raise table.error(f"the column {workload} names the tenants already: leave out --tenant")
    performance, load = table.require(*_PERFORMANCE), _load_column(table, resources or ())
    columns = _resource_columns(table, workload, performance, load, resources)
    # A time series has an empty cell wherever nothing was measured.
    is_series = table.find(*TIME_COLUMNS) is not None
    if not (rows := [row for row in table.rows if not is_series or row.has(performance)]):
        raise table.error(f"{performance} is empty in every row")
    names = spellings(rows, workload) if workload else {}
    return [
        Measurement(
            row,
            names[row.text(workload)] if workload else tenant or "",
            {resource: float(row.amount(column)) for resource, column in columns.items()},
            row.number(performance),
            _load(row, load) if load and row.has(load) else None,
        )
        for row in rows
    ]


def resource_named(column: str, resources: Collection[str]) -> str | None:
    """The resource that a column stands for: "memory_gib" for memory, "gpu" for nvidia.com/gpu."""
    name = split_unit(column)[0]
    if name in resources:
        return name
    for spelling in (loose, lambda resource: loose(resource.rpartition("/")[2])):
        matches = [resource for resource in resources if spelling(resource) == loose(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def _load_column(table: Table, resources: Collection[str]) -> str | None:
    """A column of words, such as "high" and "low", is a note."""
    column = table.find("load")
    if column is None or resource_named(column, resources):
        return None
    cells = [row.cells[column] for row in table.rows if row.has(column)]
    return None if cells and all(cell[0].isalpha() for cell in cells) else column


def _load(row: Row, column: str) -> float:
    if (load := row.number(column)) < 0:
        raise row.error(f"{column} is {row.cells[column]!r}: it cannot be negative")
    return load


def _resource_columns(
    table: Table, workload: str | None, performance: str, load: str | None, resources: Collection[str] | None
) -> dict[str, str]:
    # Notes stand on the far side of `performance`, seen from the workload.
    is_reversed = workload and table.columns.index(workload) > table.columns.index(performance)
    ordered = table.columns[:: -1 if is_reversed else 1]
    others = (workload, load, *TIME_COLUMNS)
    before = [column for column in ordered[: ordered.index(performance)] if column not in others]
    columns: dict[str, str] = {}
    for column in before if resources is None else ordered:
        resource = split_unit(column)[0] if resources is None else resource_named(column, resources)
        if resource in columns:
            raise table.error(f"{columns[resource]} and {column} both give {resource}: delete one")
        if resource is not None:
            columns[resource] = column
        elif column in before:
            raise table.error(
                f"{column} is not a resource of the pool ({', '.join(resources or ())}): "
                f"rename it, or move it past {performance} if it is a note"
            )
    if not columns:
        raise table.error(f"no column gives a resource: put them before {performance}")
    return columns
