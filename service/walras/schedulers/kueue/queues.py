"""ClusterQueues: created whole where they are missing, otherwise changed only in the pool's own quotas."""

from collections.abc import Iterable
from contextlib import suppress

from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports import cluster_queues as export
from walras.schedulers.exports.cluster_queues import QueueLayout, split_key
from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.manifests import marked_keys
from walras.schedulers.interface import Demands, Present, Scheduler
from walras.schedulers.kubernetes_api import Cluster, Conflict
from walras.schedulers.kueue.merging import entries, merge_patch
from walras.schedulers.kueue.workloads import queue_demands
from walras.schedulers.running import Journal

_QUEUES = f"/apis/{export.API_VERSION}/clusterqueues"
_ATTEMPTS = 5  # Kueue's own status updates make conflicts common.


class ClusterQueues(Scheduler[QueueLayout]):
    noun = "queue"
    unset = 0

    def __init__(self, cluster: Cluster, journal: Journal) -> None:
        self._cluster = cluster
        self._journal = journal

    def layout(self, pool: Json, tenants: Iterable[Json]) -> QueueLayout:
        return export.layout(pool, tenants)

    def read(self, layout: QueueLayout) -> dict[str, Present]:
        flavors = {each["metadata"]["name"] for each in self._all("resourceflavors")}
        for flavor in sorted({each for group in layout.groups for each in group.flavors} - flavors):
            self._journal.warning(
                f"there is no ResourceFlavor {flavor}: the queues admit nothing until there is"
            )
        present = {}
        for queue in self._all("clusterqueues"):
            name, managed = queue["metadata"]["name"], marked_keys(layout.pool["name"], queue)
            if name in layout.namespaces:
                self._warn_of_leaks(layout, name, queue["spec"], managed)
            if name in layout.namespaces or managed:
                present[name] = _present(layout, queue["spec"], managed)
        return present

    def write(self, layout: QueueLayout, name: str, limits: Limits, retire: bool = False) -> None:
        for _ in range(_ATTEMPTS - 1):
            with suppress(Conflict):
                return self._write(layout, name, limits, retire)
        return self._write(layout, name, limits, retire)

    def demands(self, layout: QueueLayout) -> Demands:
        return queue_demands(layout, *map(self._all, ["workloads", "localqueues", "resourceflavors"]))

    def _write(self, layout: QueueLayout, name: str, limits: Limits, retire: bool) -> None:
        try:
            queue = self._cluster.get(f"{_QUEUES}/{name}")
        except Absent:
            if retire:
                raise
            self._cluster.create(_QUEUES, export.manifest(layout, name, limits))
        else:
            self._cluster.merge(f"{_QUEUES}/{name}", merge_patch(layout, queue, limits, retire))

    def _all(self, plural: str) -> Iterable[Json]:
        try:
            yield from self._cluster.items(f"/apis/{export.API_VERSION}/{plural}")
        except Absent:
            raise Refused(
                f"the cluster does not serve {export.API_VERSION}: install Kueue 0.15 or later"
            ) from None

    def _warn_of_leaks(self, layout: QueueLayout, name: str, spec: Json, managed: frozenset[str]) -> None:
        keys = set(layout.keys.values())
        resources = {split_key(key)[1] for key in keys}
        in_own_cohort = spec.get("cohortName") and not layout.pool.get("kueue_cohort")
        for key, entry in entries(spec.get("resourceGroups")):
            if key in keys:
                if in_own_cohort and "borrowingLimit" not in entry:
                    self._journal.warning(f"queue {name} has no borrowingLimit, so it can exceed its quota")
            elif (
                key not in managed
                and entry["name"] in resources
                and export.unit_of(key).parse(entry["nominalQuota"])
            ):
                self._journal.warning(f"queue {name} also has quota for {key}, which is not from this pool")


def _present(layout: QueueLayout, spec: Json, managed: frozenset[str]) -> Present:
    keys = managed.union(layout.keys.values())
    own = {key: entry for key, entry in entries(spec.get("resourceGroups")) if key in keys}
    limits = {key: export.unit_of(key).parse(entry["nominalQuota"]) for key, entry in own.items()}
    cohort = layout.pool.get("kueue_cohort")
    uncapped = any("borrowingLimit" not in entry for entry in own.values())
    astray = bool(cohort) and (spec.get("cohortName") != cohort or uncapped)
    return Present(limits, managed, needs_repair=astray or own.keys() != keys)
