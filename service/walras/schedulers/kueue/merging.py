"""Put a pool's quotas into a ClusterQueue that an administrator also edits.

`resourceGroups` is one atomic list, so changing one quota means sending back all the rest.
"""

import json
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from walras.schedulers.errors import Refused
from walras.schedulers.exports.cluster_queues import Group, QueueLayout, join_key, split_key, unit_of
from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.manifests import mark, marked_keys

_Object = dict[str, Any]


def entries(groups: list[_Object] | None) -> Iterator[tuple[str, _Object]]:
    for group in groups or []:
        for flavor in group["flavors"]:
            for entry in flavor["resources"]:
                yield join_key(flavor["name"], entry["name"]), entry


def merge_patch(layout: QueueLayout, queue: Json, limits: Limits, retire: bool) -> _Object:
    """Its resourceVersion makes the server refuse the patch if the queue has changed since it was read."""
    pool, cohort = layout.pool["name"], None if retire else layout.pool.get("kueue_cohort")
    groups = deepcopy(queue["spec"].get("resourceGroups") or [])
    for wanted in [] if retire else layout.groups:
        _make_room(groups, wanted)
    counts = dict.fromkeys(_replaced(marked_keys(pool, queue), limits), 0) | limits
    remembered = _remembered(pool, queue)
    for key, entry in entries(groups):
        if key in counts:
            entry["nominalQuota"] = unit_of(key).format(counts[key])
            _fit_lending_limit(key, entry, remembered)
            if cohort:
                entry.setdefault("borrowingLimit", "0")
    annotations = {
        mark(pool): None if retire else ",".join(limits),
        _lending_mark(pool): json.dumps(remembered) if remembered else None,
    }
    return {
        "metadata": {"resourceVersion": queue["metadata"]["resourceVersion"], "annotations": annotations},
        "spec": {"resourceGroups": groups} | ({"cohortName": cohort} if cohort else {}),
    }


def _replaced(managed: frozenset[str], limits: Limits) -> list[str]:
    """Former flavors of resources that the pool still has. Their quota would count a second time."""
    resources = {split_key(key)[1] for key in limits}
    return [key for key in managed - limits.keys() if split_key(key)[1] in resources]


def _make_room(groups: list[_Object], wanted: Group) -> None:
    """Give every wanted pair an entry. Each flavor lists each resource of its group, in the same order."""
    group = _home(groups, wanted)
    flavors = [flavor["name"] for flavor in group["flavors"]]
    added = [name for name in wanted.flavors if name not in flavors]
    foreign = [name for name in group["coveredResources"] if name not in wanted.resources]
    if added and foreign:
        raise Refused(
            f"flavor {added[0]!r} would need a quota for {foreign[0]}, which shares a resource group with "
            f"{wanted.resources[0]}: add the flavor to the queue, or set `kueue_flavor` to one that it has"
        )
    group["coveredResources"] += [name for name in wanted.resources if name not in group["coveredResources"]]
    group["flavors"] += [{"name": name, "resources": []} for name in added]
    for flavor in group["flavors"]:
        listed = {entry["name"]: entry for entry in flavor["resources"]}
        flavor["resources"] = [
            listed.get(name, {"name": name, "nominalQuota": "0"}) for name in group["coveredResources"]
        ]


def _home(groups: list[_Object], wanted: Group) -> _Object:
    related = [
        group
        for group in groups
        if set(group["coveredResources"]).intersection(wanted.resources)
        or any(flavor["name"] in wanted.flavors for flavor in group["flavors"])
    ]
    if len(related) > 1:
        raise Refused(
            f"the pool has {', '.join(wanted.resources)} in {', '.join(wanted.flavors)}, and the queue "
            "spreads them over several groups: set each resource's `kueue_flavor` to its flavor in the queue"
        )
    if related:
        return related[0]
    groups.append({"coveredResources": [], "flavors": []})
    return groups[-1]


def _fit_lending_limit(key: str, entry: _Object, remembered: dict[str, list[str]]) -> None:
    """Kueue refuses a lendingLimit above the quota. One that had to be lowered is put back when it fits."""
    unit = unit_of(key)
    original, lowered = remembered.pop(key, (None, None))
    if (present := entry.get("lendingLimit")) is None:
        return
    if original is None or lowered is None or unit.parse(lowered) != unit.parse(present):
        original = present  # The administrator's latest word.
    if unit.parse(original) > unit.parse(entry["nominalQuota"]):
        remembered[key] = [original, entry["nominalQuota"]]
    entry["lendingLimit"] = entry["nominalQuota"] if key in remembered else original


def _remembered(pool: str, queue: Json) -> dict[str, list[str]]:
    text = (queue["metadata"].get("annotations") or {}).get(_lending_mark(pool), "{}")
    try:
        return {key: [original, lowered] for key, (original, lowered) in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        raise Refused(f"its annotation {_lending_mark(pool)} is damaged: delete it") from None


def _lending_mark(pool: str) -> str:
    return f"{pool}.walras/lending-limits"
