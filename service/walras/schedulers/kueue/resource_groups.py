"""The shape of a ClusterQueue's `resourceGroups`: each flavor lists each resource of its group, in order."""

from collections.abc import Collection, Iterator
from typing import Any

from walras.schedulers.errors import Refused
from walras.schedulers.exports.cluster_queues import ResourceGroup, join_key
from walras.schedulers.exports.layout import Json, rearranged

Object = dict[str, Any]


def groups_of(spec: Json) -> list[Object]:
    return spec.get("resourceGroups") or []


def entries(groups: list[Object]) -> Iterator[tuple[str, Object]]:
    for group in groups:
        for flavor in group["flavors"]:
            for entry in flavor["resources"]:
                yield join_key(flavor["name"], entry["name"]), entry


def flavor_names(*groups: Json) -> list[str]:
    return [flavor["name"] for group in groups for flavor in group["flavors"]]


def reorder(group: Object, order: list[str]) -> None:
    flavors = {flavor["name"]: flavor for flavor in group["flavors"]}
    group["flavors"] = [flavors[name] for name in rearranged(list(flavors), order)]


def make_room(groups: list[Object], wanted: ResourceGroup) -> None:
    """Give every wanted pair an entry."""
    group = _home(groups, wanted)
    added = [name for name in wanted.flavors if name not in flavor_names(group)]
    foreign = [name for name in group["coveredResources"] if name not in wanted.resources]
    if added and foreign:
        raise Refused(
            f"flavor {added[0]!r} would need a quota for {foreign[0]}, which shares a resource group with "
            f"{wanted.resources[0]}: add the flavor to the queue, or set `kueue_flavor` to one that it has"
        )
    group["coveredResources"] += [name for name in wanted.resources if name not in group["coveredResources"]]
    group["flavors"] += [{"name": name, "resources": []} for name in added]
    _align(group)


def without(groups: list[Object], keys: Collection[str]) -> list[Object]:
    """Less the flavors and resources that have no other entries than these."""
    for group in groups:
        covered = group["coveredResources"]
        group["flavors"] = [
            flavor
            for flavor in group["flavors"]
            if any(join_key(flavor["name"], name) not in keys for name in covered)
        ]
        group["coveredResources"] = [
            name for name in covered if any(join_key(each, name) not in keys for each in flavor_names(group))
        ]
        _align(group)
    return [group for group in groups if group["flavors"]]


def _align(group: Object) -> None:
    for flavor in group["flavors"]:
        listed = {entry["name"]: entry for entry in flavor["resources"]}
        flavor["resources"] = [
            listed.get(name, {"name": name, "nominalQuota": "0"}) for name in group["coveredResources"]
        ]


def _home(groups: list[Object], wanted: ResourceGroup) -> Object:
    related = [
        group
        for group in groups
        if set(group["coveredResources"]).intersection(wanted.resources)
        or set(flavor_names(group)).intersection(wanted.flavors)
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
