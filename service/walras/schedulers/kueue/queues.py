"""ClusterQueues: created whole where they are missing, otherwise changed only in what the pool decides."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports import cluster_queues as export
from walras.schedulers.exports.cluster_queues import join_key, split_key
from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.manifests import (
    annotations_of,
    epoch_annotation,
    found_annotation,
    managed_keys,
)
from walras.schedulers.exports.resource_quotas import quota_key
from walras.schedulers.interface import Backlog, Finding, Present, Request, Scheduler, Usage
from walras.schedulers.kubernetes_api import Cluster, despite_conflicts
from walras.schedulers.kueue.cohorts import Cohorts
from walras.schedulers.kueue.merging import changes, merge_patch, merged, restored
from walras.schedulers.kueue.obstacles import missing_flavors, obstacles
from walras.schedulers.kueue.pods import amounts_of
from walras.schedulers.kueue.resource_groups import entries, groups_of
from walras.schedulers.kueue.spreading import SpreadLayout, fitted
from walras.schedulers.kueue.workloads import Workloads
from walras.schedulers.other_quotas import binding_quotas
from walras.schedulers.running import Journal

_KUEUE = f"/apis/{export.API_VERSION}"
_QUEUES = f"{_KUEUE}/clusterqueues"
# Lists that only refine the picture, and that the first release's RBAC does not grant.
_OPTIONAL = {"limitranges": "/api/v1", "resourcequotas": "/api/v1", "runtimeclasses": "/apis/node.k8s.io/v1"}


class ClusterQueues(Scheduler[SpreadLayout]):
    """`layout` starts a pass, and reads the queues for the rest of it."""

    name = "kueue"
    noun = "queue"
    unset = 0

    def __init__(self, cluster: Cluster, journal: Journal) -> None:
        self._cluster = cluster
        self._journal = journal
        self._queues: dict[str, Json] = {}
        self._created: dict[str, Json] = {}
        self._backlog: Backlog | None = None
        self._cohorts = Cohorts(cluster, journal)
        self._needs_cohorts = False

    def layout(self, pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> SpreadLayout:
        exported = export.layout(pool, tenants, departments)
        self._queues = {queue["metadata"]["name"]: queue for queue in self._all("clusterqueues")}
        self._created, self._backlog = {}, None
        self._cohorts.read()
        queues = self._tenants_queues(exported.namespaces)
        layout = fitted(exported, queues)
        roots = {self._cohorts.root_above(layout, queue["spec"].get("cohortName")) for queue in queues} - {
            None
        }
        if layout.lends and not pool.get("kueue_cohort") and len(roots) == 1:
            layout = replace(layout, cohort=roots.pop())
        self._needs_cohorts = bool(layout.cohorts)
        # In a Cohort that has no object, a queue would be cut off from the rest of the pool.
        return layout if self._cohorts.are_readable else replace(layout, departments={})

    def backlog(self, layout: SpreadLayout) -> Backlog:
        self._backlog = Workloads(layout, self._queues, self._all).backlog()
        return self._backlog

    def usage(self, layout: SpreadLayout) -> Usage:
        """From the same listing as demand if there is one, so that the difference is what waits."""
        usage: dict[str, dict[str, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for name in layout.namespaces.keys() & self._queues.keys():
            held = (
                self._backlog.requests.get(name, [])
                if self._backlog
                else _in_status(layout, self._queues[name])
            )
            for request in held:
                if request.running_on and request.amount:
                    usage[name][request.running_on] += request.amount
        return usage

    def read(self, layout: SpreadLayout) -> dict[str, Present]:
        pool = layout.pool["name"]
        return {
            name: _present(layout, queue)
            for name, queue in self._queues.items()
            if name in layout.namespaces or managed_keys(pool, queue)
        }

    def prepare(self, layout: SpreadLayout, quotas: dict[str, Limits]) -> None:
        """While quotas move, a department may borrow only what both the old and the new ones leave."""
        held = self._held(layout)
        higher = {
            name: {key: max(n, held[name].get(key, 0)) for key, n in own.items()}
            for name, own in quotas.items()
        }
        self._cohorts.write(layout, higher)

    def write(self, layout: SpreadLayout, name: str, limits: Limits, retire: bool = False) -> str:
        return despite_conflicts(lambda: self._write(layout, name, limits, retire))

    def settle(self, layout: SpreadLayout) -> None:
        self._cohorts.write(layout, layout.quotas() if self._cluster.dry_run else self._held(layout))
        queues = self._tenants_queues(layout.namespaces)
        self._cohorts.release(layout, {queue["spec"].get("cohortName") for queue in queues})

    def findings(self, layout: SpreadLayout, quotas: dict[str, Limits]) -> Iterator[Finding]:
        yield from self._cohorts.findings(self._needs_cohorts)
        queues = self._tenants_queues(layout.namespaces)
        flavors = {each["metadata"]["name"] for each in self._all("resourceflavors")}
        yield from missing_flavors(layout, queues, flavors)
        for queue in queues:
            yield from obstacles(layout, queue)
        by_namespace: dict[str, list[Json]] = defaultdict(list)
        for quota in self._all("resourcequotas"):
            by_namespace[quota["metadata"]["namespace"]].append(quota)
        for name, limits in quotas.items():
            totals: Limits = defaultdict(int)
            for key, count in limits.items():
                totals[quota_key(split_key(key)[1])] += count
            yield from binding_quotas(by_namespace[layout.namespaces[name]], name, totals)

    def restore(self, pool: Json) -> Iterator[str]:
        for queue in list(self._all("clusterqueues")):
            name = queue["metadata"]["name"]
            if found_annotation(pool["name"]) in annotations_of(queue) or managed_keys(pool["name"], queue):
                try:
                    yield f"queue {name}: {despite_conflicts(partial(self._restore, pool['name'], name))}"
                except Refused as error:
                    self._journal.failure(f"queue {name}: {error}")
        self._cohorts.read()
        yield from self._cohorts.restore(pool)

    def _held(self, layout: SpreadLayout) -> dict[str, Limits]:
        """The quotas that the queues under departments have now."""
        queues = self._queues | self._created
        names = queues.keys() & layout.rows.keys() if layout.cohorts else ()
        return defaultdict(dict, {name: _quotas(queues[name], layout.resources) for name in names})

    def _write(self, layout: SpreadLayout, name: str, limits: Limits, retire: bool) -> str:
        try:
            queue = self._cluster.get(f"{_QUEUES}/{name}")
        except Absent:
            if retire:
                raise
            created = merged(layout, export.bare_queue(layout, name), limits)
            self._cluster.create(_QUEUES, created)
            self._created[name] = created
            return ""
        wanted = merged(layout, queue, limits, retire)
        self._cluster.merge(f"{_QUEUES}/{name}", merge_patch(queue, wanted))
        self._queues[name] = wanted
        return ", ".join(changes(queue, wanted))

    def _restore(self, pool: str, name: str) -> str:
        queue = self._cluster.get(f"{_QUEUES}/{name}")
        if found_annotation(pool) not in annotations_of(queue):
            raise Refused(
                "an export or an earlier release wrote it, and kept no record of what it was: set the pool's "
                "`observe` to false, run `walras sync kueue` once, and restore again to get the quotas"
            )
        if (wanted := restored(pool, queue)) is None:
            self._cluster.delete(f"{_QUEUES}/{name}")
            return "deleted, since the pool had created it"
        self._cluster.merge(f"{_QUEUES}/{name}", merge_patch(queue, wanted))
        return ", ".join(changes(queue, wanted, quotas=True)) or "no longer managed"

    def _tenants_queues(self, names: Iterable[str]) -> list[Json]:
        return [self._queues[name] for name in names if name in self._queues]

    def _all(self, plural: str) -> Iterator[Json]:
        try:
            yield from self._cluster.items(f"{_OPTIONAL.get(plural, _KUEUE)}/{plural}")
        except Refused as error:
            if plural in _OPTIONAL:
                self._journal.warning(
                    f"{plural} are not taken into account: apply docker/rbac/kueue.yaml: {error}"
                )
            elif isinstance(error, Absent):
                message = f"the cluster does not serve {export.API_VERSION}: install Kueue 0.15 or later"
                raise Refused(message) from None
            else:
                raise


def _in_status(layout: SpreadLayout, queue: Json) -> Iterator[Request]:
    for flavor in queue.get("status", {}).get("flavorsUsage") or []:
        totals = {
            join_key(flavor["name"], each["name"]): each.get("total", 0) for each in flavor["resources"]
        }
        for key, amount in amounts_of(totals).items():
            if key in layout.resources:
                own = layout.keys[layout.resources[key]]
                yield Request((own,), amount, own)


def _quotas(queue: Json, keys: Collection[str]) -> Limits:
    listed = entries(groups_of(queue["spec"]))
    return {key: export.unit_of(key).parse(entry["nominalQuota"]) for key, entry in listed if key in keys}


def _present(layout: SpreadLayout, queue: Json) -> Present:
    pool, annotations = layout.pool["name"], annotations_of(queue)
    managed = managed_keys(pool, queue)
    keys = managed.union(layout.resources)
    limits = _quotas(queue, keys)
    is_right = False
    if (
        queue["metadata"]["name"] in layout.rows
        and limits.keys() == keys
        and found_annotation(pool) in annotations
    ):
        with suppress(Refused):  # Its write says so.
            is_right = not changes(
                queue, merged(layout, queue, {key: limits[key] for key in layout.resources})
            )
    return Present(limits, managed, not is_right, annotations.get(epoch_annotation(pool)))
