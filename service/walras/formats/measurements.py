"""A table of measurements: the workload, a column for each resource, `performance`, then any notes."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from walras.formats.numerals import split_unit
from walras.formats.tables import Row, Table, loose, read_table

_WORKLOAD = ("workload", "tenant")
_PERFORMANCE = ("performance", "value")


@dataclass(frozen=True)
class Measurement:
    """`amounts` is by resource, in base units. `workload` is spelled as on its first line."""

    row: Row
    workload: str
    amounts: dict[str, float]
    performance: float


def read_measurements(path: Path | str, resources: Collection[str] | None = None) -> list[Measurement]:
    """Given a pool's `resources`, columns are matched to them by name, wherever they stand."""
    table = read_table(path, *_WORKLOAD, *_PERFORMANCE)
    workload, performance = table.require(*_WORKLOAD), table.require(*_PERFORMANCE)
    columns = _resource_columns(table, workload, performance, resources)
    spellings: dict[str, str] = {}
    return [
        Measurement(
            row,
            spellings.setdefault(row.text(workload).casefold(), row.text(workload)),
            {resource: float(row.amount(column)) for resource, column in columns.items()},
            row.number(performance),
        )
        for row in table.rows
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


def _resource_columns(
    table: Table, workload: str, performance: str, resources: Collection[str] | None
) -> dict[str, str]:
    # Notes stand on the far side of `performance`, seen from the workload.
    ordered = table.columns[:: 1 if table.columns.index(workload) < table.columns.index(performance) else -1]
    before = [column for column in ordered[: ordered.index(performance)] if column != workload]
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
        raise table.error(f"no column gives a resource: put them between {workload} and {performance}")
    return columns
