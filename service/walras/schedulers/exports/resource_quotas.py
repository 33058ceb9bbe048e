"""One ResourceQuota in each tenant's namespace."""

from collections.abc import Iterable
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
from walras.schedulers.exports.manifests import (
    quotas_annotation,
    requested_name,
    unit_of_requested,
    yaml_stream,
)

POOL_LABEL = "walras/pool"
_DEVICE_CLASS = ".deviceclass.resource.k8s.io/devices"


def layout(pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> Layout:
    """Departments need nothing here: hard caps keep to whatever the epoch's amounts keep to."""
    if pool.get("lending") == "scheduler":
        raise Inexpressible(
            "a ResourceQuota is a hard cap and cannot lend what is unused, so it cannot enforce "
            "`lending: scheduler`: use Kueue, or set the pool's `lending` to `market`"
        )
    advice = (
        "a ResourceQuota counts by name alone, so it cannot tell them apart. Give each a "
        "`kubernetes_resource` of its own, or use Kueue, where they become flavors"
    )
    keys = resource_keys(pool, _key, advice)
    names = tenant_names(tenants, "kubernetes_namespace")
    for tenant, namespace in names.items():
        if namespace.startswith("kube-"):
            raise Inexpressible(
                f"Kubernetes reserves namespaces such as {namespace!r}: "
                f"give tenant {tenant!r} another `kubernetes_namespace`"
            )
    return Layout(pool, names, keys, {}, unit_of)


def render(layout: Layout, quotas: dict[str, Limits]) -> str:
    return yaml_stream(manifest(layout.pool["name"], name, limits) for name, limits in quotas.items())


def manifest(pool: str, namespace: str, limits: Limits) -> dict[str, Any]:
    return {
        "apiVersion": "v1",
        "kind": "ResourceQuota",
        "metadata": {
            "name": quota_name(pool),
            "namespace": namespace,
            "labels": {"app.kubernetes.io/managed-by": "walras", POOL_LABEL: pool},
            "annotations": {quotas_annotation(pool): ",".join(limits)},
        },
        "spec": {"hard": {key: unit_of(key).format(count) for key, count in limits.items()}},
    }


def quota_name(pool: str) -> str:
    return f"walras-{pool}"


def unit_of(key: str) -> Unit:
    return unit_of_requested(key.removeprefix("requests."))


def quota_key(requested: str) -> str:
    return requested if requested.endswith(_DEVICE_CLASS) else f"requests.{requested}"


def _key(resource: str, settings: Json) -> str:
    return quota_key(requested_name(resource, settings))
