"""A tenant for each of Kueue's ClusterQueues, and a resource for each resource of each flavor."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import listed
from walras.formats.names import label_of
from walras.operations.importing.draft import Draft
from walras.operations.importing.from_cohorts import CohortTree, carry_over
from walras.operations.importing.kueue_quotas import WithQuotas
from walras.operations.kubectl_output import KubernetesObject, Part, is_device, of_kind
from walras.operations.nodes.inventory import default_settings

_NAMESPACE_LABEL = "kubernetes.io/metadata.name"

# The pool's resource for a flavor and the name by which pods request it.
_Names = dict[tuple[str, str], str]


class _Selector(Part):
    match_labels: dict[str, Any] | None = None


class _QueueSpec(WithQuotas):
    cohort_name: str | None = None
    cohort: str | None = None  # as v1beta1 calls it
    namespace_selector: _Selector | None = None
    fair_sharing: Any = None


class ClusterQueue(KubernetesObject):
    spec: _QueueSpec

    @property
    def cohort(self) -> str:
        return self.spec.cohort_name or self.spec.cohort or ""


class _FlavorSpec(Part):
    node_labels: dict[str, Any] | None = None


class ResourceFlavor(KubernetesObject):
    spec: _FlavorSpec | None = None


def add_queues(draft: Draft, objects: Sequence[tuple[str, Json]], cohort: str | None) -> None:
    tree = CohortTree(objects)
    queues = _of_cohort(draft, of_kind(ClusterQueue, objects), tree, cohort)
    departments = draft.add_departments(
        tree.departments(draft, {each.cohort for each in queues} - {""}, cohort)
    )
    for name, department in departments.items():
        draft.departments[department]["kueue_cohort"] = name
    names = _add_resources(draft, queues)
    labels = {
        each.metadata.name: each.spec.node_labels for each in of_kind(ResourceFlavor, objects) if each.spec
    }
    draft.node_labels = {resource: labels.get(flavor) or {} for (flavor, _), resource in names.items()}
    for queue in queues:
        _add_tenant(draft, queue, names, departments.get(queue.cohort))
    carry_over(draft, tree, departments, names)


def _of_cohort(
    draft: Draft, queues: list[ClusterQueue], tree: CohortTree, chosen: str | None
) -> list[ClusterQueue]:
    known = sorted({name for queue in queues for name in tree.lineage(queue.cohort)})
    if chosen and chosen not in known:
        raise InputError(
            f"no ClusterQueue is in the cohort {chosen!r}; the cohorts are: {listed(known) or 'none'}"
        )
    queues = [
        each
        for each in queues
        if chosen in (None, *tree.lineage(each.cohort)) and not draft.excludes(each.metadata.name)
    ]
    if alone := [queue.metadata.name for queue in queues if not queue.cohort]:
        draft.note("These are in no cohort today, and will lend and borrow once the pool is enforced", *alone)
    return sorted(queues, key=lambda queue: queue.metadata.name)


def _add_resources(draft: Draft, queues: list[ClusterQueue]) -> _Names:
    flavors: dict[str, dict[str, None]] = defaultdict(dict)  # by request, in the order of the queues
    fullest_first = sorted((list(queue.spec.quotas()) for queue in queues), key=len, reverse=True)
    for flavor, quota in chain.from_iterable(fullest_first):
        if quota.name in ("cpu", "memory") or is_device(quota.name):
            flavors[quota.name][flavor] = None
        else:
            draft.note("These resources are not carried over, and keep their quotas", quota.name)
    names: _Names = {}
    for request, its_flavors in flavors.items():
        # A flavor is named after its device, unless there are devices of several kinds.
        is_only_device = [each for each in flavors if is_device(each) and len(flavors[each]) > 1] == [request]
        kind = request.rpartition("/")[2] if is_only_device else label_of(request)
        for flavor in its_flavors:
            settings = default_settings(request) | {"kueue_flavor": flavor}
            name = request
            if len(its_flavors) > 1:
                name = flavor if is_only_device and flavor not in (*flavors, kind) else f"{flavor}-{kind}"
                settings |= {
                    "kubernetes_resource": request,
                    "group": kind if is_only_device else f"any-{kind}",
                }
            names[flavor, request], draft.resources[name] = name, settings
    return names


def _add_tenant(draft: Draft, queue: ClusterQueue, names: _Names, department: str | None) -> None:
    name = queue.metadata.name
    own = queue.spec.by_resource(names)
    if not own:
        draft.note("Left out, since they have no quota of CPU, memory or devices", name)
        return
    # Kueue gives a queue nothing of a flavor that it does not list, not even to borrow.
    limit = {resource: Fraction() for resource in names.values() if resource not in own}
    if limit:
        draft.note("These lack a flavor that others have, so they get a `limit` of 0 on it", name)
    reserved = {}
    for resource, quota in own.items():
        if quota.borrowing_limit is not None:
            limit[resource] = quota.nominal_quota + quota.borrowing_limit
            draft.note(
                "Their borrowingLimit became a `limit`, which caps what they can gain by trade too", name
            )
        if quota.lending_limit is not None:
            reserved[resource] = max(quota.nominal_quota - quota.lending_limit, Fraction())
    if queue.spec.fair_sharing:
        draft.note("Their fair-sharing weights are not carried over, and stay in the queues", name)
    selector = queue.spec.namespace_selector
    namespace = (selector.match_labels or {}).get(_NAMESPACE_LABEL) if selector else None
    mapping = {"kubernetes_namespace": str(namespace)} if namespace not in (None, name) else {}
    mapping |= {"department": department} if department else {}
    quotas = {r: own[r].nominal_quota if r in own else Fraction() for r in names.values()}
    draft.add_tenant(name, "kueue_queue", quotas, reserved=reserved, limit=limit, **mapping)
