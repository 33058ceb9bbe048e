"""The file of `walras apply`: a pool as the API has it, with `name`, `departments` and `tenants`."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.documents import line_of, parse_document
from walras.formats.quantity import default_step
from walras.formats.text import read_text
from walras.operations.fields import AMOUNTS, TEXT_FIELDS, typed, written_amount

# The API's defaults, which never change. A file is easier to read without them, and one that does not
# mention `paused` or `pinned` cannot end a later pause or pin.
_PAPER_DEFAULTS = {
    "sub_phases": 1,
    "sigma": 0.05,
    "delta": 0.05,
    "horizon": None,
    "theta_min": 0.01,
    "c_mu": 1,
    "alpha_multiplier": 1,
}
_POOL_DEFAULTS = {
    "learner": "safe",
    "paused": False,
    "max_movement": 0.1,
    "silent_after": 10,
    "paper": _PAPER_DEFAULTS,
}
_RESOURCE_DEFAULTS = {"unit": 1, "exported": True}
_TENANT_DEFAULTS = {"weight": 1, "goal": "maximize", "pinned": False, "utility": {"family": "auto"}}


@dataclass(frozen=True)
class PoolFile:
    """`pool`, `tenants` and `departments` are None where the file leaves them alone."""

    name: str | None
    pool: Json | None
    tenants: dict[str, Json] | None
    path: str
    text: str
    departments: dict[str, Json] | None = None

    def origin(self, field: str) -> str:
        line = line_of(self.text, field)
        return f"{self.path}, line {line}" if line else self.path


def read_pool_file(path: Path | str) -> PoolFile:
    text = read_text(path)
    document = parse_document(text, path, TEXT_FIELDS)
    if not isinstance(document, dict) or not {"resources", "tenants", "departments"} & document.keys():
        raise InputError(f"{path}: expected `resources` or `tenants`, in lower case, at the top level")
    fields = dict(document)
    name = fields.pop("name") if "name" in fields else fields.pop("pool", None)
    if not isinstance(name, str | None):
        raise InputError(f"{path}: the pool's name must be text")
    tenants, departments = (
        _section(kind, fields.pop(f"{kind}s"), path) if f"{kind}s" in fields else None
        for kind in ("tenant", "department")
    )
    return PoolFile(name, typed("", fields) or None, tenants, str(path), text, departments)


def pool_document(
    name: str,
    pool: Json | None,
    tenants: Mapping[str, Json] | None,
    departments: Mapping[str, Json] | None = None,
) -> Json:
    """What `read_pool_file` reads back as this configuration."""
    document: Json = {"name": name}
    if pool is not None:
        settings = {key: value for key, value in pool.items() if key != "resources"}
        resources = {resource: _resource(resource, each) for resource, each in pool["resources"].items()}
        document |= _without(settings, _POOL_DEFAULTS) | {"resources": resources}
    if departments:
        document["departments"] = {each: _member(settings) for each, settings in departments.items()}
    if tenants is not None:
        document["tenants"] = {tenant: _member(settings) for tenant, settings in tenants.items()}
    return document


def _resource(name: str, settings: Json) -> Json:
    stated = _without(settings, _RESOURCE_DEFAULTS | {"step": default_step(name) or None})
    return {
        key: written_amount(name, value) if type(value) in (int, float, Fraction) else value
        for key, value in stated.items()
    }


def _member(settings: Json) -> Json:
    """A tenant, a department or a grant."""
    written = _without(settings, _TENANT_DEFAULTS)
    for key in written.keys() & AMOUNTS:
        written[key] = {name: written_amount(name, amount) for name, amount in written[key].items()}
    return written | ({"grants": list(map(_member, written["grants"]))} if "grants" in written else {})


def _without(settings: Json, defaults: Mapping[str, object]) -> Json:
    return {key: value for key, value in settings.items() if value not in ({}, defaults.get(key, {}))}


def _section(kind: str, section: Any, path: Path | str) -> dict[str, Json]:
    if not isinstance(section, dict | list):
        raise InputError(f"{path}: `{kind}s` must map names to settings, or be a list; for none, write []")
    entries = section.items() if isinstance(section, dict) else (_named(kind, item, path) for item in section)
    members: dict[str, Json] = {}
    for name, settings in entries:
        if name in members:
            raise InputError(f"{path}: the {kind} {name!r} is listed twice: delete one")
        if not isinstance(settings, dict | None):
            raise InputError(f"{path}: the {kind} {name!r} needs settings such as {{weight: 2}}, or none")
        if settings and settings.get("name", name) != name:
            raise InputError(f"{path}: the {kind} {name!r} has a second name, {settings['name']!r}")
        members[name] = typed("", settings or {})
    return members


def _named(kind: str, item: Any, path: Path | str) -> tuple[str, Json]:
    if isinstance(item, str):
        return item, {}
    if not isinstance(item, dict) or not isinstance(item.get("name"), str):
        raise InputError(f"{path}: this entry of `{kind}s` needs a `name`, as text: {str(item)[:70]}")
    return item["name"], item
