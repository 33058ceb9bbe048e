"""ResourceQuotas, written by server-side apply.

There is no demand: Kubernetes refuses a pod above the quota, so all that can be seen is usage.
"""

import time
from collections.abc import Collection, Iterable, Iterator

from walras.schedulers.exports import resource_quotas as export
from walras.schedulers.exports.layout import Json, Layout, Limits
from walras.schedulers.exports.manifests import marked_keys
from walras.schedulers.interface import Present, Scheduler
from walras.schedulers.kubernetes_api import Cluster

SETTLE_SECONDS = 15.0


class ResourceQuotas(Scheduler[Layout]):
    noun = "namespace"
    unset = None

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def layout(self, pool: Json, tenants: Iterable[Json]) -> Layout:
        return export.layout(pool, tenants)

    def read(self, layout: Layout) -> dict[str, Present]:
        namespaces = set(layout.names.values())
        present = {}
        for namespace, quota in self._quotas(layout):
            managed = marked_keys(layout.pool["name"], quota)
            if managed or namespace in namespaces:
                keys = managed.union(layout.keys.values())
                present[namespace] = Present(_limits(quota.get("spec"), keys), managed)
        return present

    def write(self, layout: Layout, name: str, limits: Limits, retire: bool = False) -> None:
        manifest = export.manifest(layout.pool["name"], name, limits)
        if retire:
            del manifest["metadata"]["annotations"]
        self._cluster.apply(
            f"/api/v1/namespaces/{name}/resourcequotas/{manifest['metadata']['name']}", manifest
        )

    def lagging(self, layout: Layout, names: Collection[str]) -> dict[str, Limits]:
        """Admission reads `status.hard`, which the quota controller copies from the spec."""
        deadline = time.monotonic() + (SETTLE_SECONDS if names else 0)
        keys = layout.keys.values()
        pause = 0.05
        while not self._cluster.dry_run:
            behind = {
                namespace: enforced
                for namespace, quota in self._quotas(layout)
                if (enforced := _limits(quota.get("status"), keys)) != _limits(quota.get("spec"), keys)
            }
            if behind.keys().isdisjoint(names) or time.monotonic() > deadline:
                return behind
            time.sleep(pause := min(2 * pause, 2))
        return {}

    def _quotas(self, layout: Layout) -> Iterator[tuple[str, Json]]:
        selector = f"metadata.name={export.quota_name(layout.pool['name'])}"
        for quota in self._cluster.items("/api/v1/resourcequotas", fieldSelector=selector):
            yield quota["metadata"]["namespace"], quota


def _limits(section: Json | None, keys: Collection[str]) -> Limits:
    """By value: the server rewrites 1000 as 1k, and 1.5Gi as 1536Mi."""
    hard = (section or {}).get("hard") or {}
    return {key: export.unit_of(key).parse(hard[key]) for key in keys if key in hard}
