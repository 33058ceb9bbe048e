"""A tenant for each namespace that has a ResourceQuota on what pods request."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from walras.client.types import Json
from walras.operations.importing.draft import Draft
from walras.operations.kubectl_output import KubernetesObject, Part, Quantity, is_device, of_kind
from walras.operations.nodes.inventory import default_settings

_DEVICE_CLASS = ".deviceclass.resource.k8s.io/devices"


class _Spec(Part):
    hard: dict[str, Quantity] | None = None
    scopes: list[str] | None = None
    scope_selector: Any = None


class ResourceQuota(KubernetesObject):
    spec: _Spec


def add_namespaces(draft: Draft, objects: Iterable[tuple[str, Json]]) -> None:
    quotas: dict[str, dict[str, Fraction]] = defaultdict(dict)
    for each in of_kind(ResourceQuota, objects):
        namespace = each.metadata.namespace
        if namespace.startswith("kube-"):
            draft.note("Left out, since Kubernetes reserves these namespaces", namespace)
        elif not draft.excludes(namespace):
            _tighten(draft, quotas[namespace], each)
    for namespace, quota in sorted(quotas.items()):
        if quota:
            draft.add_tenant(namespace, "kubernetes_namespace", quota)
        else:
            draft.note("Left out, since they have no quota on all their pods' requests", namespace)
    names = {name for quota in quotas.values() for name in quota}
    draft.resources = {name: default_settings(name) for name in sorted(names, key=lambda n: ("/" in n, n))}


def _tighten(draft: Draft, quota: dict[str, Fraction], source: ResourceQuota) -> None:
    """Every ResourceQuota of a namespace binds, so the least counts."""
    if source.spec.scopes or source.spec.scope_selector:
        name = f"{source.metadata.namespace}/{source.metadata.name}"
        draft.note("Not carried over, since they bind only some pods, and they go on binding", name)
        return
    for key, amount in (source.spec.hard or {}).items():
        name = key.removeprefix("requests.")
        if name in ("cpu", "memory") or key.endswith(_DEVICE_CLASS) or (name != key and is_device(name)):
            quota[name] = min(amount, quota.get(name, amount))
        else:
            draft.note("These keys of ResourceQuotas are not carried over, and go on binding", key)
