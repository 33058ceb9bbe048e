"""One ClusterQueue for each tenant. A key is "flavor:resource"."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from walras.schedulers.exports.layout import (
    Inexpressible,
    Json,
    Layout,
    Limits,
    Unit,
    resource_keys,
    tenant_names,
)
from walras.schedulers.exports.manifests import mark, requested_name, unit_of_requested, yaml_stream
from walras.schedulers.exports.mapping import OBJECT_NAME

API_VERSION = "kueue.x-k8s.io/v1beta2"
DEFAULT_FLAVOR = "default-flavor"

_MAX_GROUPS = 16
_MAX_IN_GROUP = 64
_MAX_PAIRS_IN_GROUP = 512
_MAX_IN_QUEUE = 256


@dataclass(frozen=True)
class Group:
    """Resources that a pod gets from one flavor, and the flavors to choose from."""

    resources: list[str]
    flavors: list[str]


@dataclass(frozen=True)
class QueueLayout(Layout):
    groups: list[Group]
    namespaces: dict[str, str]  # By queue.


def layout(pool: Json, tenants: Iterable[Json]) -> QueueLayout:
    tenants = list(tenants)
    default_flavor = pool.get("kueue_flavor") or DEFAULT_FLAVOR
    keys = resource_keys(pool, partial(_key, default_flavor), "give each a `kueue_flavor` of its own")
    names = tenant_names(tenants, "kueue_queue")
    namespaces = {names[each["name"]]: each.get("kubernetes_namespace") or each["name"] for each in tenants}
    return QueueLayout(pool, names, keys, {}, unit_of, _groups(keys.values()), namespaces)


def render(layout: QueueLayout, quotas: dict[str, Limits]) -> str:
    return yaml_stream(manifest(layout, name, limits) for name, limits in quotas.items())


def manifest(layout: QueueLayout, name: str, limits: Limits) -> dict[str, Any]:
    cohort = layout.pool.get("kueue_cohort")
    # In a cohort, no borrowingLimit means no cap at all. Outside one, the field is refused.
    cap = {"borrowingLimit": "0"} if cohort else {}

    def flavor(name: str, resources: list[str]) -> Json:
        quotas = [unit_of_requested(each).format(limits[join_key(name, each)]) for each in resources]
        entries = [
            {"name": each, "nominalQuota": quota} | cap for each, quota in zip(resources, quotas, strict=True)
        ]
        return {"name": name, "resources": entries}

    return {
        "apiVersion": API_VERSION,
        "kind": "ClusterQueue",
        "metadata": {"name": name, "annotations": {mark(layout.pool["name"]): ",".join(limits)}},
        "spec": {
            **({"cohortName": cohort} if cohort else {}),
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": layout.namespaces[name]}},
            "resourceGroups": [
                {
                    "coveredResources": list(group.resources),
                    "flavors": [flavor(each, group.resources) for each in group.flavors],
                }
                for group in layout.groups
            ],
        },
    }


def join_key(flavor: str, resource: str) -> str:
    return f"{flavor}:{resource}"


def split_key(key: str) -> tuple[str, str]:
    flavor, _, resource = key.partition(":")
    return flavor, resource


def unit_of(key: str) -> Unit:
    return unit_of_requested(split_key(key)[1])


def _key(default_flavor: str, resource: str, settings: Json) -> str:
    name = requested_name(resource, settings)
    is_device_model = "/" in name and name != resource
    flavor = settings.get("kueue_flavor") or (resource if is_device_model else default_flavor)
    if not re.fullmatch(OBJECT_NAME, flavor):
        raise Inexpressible(f"{flavor!r} cannot name a ResourceFlavor: give that resource a `kueue_flavor`")
    return join_key(flavor, name)


def _groups(keys: Iterable[str]) -> list[Group]:
    covered: dict[str, list[str]] = {}
    for flavor, resource in sorted(map(split_key, keys)):
        covered.setdefault(flavor, []).append(resource)
    by_resources: dict[tuple[str, ...], Group] = {}
    for flavor, resources in covered.items():
        by_resources.setdefault(tuple(resources), Group(resources, [])).flavors.append(flavor)
    groups = [by_resources[resources] for resources in sorted(by_resources)]
    _check_disjoint(groups)
    _check_sizes(groups)
    return groups


def _check_disjoint(groups: list[Group]) -> None:
    for resource, count in Counter(each for group in groups for each in group.resources).items():
        if count > 1:
            sharing = (group for group in groups if resource in group.resources)
            described = " but ".join(
                f"{each.flavors[0]!r} has {', '.join(each.resources)}" for each in sharing
            )
            raise Inexpressible(
                f"in Kueue, flavors that share {resource} must cover the same resources, and {described}: "
                "change a `kueue_flavor`"
            )


def _check_sizes(groups: list[Group]) -> None:
    resources = [len(group.resources) for group in groups]
    flavors = [len(group.flavors) for group in groups]
    pairs = max(len(group.resources) * len(group.flavors) for group in groups)
    for count, most, what in [
        (len(groups), _MAX_GROUPS, "resource groups"),
        (max(resources), _MAX_IN_GROUP, "resources in a group"),
        (max(flavors), _MAX_IN_GROUP, "flavors in a group"),
        (pairs, _MAX_PAIRS_IN_GROUP, "quotas in a group"),
        (sum(resources), _MAX_IN_QUEUE, "resources"),
        (sum(flavors), _MAX_IN_QUEUE, "flavors"),
    ]:
        if count > most:
            raise Inexpressible(f"a ClusterQueue holds at most {most} {what}, and this pool needs {count}")
