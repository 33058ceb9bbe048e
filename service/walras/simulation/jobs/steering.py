"""Walras over the simulated cohort: what `sync kueue` and the jobs' reports would do, epoch by epoch."""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch import Epoch, Pool, Reports, State, Tenants, step
from walras.epoch.types import DEFAULT_MAX_MOVEMENT, DEFAULT_RISK
from walras.schedulers.exports import cluster_queues
from walras.simulation.jobs.cluster import Cluster
from walras.simulation.jobs.cohort import CHECKPOINT_SECONDS, Cohort, Queue

MAX_EPOCHS = 20_000

_DEVICE = "nvidia.com/gpu"


@dataclass(frozen=True)
class Settings:
    """Each field is the command-line option of the same name."""

    epoch_seconds: float = 900
    credit_epochs: float = 0
    max_movement: float = DEFAULT_MAX_MOVEMENT
    risk: float = DEFAULT_RISK
    noise: float = 0.1
    checkpoint_seconds: float = CHECKPOINT_SECONDS


class Export:
    """An epoch as queues, by way of the ClusterQueues that the service would export."""

    def __init__(self, cluster: Cluster) -> None:
        # Names of our own, since an operator's need not be valid in Kubernetes.
        self.tenants = tuple(f"tenant-{row:04}" for row in range(len(cluster.tenants)))
        self.flavors = tuple(f"model-{column:02}" for column in range(len(cluster.models)))
        resources = {
            flavor: {"capacity": capacity, "step": 1, "kubernetes_resource": _DEVICE, "group": "gpu"}
            for flavor, capacity in zip(self.flavors, cluster.quota.sum(axis=0).tolist(), strict=True)
        }
        pool = {"name": "replay", "resources": resources, "lending": "scheduler"}
        self._configured = [{"name": name} for name in self.tenants]
        self._layout = cluster_queues.layout(pool, self._configured)

    def queues(self, epoch: Epoch) -> list[Queue]:
        rows = [
            {"tenant": name, "amounts": self._by_flavor(amounts), "preference": self._by_flavor(preference)}
            for name, amounts, preference in zip(self.tenants, epoch.amounts, epoch.preference, strict=True)
        ]
        published = {"epoch": epoch.number, "status": epoch.status, "allocations": rows}
        layout = self._layout.at(self._configured, published)
        manifests = (cluster_queues.manifest(layout, *quota) for quota in layout.quotas().items())
        return [Queue.from_manifest(manifest, _DEVICE, self.flavors) for manifest in manifests]

    def _by_flavor(self, values: Floats) -> dict[str, float | None]:
        known = [None if np.isnan(value) else value for value in values.tolist()]
        return dict(zip(self.flavors, known, strict=True))


def steer(cohort: Cohort, cluster: Cluster, settings: Settings, seed: int) -> None:
    """Until every job has started, after which no quota can change anything."""
    export, rng = Export(cluster), np.random.default_rng(seed).spawn(1)[0]
    pool, tenants = _configured(cluster, export, settings, seed)
    state, reports, total = State(), Reports.none(len(cluster.models)), np.zeros(cluster.quota.shape)
    while not cohort.all_admitted and state.epoch < MAX_EPOCHS:
        held = np.array(cohort.held, float)
        demand = held.sum(axis=1) + cohort.pending()
        epoch, state = step(pool, replace(tenants, group_demand=demand[:, None], usage=held), state, reports)
        cohort.set_queues(export.queues(epoch))
        cohort.run_until(epoch.number * settings.epoch_seconds)

        before, total = total, np.array(cohort.usage_seconds())
        used = np.round((total - before) / settings.epoch_seconds, 6)
        work = (used * cluster.speeds).sum(axis=1) * (1 + settings.noise * rng.standard_normal(len(used)))
        rows = np.flatnonzero(used.any(axis=1))
        reports = Reports(rows, np.full(len(rows), epoch.number), used[rows], work[rows])


def _configured(cluster: Cluster, export: Export, settings: Settings, seed: int) -> tuple[Pool, Tenants]:
    count, ones = len(cluster.models), np.ones(len(cluster.models))
    pool = Pool(
        export.flavors,
        capacity=cluster.quota.sum(axis=0),
        unit=ones,
        step=ones,
        seed=seed,
        max_movement=settings.max_movement,
        credit_epochs=settings.credit_epochs,
        lending="scheduler",
        groups=(tuple(range(count)),),
    )
    tenants = Tenants.default(export.tenants, count, groups=1)
    return pool, replace(tenants, endowment=cluster.quota, risk=np.full(len(export.tenants), settings.risk))
