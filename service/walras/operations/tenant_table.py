"""Tenants from a table: a row for each, and a column for each setting."""

import re
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from walras.client.types import Json
from walras.formats.measurements import resource_named
from walras.formats.numerals import split_unit
from walras.formats.tables import Row, Table, loose, read_table
from walras.operations.names import tenant_names
from walras.operations.pool_file import switch

# Where a column's value goes in a tenant's configuration.
Place = tuple[str, ...]

_NAME = ("name", "tenant")
_AMOUNTS = ("endowment", "minimum", "limit")
_SCHEDULER_NAMES = ("kubernetes_namespace", "kueue_queue", "slurm_account")
_SINGLE: dict[str, Place] = {
    **{field: (field,) for field in ("weight", "goal", "pinned", *_SCHEDULER_NAMES)},
    **{field: ("utility", field) for field in ("family", "rho", "f")},
}
_BY_RESOURCE: dict[str, Place] = {
    **{field: (field,) for field in _AMOUNTS},
    **{field: ("utility", field) for field in ("theta", "f")},
}
_CHOICES = {
    "goal": ("maximize", "minimize"),
    "family": ("auto", "linear", "ces", "cobb_douglas", "amdahl"),
}


@dataclass(frozen=True)
class Roster:
    tenants: dict[str, Json]
    lines: dict[str, int]
    unread_columns: list[str]
    path: str

    def origin(self, field: str) -> str | None:
        line = self.lines.get(field.removeprefix("tenants.").partition(".")[0])
        return f"{self.path}, line {line}" if line else None


def read_tenants(
    path: Path | str, resources: Collection[str], present: Mapping[str, Json], ignored: Collection[str] = ()
) -> Roster:
    """Each row laid over the `present` tenant. An empty cell is the default, a missing column no change."""
    table = read_table(path, *_NAME)
    name_column = table.require(*_NAME)
    places = _places(table, resources, {loose(column) for column in (name_column, *ignored)})
    names = tenant_names((row.text(name_column), row) for row in table.rows)
    roster = Roster(
        {}, {}, [c for c in table.columns if c not in (name_column, *places.values())], table.path
    )
    for row in table.rows:
        name = names[row.text(name_column)]
        if (line := roster.lines.setdefault(name, row.line)) != row.line:
            raise row.error(f"the tenant {name} is already on line {line}: delete one")
        roster.tenants[name] = _configuration(row, places, present.get(name, {}))
    return roster


def _places(table: Table, resources: Collection[str], skipped: set[str]) -> dict[Place, str]:
    places: dict[Place, str] = {}
    for column in table.columns:
        if loose(column) in skipped:
            continue
        single = next((place for name, place in _SINGLE.items() if loose(name) == loose(column)), None)
        place = single or _resource_place(table, column, resources)
        if place is None:
            _check_is_note(table, column)
        elif places.setdefault(place, column) != column:
            raise table.error(f"{places[place]} and {column} set the same thing: delete one")
    return places


def _resource_place(table: Table, column: str, resources: Collection[str]) -> Place | None:
    """From "limit_memory_gib" or "memory_limit_gib"."""
    field, name = f"(?P<field>{'|'.join(_BY_RESOURCE)})", split_unit(column)[0]
    for pattern in (f"{field}[-_.:](?P<resource>.+)", f"(?P<resource>.+)[-_.]{field}"):
        if match := re.fullmatch(pattern, name):
            if (resource := resource_named(match["resource"], resources)) is None:
                raise table.error(f"{column} names no resource of the pool ({', '.join(resources)})")
            return *_BY_RESOURCE[match["field"]], resource
    return None


def _check_is_note(table: Table, column: str) -> None:
    """Skipping a misspelt setting would silently give tenants other shares than were meant."""
    similar = get_close_matches(column, _SINGLE, n=1, cutoff=0.7)
    values = [row.cells[column] for row in table.rows if row.has(column)]
    if similar or (values and all(value[0] in "0123456789.-" for value in values)):
        known = similar or ["weight", *(f"{field}_RESOURCE" for field in _AMOUNTS)]
        raise table.error(
            f"{column} is not a setting: name it {' or '.join(known)}, or pass --ignore {column}"
        )


def _configuration(row: Row, places: dict[Place, str], present: Json) -> Json:
    configuration = deepcopy(present)
    # Empty cells go first, so that an empty f_cpu does not undo the row's f.
    for place, column in sorted(places.items(), key=lambda item: row.has(item[1])):
        _put(configuration, place, _value(row, column, place) if row.has(column) else None)
    return configuration


def _value(row: Row, column: str, place: Place) -> Any:
    if place[0] in _AMOUNTS:
        return float(row.amount(column))
    text, field = row.text(column), place[-1] if place in _SINGLE.values() else None
    if field in _SCHEDULER_NAMES:
        return text.lower()
    if field == "pinned":
        if switch(text) is None:
            raise row.error(f"pinned is {text!r}: write true or false")
        return switch(text)
    if field in _CHOICES:
        choice = next((choice for choice in _CHOICES[field] if loose(choice) == loose(text)), None)
        if choice is None:
            raise row.error(f"{column} is {text!r}: write one of {', '.join(_CHOICES[field])}")
        return choice
    if (number := row.number(column)) < 0 and field != "rho":
        raise row.error(f"{column} is {text!r}: it cannot be negative")
    return number


def _put(fields: Json, place: Place, value: Any) -> None:
    """None takes the setting out, and with it any mapping that it leaves empty."""
    key = place[0]
    if len(place) > 1:
        inner = fields[key] if isinstance(fields.get(key), dict) else {}
        _put(inner, place[1:], value)
        value = inner or None
    if value is None:
        fields.pop(key, None)
    else:
        fields[key] = value
