"""One ClusterQueue for each tenant, and one Cohort for each department. A key is "flavor:resource"."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from walras.schedulers.exports.layout import (
    Inexpressible,
    Json,
    Layout,
    Limits,
    Unit,
    by_name,
    rearranged,
    resource_keys,
    tenant_names,
    unexported_keys,
)
from walras.schedulers.exports.manifests import (
    quotas_annotation,
    requested_name,
    unit_of_requested,
    yaml_stream,
)
from walras.schedulers.exports.mapping import OBJECT_NAME

API_VERSION = "kueue.x-k8s.io/v1beta2"
DEFAULT_FLAVOR = "default-flavor"
RECLAIM = "Any"  # A guarantee holds whatever the priority of the borrower's Workloads.

_MAX_GROUPS = 16
_MAX_IN_GROUP = 64
_MAX_PAIRS_IN_GROUP = 512
_MAX_IN_QUEUE = 256


@dataclass(frozen=True)
class ResourceGroup:
    """Resources that a pod gets from one flavor, and the flavors to choose from."""

    resources: list[str]
    flavors: list[str]


@dataclass(frozen=True)
class QueueLayout(Layout):
    resource_groups: list[ResourceGroup]
    namespaces: dict[str, str]  # By queue.
    cohort: str | None  # The root, above those of the departments.

    @cached_property
    def cohorts(self) -> dict[str, str]:
        """By department, parents first. Hard caps need none."""
        return {each: _cohort_name(self.pool, self.departments[each]) for each in self.members if self.lends}

    def cohort_of(self, name: str) -> str | None:
        return self.cohorts.get(self.tenants[name].get("department", ""), self.cohort)

    def parent_cohort(self, department: str) -> str | None:
        return self.cohorts.get(self.departments[department].get("parent", ""), self.cohort)

    def cohort_limits(self, department: str, quotas: Mapping[str, Limits]) -> Limits:
        """Kueue lets a Cohort's queues hold the sum of their quotas and its borrowingLimit."""
        return {
            key: max(most - sum(quotas[name].get(key, 0) for name in self.members[department]), 0)
            for key, most in self.department_ceilings(department).items()
        }

    def lending_limits(self, name: str, limits: Limits) -> Limits:
        return {key: max(limits[key] - kept, 0) for key, kept in self.reserved(name).items()}

    def flavor_order(self, name: str, group: ResourceGroup) -> list[str]:
        """A flavor is as good for a tenant as its device, where it has one."""
        resources = {split_key(key): resource for resource, key in self.keys.items()}
        covered = [
            each for each in group.resources if any((flavor, each) in resources for flavor in group.flavors)
        ]
        if not (self.lends and covered):
            return group.flavors
        deciding = max(covered, key=is_device)
        flavors = {resources[each, deciding]: each for each in group.flavors if (each, deciding) in resources}
        return rearranged(group.flavors, [flavors[each] for each in self.ranking(name, flavors)])

    def borrowing_limits(self, name: str, limits: Limits) -> Limits:
        """In a cohort, a quota with no borrowingLimit is no cap. Outside one, the field is refused."""
        if self.lends:
            return {key: max(most - limits[key], 0) for key, most in self.ceilings(name).items()}
        return dict.fromkeys(limits, 0) if self.cohort else {}


def layout(pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> QueueLayout:
    tenants, lends = list(tenants), pool.get("lending") == "scheduler"
    key_of = partial(_key, pool.get("kueue_flavor") or DEFAULT_FLAVOR)
    keys = resource_keys(pool, key_of, "give each a `kueue_flavor` of its own")
    names = tenant_names(tenants, "kueue_queue")
    namespaces = {names[each["name"]]: each.get("kubernetes_namespace") or each["name"] for each in tenants}
    # The pool's order of resources is the order of flavors until a tenant's own is known.
    listed = (
        [keys[each] for each in pool["resources"] if each in keys]
        if lends
        else sorted(keys.values(), key=split_key)
    )
    named = by_name(departments)
    cohort = _root_cohort(pool, named) if lends else pool.get("kueue_cohort") or None
    return QueueLayout(
        pool,
        names,
        keys,
        {},
        unit_of,
        _groups(listed),
        namespaces,
        cohort,
        unexported=unexported_keys(pool, key_of),
        departments=named,
    )


def render(layout: QueueLayout, quotas: dict[str, Limits]) -> str:
    cohorts = [cohort_manifest(layout, department, quotas) for department in layout.cohorts]
    return yaml_stream([*cohorts, *(manifest(layout, name, limits) for name, limits in quotas.items())])


def cohort_manifest(layout: QueueLayout, department: str, quotas: dict[str, Limits]) -> dict[str, Any]:
    limits = layout.cohort_limits(department, quotas)
    fields = {"nominalQuota": dict.fromkeys(layout.keys.values(), 0), "borrowingLimit": limits}
    groups = [
        _group(group.resources, group.flavors, fields)
        for group in layout.resource_groups
        if any(split_key(key)[1] in group.resources for key in limits)
    ]
    spec = {"parentName": layout.parent_cohort(department)} | ({"resourceGroups": groups} if groups else {})
    return bare_cohort(layout.cohorts[department]) | {"spec": spec}


def manifest(layout: QueueLayout, name: str, limits: Limits) -> dict[str, Any]:
    fields = {"nominalQuota": limits, "borrowingLimit": layout.borrowing_limits(name, limits)}
    if layout.cohort:
        fields["lendingLimit"] = layout.lending_limits(name, limits)
    queue = bare_queue(layout, name)
    queue["metadata"]["annotations"] = {quotas_annotation(layout.pool["name"]): ",".join(limits)}
    queue["spec"] = {
        **({"cohortName": layout.cohort_of(name)} if layout.cohort else {}),
        **queue["spec"],
        **({"preemption": {"reclaimWithinCohort": RECLAIM}} if layout.lends else {}),
        "resourceGroups": [
            _group(group.resources, layout.flavor_order(name, group), fields)
            for group in layout.resource_groups
        ],
    }
    return queue


def bare_queue(layout: QueueLayout, name: str) -> dict[str, Any]:
    selector = {"matchLabels": {"kubernetes.io/metadata.name": layout.namespaces[name]}}
    return {
        "apiVersion": API_VERSION,
        "kind": "ClusterQueue",
        "metadata": {"name": name},
        "spec": {"namespaceSelector": selector},
    }


def bare_cohort(name: str) -> dict[str, Any]:
    return {"apiVersion": API_VERSION, "kind": "Cohort", "metadata": {"name": name}, "spec": {}}


def is_device(resource: str) -> bool:
    return "/" in resource


def join_key(flavor: str, resource: str) -> str:
    return f"{flavor}:{resource}"


def split_key(key: str) -> tuple[str, str]:
    flavor, _, resource = key.partition(":")
    return flavor, resource


def unit_of(key: str) -> Unit:
    return unit_of_requested(split_key(key)[1])


def _group(resources: list[str], flavors: list[str], fields: dict[str, Limits]) -> Json:
    def entry(flavor: str, resource: str) -> Json:
        key, unit = join_key(flavor, resource), unit_of_requested(resource)
        return {"name": resource} | {
            field: unit.format(counts[key]) for field, counts in fields.items() if key in counts
        }

    listed = [
        {"name": flavor, "resources": [entry(flavor, each) for each in resources]} for flavor in flavors
    ]
    return {"coveredResources": list(resources), "flavors": listed}


def _cohort_name(pool: Json, department: Json) -> str:
    return department.get("kueue_cohort") or f"{pool['name']}-{department['name']}"


def _root_cohort(pool: Json, departments: dict[str, Json]) -> str:
    owners: dict[str, str] = {}
    for name, department in departments.items():
        if (other := owners.setdefault(cohort := _cohort_name(pool, department), name)) != name:
            raise Inexpressible(
                f"departments {other!r} and {name!r} would share one Cohort, {cohort!r}: "
                "give each a `kueue_cohort` of its own"
            )
    root = pool.get("kueue_cohort") or (pool["name"] + ".root" * (pool["name"] in owners))
    if root in owners:
        raise Inexpressible(
            f"the Cohort {root!r} cannot be both the pool's and that of department {owners[root]!r}: "
            "change one `kueue_cohort`"
        )
    return root


def _key(default_flavor: str, resource: str, settings: Json) -> str:
    name = requested_name(resource, settings)
    is_device_model = is_device(name) and name != resource
    flavor = settings.get("kueue_flavor") or (resource if is_device_model else default_flavor)
    if not re.fullmatch(OBJECT_NAME, flavor):
        raise Inexpressible(f"{flavor!r} cannot name a ResourceFlavor: give that resource a `kueue_flavor`")
    return join_key(flavor, name)


def _groups(keys: Iterable[str]) -> list[ResourceGroup]:
    covered: dict[str, list[str]] = {}
    for flavor, resource in map(split_key, keys):
        covered.setdefault(flavor, []).append(resource)
    by_resources: dict[tuple[str, ...], ResourceGroup] = {}
    for flavor, resources in covered.items():
        resources.sort()
        by_resources.setdefault(tuple(resources), ResourceGroup(resources, [])).flavors.append(flavor)
    groups = [by_resources[resources] for resources in sorted(by_resources)]
    _check_disjoint(groups)
    _check_sizes(groups)
    return groups


def _check_disjoint(groups: list[ResourceGroup]) -> None:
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


def _check_sizes(groups: list[ResourceGroup]) -> None:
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
