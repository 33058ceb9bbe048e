"""ResourceQuotas, written by server-side apply.

There is no demand: Kubernetes refuses a pod above the quota, so all that can be seen is usage.
"""

import json
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from walras.schedulers.errors import Refused
from walras.schedulers.exports import resource_quotas as export
from walras.schedulers.exports.layout import Json, Layout, Limits
from walras.schedulers.exports.manifests import (
    annotations_of,
    epoch_annotation,
    found_annotation,
    managed_keys,
)
from walras.schedulers.interface import Finding, Present, Scheduler, Usage
from walras.schedulers.kubernetes_api import Cluster
from walras.schedulers.other_quotas import binding_quotas, covers_all_pods, lowest, section, spellings
from walras.schedulers.running import Journal

SETTLE_SECONDS = 15.0

_ALL = "/api/v1/resourcequotas"


class ResourceQuotas(Scheduler[Layout]):
    """`layout` starts a pass, and reads the quotas for the rest of it.

    With `take_over`, the pool's resources move out of a namespace's other quotas once its own is in force.
    """

    name = "kubernetes"
    noun = "namespace"
    unset = None

    def __init__(self, cluster: Cluster, journal: Journal, take_over: bool) -> None:
        self._cluster = cluster
        self._journal = journal
        self._take_over = take_over

    def layout(self, pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> Layout:
        layout = export.layout(pool, tenants)
        self._list(pool["name"])
        return layout

    def usage(self, layout: Layout) -> Usage:
        """Kubernetes counts a resource only where some quota names it."""
        usage = {}
        for namespace in layout.names.values():
            quotas = [self._own.get(namespace, {}), *self._others[namespace]]
            used = lowest((section(each, "status", "used") for each in quotas), layout.keys.values())
            usage[namespace] = {
                key: used[key] * export.unit_of(key).size if key in used else None
                for key in layout.keys.values()
            }
        return usage

    def read(self, layout: Layout) -> dict[str, Present]:
        pool, keys = layout.pool["name"], layout.keys.values()
        present = {
            namespace: Present(lowest((section(each, "spec") for each in self._others[namespace]), keys))
            for namespace in layout.tenants
        }
        for namespace, quota in self._own.items():
            if (managed := managed_keys(pool, quota)) or namespace in present:
                limits = lowest([section(quota, "spec")], managed.union(keys))
                present[namespace] = Present(
                    limits, managed, stamp=annotations_of(quota).get(epoch_annotation(pool))
                )
        return present

    def write(self, layout: Layout, name: str, limits: Limits, retire: bool = False) -> None:
        manifest = export.manifest(layout.pool["name"], name, limits)
        if retire:
            del manifest["metadata"]["annotations"]
        else:
            manifest["metadata"]["annotations"][epoch_annotation(layout.pool["name"])] = layout.stamp
        self._cluster.apply(_path(manifest), manifest)

    def lagging(self, layout: Layout, names: Collection[str]) -> dict[str, Limits]:
        """Admission reads `status.hard`, which the quota controller copies from the spec."""
        deadline = time.monotonic() + (SETTLE_SECONDS if names else 0)
        keys = layout.keys.values()
        selector = f"metadata.name={export.quota_name(layout.pool['name'])}"
        pause = 0.05
        while not self._cluster.dry_run:
            behind = {
                quota["metadata"]["namespace"]: enforced
                for quota in self._cluster.items(_ALL, fieldSelector=selector)
                if (enforced := lowest([section(quota, "status")], keys))
                != lowest([section(quota, "spec")], keys)
            }
            if behind.keys().isdisjoint(names) or time.monotonic() > deadline:
                return behind
            time.sleep(pause := min(2 * pause, 2))
        return {}

    def settle(self, layout: Layout) -> None:
        names = {name for key in layout.keys.values() for name in spellings(key)}
        due = [
            each for each in layout.rows if any(names & section(q, "spec").keys() for q in self._others[each])
        ]
        if not (self._take_over and due):
            return
        behind = self.lagging(layout, due)
        self._list(layout.pool["name"])
        for namespace in due:
            if self._cluster.dry_run or (namespace in self._own and namespace not in behind):
                self._others[namespace] = [
                    self._move(layout.pool["name"], each, names) for each in self._others[namespace]
                ]

    def findings(self, layout: Layout, quotas: dict[str, Limits]) -> Iterator[Finding]:
        hint = ", or let `walras sync kubernetes --take-over` do so"
        for namespace, limits in quotas.items():
            yield from binding_quotas(self._others[namespace], namespace, limits, hint)

    def restore(self, pool: Json) -> Iterator[str]:
        self._list(pool["name"])
        for namespace in sorted(self._own.keys() | self._others.keys()):
            try:
                # The older limits first, so that the namespace is never without any.
                for quota in self._others[namespace]:
                    if found := _found(pool["name"], quota):
                        self._patch(pool["name"], quota, {**found, **section(quota, "spec")}, None)
                        listed = ", ".join(f"{key} {amount}" for key, amount in found.items())
                        name = quota["metadata"]["name"]
                        yield f"namespace {namespace}: ResourceQuota {name} has {listed} again"
                if quota := self._own.get(namespace, {}):
                    self._cluster.delete(_path(quota))
                    yield f"namespace {namespace}: ResourceQuota {quota['metadata']['name']} is deleted"
            except Refused as error:
                self._journal.failure(f"namespace {namespace}: {error}")

    def _move(self, pool: str, quota: Json, names: set[str]) -> Json:
        hard, metadata = section(quota, "spec"), quota["metadata"]
        moved = {name: amount for name, amount in hard.items() if name in names}
        # Two pools would take a resource from each other for ever.
        if not moved or export.POOL_LABEL in (metadata.get("labels") or {}):
            return quota
        title = f"namespace {metadata['namespace']}: "
        try:
            self._patch(pool, quota, dict.fromkeys(moved), json.dumps(_found(pool, quota) | moved))
        except Refused as error:
            self._journal.failure(f"{title}{error}")
            return quota
        self._journal.state(f"{title}took over {', '.join(moved)} from ResourceQuota {metadata['name']}")
        return {**quota, "spec": {"hard": {name: hard[name] for name in hard.keys() - moved.keys()}}}

    def _patch(self, pool: str, quota: Json, hard: Json, found: str | None) -> None:
        metadata = {
            "resourceVersion": quota["metadata"]["resourceVersion"],
            "annotations": {found_annotation(pool): found},
        }
        self._cluster.merge(_path(quota), {"metadata": metadata, "spec": {"hard": hard}})

    def _list(self, pool: str) -> None:
        self._own: dict[str, Json] = {}
        self._others: dict[str, list[Json]] = defaultdict(list)
        for quota in self._cluster.items(_ALL):
            if quota["metadata"]["name"] == export.quota_name(pool):
                self._own[quota["metadata"]["namespace"]] = quota
            elif covers_all_pods(quota):
                self._others[quota["metadata"]["namespace"]].append(quota)


def _found(pool: str, quota: Json) -> dict[str, str]:
    try:
        return dict(json.loads(annotations_of(quota).get(found_annotation(pool), "{}")).items())
    except (ValueError, AttributeError):
        name = quota["metadata"]["name"]
        raise Refused(
            f"the annotation {found_annotation(pool)} of ResourceQuota {name} is damaged: delete it"
        ) from None


def _path(quota: Json) -> str:
    return "/api/v1/namespaces/{namespace}/resourcequotas/{name}".format_map(quota["metadata"])
