"""The file of `walras apply`: a pool's configuration as the API has it, with its `name` and `tenants`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.documents import line_of, parse_document
from walras.formats.text import read_text

_TEXT_KEYS = (
    *("name", "pool", "kubernetes_namespace", "kueue_queue", "kueue_flavor", "kueue_cohort"),
    *("slurm_account", "slurm_cluster"),
)
_SWITCHES = ("paused", "pinned", "exported")
_SWITCH_WORDS = dict.fromkeys(["true", "yes", "on", "y", "1", "x"], True) | dict.fromkeys(
    ["false", "no", "off", "n", "0"], False
)


@dataclass(frozen=True)
class PoolFile:
    """`pool` and `tenants` are None where the file leaves them alone."""

    name: str | None
    pool: Json | None
    tenants: dict[str, Json] | None
    path: str
    text: str

    def origin(self, field: str) -> str:
        line = line_of(self.text, field)
        return f"{self.path}, line {line}" if line else self.path


def read_pool_file(path: Path | str) -> PoolFile:
    text = read_text(path)
    document = parse_document(text, path, _TEXT_KEYS)
    if not isinstance(document, dict) or not {"resources", "tenants"} & document.keys():
        raise InputError(f"{path}: expected `resources` or `tenants`, in lower case, at the top level")
    fields = dict(document)
    name = fields.pop("name") if "name" in fields else fields.pop("pool", None)
    if not isinstance(name, str | None):
        raise InputError(f"{path}: the pool's name must be text")
    tenants = _tenants(fields.pop("tenants"), path) if "tenants" in fields else None
    if isinstance(resources := fields.get("resources"), dict):
        fields["resources"] = {
            n: _with_switches(r) if isinstance(r, dict) else r for n, r in resources.items()
        }
    return PoolFile(name, _with_switches(fields) or None, tenants, str(path), text)


def switch(word: str) -> bool | None:
    return _SWITCH_WORDS.get(word.casefold())


def _tenants(section: Any, path: Path | str) -> dict[str, Json]:
    if not isinstance(section, dict | list):
        raise InputError(f"{path}: `tenants` must map names to settings, or be a list; for none, write []")
    entries = section.items() if isinstance(section, dict) else (_named(item, path) for item in section)
    tenants: dict[str, Json] = {}
    for name, settings in entries:
        if name in tenants:
            raise InputError(f"{path}: the tenant {name!r} is listed twice: delete one")
        if not isinstance(settings, dict | None):
            raise InputError(f"{path}: the tenant {name!r} needs settings such as {{weight: 2}}, or none")
        if settings and settings.get("name", name) != name:
            raise InputError(f"{path}: the tenant {name!r} has a second name, {settings['name']!r}")
        tenants[name] = _with_switches(settings or {})
    return tenants


def _named(item: Any, path: Path | str) -> tuple[str, Json]:
    if isinstance(item, str):
        return item, {}
    if not isinstance(item, dict) or not isinstance(item.get("name"), str):
        raise InputError(f"{path}: this entry of `tenants` needs a `name`, as text: {str(item)[:70]}")
    return item["name"], item


def _with_switches(fields: Json) -> Json:
    """`yes` and `no` are text everywhere but in the fields that are switches."""
    words = {key: switch(word) for key in _SWITCHES if isinstance(word := fields.get(key), str)}
    return fields | {key: value for key, value in words.items() if value is not None}
