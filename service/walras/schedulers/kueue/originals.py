"""What a ClusterQueue's settings would be without Walras, kept in an annotation on the queue.

It holds the administrator's value and the written one for each setting that `sync` has changed. A setting
that is no longer as written was edited since, and that is the administrator's value now. Quotas are the
exception: their first value stands, because `sync` undoes edits to them.
"""

import json
from dataclasses import dataclass
from typing import Any

from walras.formats.quantity import parse_quantity
from walras.schedulers.errors import Refused
from walras.schedulers.exports.layout import Json, rearranged
from walras.schedulers.exports.manifests import annotations_of, found_annotation
from walras.schedulers.kueue.resource_groups import Object, entries, flavor_names, groups_of, reorder

QUOTA, BORROWING, LENDING = "nominalQuota", "borrowingLimit", "lendingLimit"

# A field, and the key of its entry if it is in one.
Setting = tuple[str, str]
Settings = dict[Setting, Any]

COHORT, RECLAIMING, ORDER = ("cohortName", ""), ("reclaimWithinCohort", ""), ("flavors", "")


def settings_of(spec: Json) -> Settings:
    """All that `sync` may change. None stands for a field that is absent."""
    groups = groups_of(spec)
    return {
        COHORT: spec.get("cohortName"),
        RECLAIMING: (spec.get("preemption") or {}).get("reclaimWithinCohort"),
        ORDER: flavor_names(*groups),
    } | {
        (field, key): entry.get(field)
        for key, entry in entries(groups)
        for field in (QUOTA, BORROWING, LENDING)
    }


def put_settings(spec: Object, settings: Settings) -> None:
    _put(spec, "cohortName", settings[COHORT])
    preemption = spec.get("preemption") or {}
    _put(preemption, "reclaimWithinCohort", settings[RECLAIMING])
    _put(spec, "preemption", preemption or None)
    for group in groups_of(spec):
        reorder(group, settings[ORDER])
    for key, entry in entries(groups_of(spec)):
        if settings.get((QUOTA, key)) is not None:
            entry[QUOTA] = settings[QUOTA, key]
        # Kueue refuses either limit outside a cohort, and a lendingLimit above the quota.
        borrowing, lending = (
            settings.get((each, key)) if settings[COHORT] else None for each in (BORROWING, LENDING)
        )
        _put(entry, BORROWING, borrowing)
        _put(entry, LENDING, None if lending is None else min(lending, entry[QUOTA], key=parse_quantity))


def differences(before: Settings, after: Settings) -> list[Setting]:
    return [
        setting for setting in before | after if not _same(setting, before.get(setting), after.get(setting))
    ]


def describe(setting: Setting, before: Any, after: Any) -> str:
    before, after = (" ".join(each) if isinstance(each, list) else each for each in (before, after))
    return f"{_label(setting)} {'none' if before is None else before} -> {'none' if after is None else after}"


@dataclass(frozen=True)
class Originals:
    created: bool  # There was no such queue.
    changed: dict[Setting, tuple[Any, Any]]

    @classmethod
    def read(cls, pool: str, queue: Json) -> "Originals":
        annotations = annotations_of(queue)
        name = found_annotation(pool) if found_annotation(pool) in annotations else former_annotation(pool)
        try:
            stored = json.loads(annotations.get(name, "{}"))
            if name == former_annotation(pool):
                stored = {"settings": {f"{key} {LENDING}": pair for key, pair in stored.items()}}
            changed = {
                _setting(label): (own, written) for label, (own, written) in stored["settings"].items()
            }
            for setting, pair in changed.items():
                _check(setting, pair)
            return cls(bool(stored.get("created")), changed)
        except (ValueError, TypeError, AttributeError, KeyError):
            raise Refused(f"its annotation {name} is damaged: delete it") from None

    def annotation(self) -> str:
        settings = {_label(setting): pair for setting, pair in self.changed.items()}
        return json.dumps({"created": self.created, "settings": settings}, separators=(",", ":"))

    def own(self, present: Settings) -> Settings:
        own = dict(present)
        for setting, (first, written) in self.changed.items():
            if setting in present and (setting[0] == QUOTA or _same(setting, present[setting], written)):
                own[setting] = rearranged(present[ORDER], first) if setting == ORDER else first
        return own


def former_annotation(pool: str) -> str:
    """Where the first release kept the lending limits that it had lowered."""
    return f"{pool}.walras/lending-limits"


def _same(setting: Setting, one: Any, other: Any) -> bool:
    if one == other or one is None or other is None:
        return one == other
    if setting == ORDER:
        return rearranged(one, other) == one
    return bool(setting[1]) and parse_quantity(one) == parse_quantity(other)


def _check(setting: Setting, values: tuple[Any, Any]) -> None:
    for value in values:
        if setting == ORDER:
            if len({str.strip(name) for name in value}) != len(value):
                raise ValueError(value)
        elif setting[1] and value is not None:
            parse_quantity(value)


def _label(setting: Setting) -> str:
    return f"{setting[1]} {setting[0]}".strip()


def _setting(label: str) -> Setting:
    key, _, field = label.rpartition(" ")
    return field, key


def _put(holder: Object, field: str, value: Any) -> None:
    if value is None:
        holder.pop(field, None)
    else:
        holder[field] = value
