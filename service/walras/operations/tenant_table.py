"""Tenants from a table: a row for each, and a column for each setting."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from walras.client.types import Json
from walras.formats.measurements import resource_named
from walras.formats.names import spellings, tenant_name
from walras.formats.numerals import split_unit
from walras.formats.tables import TIME_COLUMNS, Row, Table, loose
from walras.operations.fields import AMOUNTS, SLURM_ACCOUNT, Place, put, switch
from walras.operations.nodes.inventory import common_resource

NAME_COLUMNS = ("name", "tenant", "team", "team_name", "namespace", "account", "queue", "project")

DEPARTMENT_COLUMNS = ("department", "department_name", "dept")

_SCHEDULER_NAMES = ("kubernetes_namespace", "kueue_queue", "slurm_account")
_SINGLE: dict[str, Place] = {
    **{field: (field,) for field in ("weight", "goal", "pinned", "risk", *_SCHEDULER_NAMES)},
    **{field: ("utility", field) for field in ("family", "rho", "f")},
}
_BY_RESOURCE: dict[str, Place] = {
    **{field: (field,) for field in AMOUNTS},
    **{field: ("utility", field) for field in ("theta", "f")},
}
_CHOICES = {
    "goal": ("maximize", "minimize"),
    "family": ("auto", "linear", "ces", "cobb_douglas", "amdahl"),
}


@dataclass(frozen=True)
class TenantSheet:
    """`quota_resources` have a column of their own name, which is read as `endowment`."""

    tenants: dict[str, Json]
    lines: dict[str, int]
    unread_columns: list[str]
    quota_resources: list[str]
    path: str

    def origin(self, field: str) -> str | None:
        line = self.lines.get(field.removeprefix("tenants.").partition(".")[0])
        return f"{self.path}, line {line}" if line else None


def read_tenants(
    table: Table,
    resources: Collection[str],
    present: Mapping[str, Json],
    ignored: Collection[str] = (),
    with_departments: bool = True,
) -> TenantSheet:
    """Each row laid over the `present` tenant. An empty cell is the default, a missing column no change."""
    name_column = table.require(*NAME_COLUMNS)
    skipped = {loose(column) for column in (name_column, *ignored, *TIME_COLUMNS)}
    department = table.find(*(each for each in DEPARTMENT_COLUMNS if loose(each) not in skipped))
    skipped |= {loose(department)} if department else set()
    quotas = {
        c: r for c in table.columns if loose(c) not in skipped and (r := _quota_of(table, c, resources))
    }
    places = _places(table, resources, skipped, quotas)
    if department and with_departments:
        places[("department",)] = department
        spellings([row for row in table.rows if row.has(department)], department, "department")
    names = spellings(table.rows, name_column)
    unread = [column for column in table.columns if column not in (name_column, *places.values())]
    sheet = TenantSheet({}, {}, unread, list(quotas.values()), table.path)
    for row in table.rows:
        name = tenant_name(names[row.text(name_column)], row)
        if (line := sheet.lines.setdefault(name, row.line)) != row.line:
            raise row.error(f"the tenant {name} is already on line {line}: delete one")
        # The account x_lab cannot name a tenant, and Slurm would not know x-lab.
        account = row.text(name_column).lower()
        is_respelled = name not in present and account != name and SLURM_ACCOUNT.fullmatch(account)
        sheet.tenants[name] = {"slurm_account": account} if is_respelled else {}
        sheet.tenants[name] |= _configuration(row, places, present.get(name, {}))
    return sheet


def quota_name(column: str) -> str:
    """A column's name without the words that a sheet may add: "a100" for a100_gpus, "cpu" for cpu_quota."""
    name = re.sub(r"^(?:quota_|requests\.)|_quota(?=_|$)", "", column)
    return re.sub(r"^gpus?_(?=[a-z]+[0-9])|(?<=[0-9])s?_gpus?$", "", name)


def has_numbers(table: Table, column: str, which: Callable[[Iterable[bool]], bool] = any) -> bool:
    values = [row.cells[column] for row in table.rows if row.has(column)]
    return bool(values) and which(value[0] in "0123456789.-" for value in values)


def _quota_of(table: Table, column: str, resources: Collection[str]) -> str | None:
    name = quota_name(column)
    if any(loose(setting) == loose(column) for setting in _SINGLE) or not has_numbers(table, column):
        return None
    usual = (common_resource(name) or name).rpartition("/")[2]
    return resource_named(name, resources) or resource_named(usual, resources)


def _places(
    table: Table, resources: Collection[str], skipped: set[str], quotas: Mapping[str, str]
) -> dict[Place, str]:
    places: dict[Place, str] = {}
    for column in table.columns:
        if loose(column) in skipped:
            continue
        single = next((place for name, place in _SINGLE.items() if loose(name) == loose(column)), None)
        place = single or _resource_place(table, column, resources)
        if place is None and column in quotas:
            place = ("endowment", quotas[column])
        if place is None:
            _check_is_note(table, column, resources)
        elif places.setdefault(place, column) != column:
            raise table.error(f"{places[place]} and {column} set the same thing: delete one")
    return places


def _resource_place(table: Table, column: str, resources: Collection[str]) -> Place | None:
    """From "limit_memory_gib" or "memory_limit_gib"."""
    field, name = f"(?P<field>{'|'.join(_BY_RESOURCE)})", split_unit(column)[0]
    for pattern in (f"{field}[-_.:](?P<resource>.+)", f"(?P<resource>.+)[-_.]{field}"):
        if match := re.fullmatch(pattern, name):
            if (resource := resource_named(match["resource"], resources)) is None:
                if match["field"] == "reserved" and not has_numbers(table, column, all):
                    return None  # A note, such as reserved_by.
                raise table.error(f"{column} names no resource of the pool ({', '.join(resources)})")
            return *_BY_RESOURCE[match["field"]], resource
    return None


def _check_is_note(table: Table, column: str, resources: Collection[str]) -> None:
    """Skipping a misspelt setting would silently give tenants other shares than were meant."""
    similar = get_close_matches(column, _SINGLE, n=1, cutoff=0.7)
    if similar or has_numbers(table, column, all):
        known = similar or [f"after a resource of the pool ({', '.join(resources)}) if it holds quotas"]
        raise table.error(
            f"{column} is not a setting: name it {' or '.join(known)}, or pass --ignore {column}"
        )


def _configuration(row: Row, places: dict[Place, str], present: Json) -> Json:
    configuration = deepcopy(present)
    # Empty cells go first, so that an empty f_cpu does not undo the row's f.
    for place, column in sorted(places.items(), key=lambda item: row.has(item[1])):
        put(configuration, place, _value(row, column, place) if row.has(column) else None)
    return configuration


def _value(row: Row, column: str, place: Place) -> Any:
    if place[0] in AMOUNTS:
        return row.share(column) or float(row.amount(column))
    if place == ("department",):
        return tenant_name(row.text(column), row, "department")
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
