"""A Cohort for each department: created where it is missing, otherwise changed only in what the pool decides.

A Cohort that was there before may have quota of its own. The pool hands that out through the queues, so it
is 0 until the pool leaves. An annotation keeps what was found.
"""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial

from walras.formats.quantity import parse_quantity
from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports.cluster_queues import API_VERSION, bare_cohort, join_key, unit_of
from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.manifests import annotations_of, found_annotation
from walras.schedulers.interface import Finding
from walras.schedulers.kubernetes_api import Cluster, despite_conflicts
from walras.schedulers.kueue.originals import BORROWING, QUOTA, describe
from walras.schedulers.kueue.resource_groups import Object, entries, groups_of, make_room, without
from walras.schedulers.kueue.spreading import SpreadLayout
from walras.schedulers.running import Journal

_COHORTS = f"/apis/{API_VERSION}/cohorts"
_PARENT = "parentName"
_Rewrite = Callable[[Json], Object | None]  # A Cohort as it should be. None: it should not exist.
_CURE = "apply docker/rbac/kueue.yaml, if it is a permission that lacks"


@dataclass
class _Found:
    created: bool
    parent: str | None
    # By key: its nominalQuota and borrowingLimit, or None where the pool added the entry.
    entries: dict[str, list[str | int | None] | None] = field(default_factory=dict)


class Cohorts:
    """`read` starts a pass. If Cohorts are refused, the quotas are written all the same."""

    def __init__(self, cluster: Cluster, journal: Journal) -> None:
        self._cluster = cluster
        self._journal = journal
        self._listed: dict[str, Json] = {}
        self._refusal: str | None = None
        self._failures: dict[str, str] = {}

    def read(self) -> None:
        self._listed, self._refusal, self._failures = {}, None, {}
        try:
            self._listed = {each["metadata"]["name"]: each for each in self._cluster.items(_COHORTS)}
        except Refused as error:  # The first release's RBAC has no Cohorts, and most pools need none.
            self._refusal = str(error)

    @property
    def are_readable(self) -> bool:
        return self._refusal is None

    def root_above(self, layout: SpreadLayout, name: str | None) -> str | None:
        """The nearest cohort from this one upwards that is no department's."""
        passed, departments = set(), set(layout.cohorts.values())
        while name not in passed and name and (name in departments or self._is_managed(layout.pool, name)):
            passed.add(name)
            name = _spec(self._listed.get(name, {})).get(_PARENT)
        return None if name in passed else name

    def write(self, layout: SpreadLayout, quotas: Mapping[str, Limits]) -> None:
        """Bound each department's borrowing, given these quotas of the queues. Parents come first."""
        for department, name in layout.cohorts.items():
            parent, limits = layout.parent_cohort(department), layout.cohort_limits(department, quotas)
            self._bring_in_line(name, partial(_merged, layout, parent=parent, limits=limits))

    def release(self, layout: SpreadLayout, in_use: Collection[str | None]) -> None:
        """Those that are no longer a department's."""
        for name in sorted(self._listed.keys() - layout.cohorts.values() - set(in_use)):
            if self._is_managed(layout.pool, name):
                self._bring_in_line(name, partial(_merged, layout, parent=None, limits=None))

    def findings(self, has_departments: bool) -> Iterator[Finding]:
        if has_departments and self._refusal:
            message = f"departments are not enforced, since Cohorts cannot be listed ({self._refusal})"
            yield Finding("no_cohorts", message, _CURE)
        for name, cause in self._failures.items():
            yield Finding("cohort_refused", f"cohort {name}: {cause}", _CURE)

    def restore(self, pool: Json) -> Iterator[str]:
        for name in [each for each in self._listed if self._is_managed(pool, each)]:
            try:
                change = despite_conflicts(partial(self._put, name, partial(_restored, pool)))
                yield f"cohort {name}: {change}"
            except Refused as error:
                self._journal.failure(f"cohort {name}: {error}")

    def _is_managed(self, pool: Json, name: str) -> bool:
        return name in self._listed and found_annotation(pool["name"]) in annotations_of(self._listed[name])

    def _bring_in_line(self, name: str, wanted_of: _Rewrite) -> None:
        try:
            listed = self._listed.get(name)
            if listed and (wanted := wanted_of(listed)) and not _differs(listed, wanted):
                return
            said = f"cohort {name}: {despite_conflicts(partial(self._put, name, wanted_of))}"
        except Refused as error:
            self._failures[name] = str(error)
        else:
            (self._journal.state if self._cluster.dry_run else self._journal.event)(said)

    def _put(self, name: str, wanted_of: _Rewrite) -> str:
        path = f"{_COHORTS}/{name}"
        try:
            cohort = self._cluster.get(path)
        except Absent:
            cohort = bare_cohort(name)
        if (wanted := wanted_of(cohort)) is None:
            self._cluster.delete(path)
            self._listed.pop(name, None)
            return "deleted, since the pool had created it"
        if version := cohort["metadata"].get("resourceVersion"):
            annotations = dict.fromkeys(annotations_of(cohort)) | annotations_of(wanted)
            spec = {_PARENT: wanted["spec"].get(_PARENT), "resourceGroups": groups_of(wanted["spec"]) or None}
            metadata = {"resourceVersion": version, "annotations": annotations}
            self._cluster.merge(path, {"metadata": metadata, "spec": spec})
        else:
            self._cluster.create(_COHORTS, wanted)
        self._listed[name] = wanted
        return ", ".join(_changes(cohort, wanted)) or "updated, with the same limits"


def _merged(layout: SpreadLayout, cohort: Json, parent: str | None, limits: Limits | None) -> Object | None:
    """Without `limits` it is no department's: it is as found, but for the quota that the pool hands out."""
    created = _found(layout.pool, cohort).created
    if created and limits is None:
        return None
    spec = _as_found(layout.pool, cohort)
    found = _Found(created, spec.get(_PARENT))
    own = {key: [entry[QUOTA], entry.get(BORROWING)] for key, entry in entries(groups_of(spec))}
    for group in layout.resource_groups:
        if any(
            join_key(flavor, each) in (limits or {}) for flavor in group.flavors for each in group.resources
        ):
            make_room(spec.setdefault("resourceGroups", []), group)
    for key, entry in entries(groups_of(spec)):
        if key in layout.resources or key not in own:
            found.entries[key], entry[QUOTA] = own.get(key), "0"
            if limits is not None:
                entry.pop(BORROWING, None)
                entry |= {BORROWING: unit_of(key).format(limits[key])} if key in limits else {}
    spec |= {_PARENT: parent} if parent else {}
    record = {found_annotation(layout.pool["name"]): json.dumps(vars(found), separators=(",", ":"))}
    return _replaced(cohort, spec, annotations_of(cohort) | record)


def _restored(pool: Json, cohort: Json) -> Object | None:
    if _found(pool, cohort).created:
        return None
    ours = found_annotation(pool["name"])
    annotations = {name: text for name, text in annotations_of(cohort).items() if name != ours}
    return _replaced(cohort, _as_found(pool, cohort), annotations)


def _found(pool: Json, cohort: Json) -> _Found:
    name = found_annotation(pool["name"])
    if name not in annotations_of(cohort):
        return _Found("resourceVersion" not in cohort["metadata"], _spec(cohort).get(_PARENT))
    try:
        found = _Found(**json.loads(annotations_of(cohort)[name]))
        for quota, borrowing in filter(None, found.entries.values()):
            parse_quantity(quota or 0), parse_quantity(borrowing or 0)
    except (ValueError, TypeError, AttributeError):
        raise Refused(f"its annotation {name} is damaged: delete it") from None
    return found


def _as_found(pool: Json, cohort: Json) -> Object:
    found, spec = _found(pool, cohort), deepcopy(_spec(cohort))
    for key, entry in entries(groups_of(spec)):
        if key in found.entries:
            entry[QUOTA], entry[BORROWING] = found.entries[key] or ("0", None)
            if entry[BORROWING] is None:
                del entry[BORROWING]
    added = {key for key, own in found.entries.items() if own is None}
    spec |= {_PARENT: found.parent, "resourceGroups": without(groups_of(spec), added)}
    return {name: value for name, value in spec.items() if value}


def _differs(cohort: Json, wanted: Json) -> bool:
    return bool(_changes(cohort, wanted)) or annotations_of(cohort) != annotations_of(wanted)


def _changes(cohort: Json, wanted: Json) -> list[str]:
    before, after = _settings(_spec(cohort)), _settings(_spec(wanted))

    def value(settings: dict[tuple[str, str], str], setting: tuple[str, str]) -> object:
        # The server rewrites 1000 as 1k.
        text = settings.get(setting, "0" if setting[0] == QUOTA else None)
        return parse_quantity(text) if setting[1] and text is not None else text

    return [
        describe(setting, before.get(setting), after.get(setting))
        for setting in before | after
        if value(before, setting) != value(after, setting)
    ]


def _settings(spec: Json) -> dict[tuple[str, str], str]:
    limits = {
        (name, key): entry[name]
        for key, entry in entries(groups_of(spec))
        for name in (QUOTA, BORROWING)
        if name in entry
    }
    return ({(_PARENT, ""): spec[_PARENT]} if spec.get(_PARENT) else {}) | limits


def _replaced(cohort: Json, spec: Object, annotations: dict[str, str]) -> Object:
    return {**cohort, "metadata": {**cohort["metadata"], "annotations": annotations}, "spec": spec}


def _spec(cohort: Json) -> Object:
    return cohort.get("spec") or {}
