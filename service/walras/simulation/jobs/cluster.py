"""From a trace of jobs and a few assumptions to a simulated cluster."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.formats.names import spellings
from walras.formats.numerals import split_unit
from walras.formats.tables import loose, read_table
from walras.simulation.jobs.cohort import Job
from walras.simulation.jobs.trace import TENANT, JobTrace
from walras.simulation.timestamps import DAY

MAX_TENANTS = 300
MAX_MODELS = 16

_UTILISATION = 0.85  # of a cluster whose size is not known
_MOST_OF_A_MODEL = 1e9
_KINDS = dict.fromkeys(["cpu", "cpus", "cores"], "cpu") | dict.fromkeys(["memory", "mem", "ram"], "memory")


@dataclass(frozen=True)
class Cluster:
    tenants: tuple[str, ...]
    models: tuple[str, ...]  # the fastest first, as an administrator would list them
    quota: Floats  # (n, m), whole numbers
    speeds: Floats  # (n, m), 0 where a tenant's jobs cannot run
    jobs: Sequence[Job]
    notes: tuple[str, ...] = ()

    @property
    def span(self) -> float:
        return self.jobs[-1].submitted

    @property
    def warm_up(self) -> float:
        """Jobs that are submitted before this time fill the empty cluster, and count in no figure."""
        return min(2 * DAY, self.span / 7)

    def jobs_within_quota(self) -> list[Job]:
        """Where nobody can borrow, a job that is too large runs on all of the quota, for longer."""
        largest = np.where(self.speeds > 0, self.quota, 0).max(axis=1).astype(int).tolist()
        return [
            job._replace(size=most, seconds=job.seconds * job.size / most)
            if 0 < (most := largest[job.queue]) < job.size
            else job
            for job in self.jobs
        ]


@dataclass(frozen=True)
class ByTenant:
    """A table with a row for each tenant, and a number for each model."""

    path: str
    models: list[str]
    rows: dict[str, list[float]]

    @classmethod
    def read(cls, path: str, resource: str = "gpu") -> "ByTenant":
        """A sheet of quotas often lists all resources, of which only the one that jobs queue for counts."""
        table = read_table(path, *TENANT, "workload", "name")
        tenant = table.require(*TENANT, "workload", "name")
        numeric = [c for c in table.columns if any(row.cells[c][:1].isdigit() for row in table.rows)]
        kinds = {column: _KINDS.get(split_unit(column)[0], "gpu") for column in numeric}
        models = [column for column, kind in kinds.items() if kind == resource and column != tenant]
        if not models:
            raise table.error(f"no column gives {resource.upper()}s: add one for each model")
        rows: dict[str, list[float]] = {}
        names = spellings(table.rows, tenant)
        for row in table.rows:
            if (name := names[row.text(tenant)]) in rows:
                raise row.error(f"{name} has a row already: delete one")
            rows[name] = [float(row.amount(model)) if row.has(model) else 0.0 for model in models]
        return cls(path, models, rows)

    def spelled_as(self, tenants: Iterable[str]) -> "ByTenant":
        spelled = {tenant.casefold(): tenant for tenant in tenants}
        rows = {spelled.get(name.casefold(), name): row for name, row in self.rows.items()}
        return replace(self, rows=rows)

    def of(self, tenants: Sequence[str], models: Sequence[str], missing: float) -> Floats:
        columns = {loose(model): place for place, model in enumerate(self.models)}
        if absent := [model for model in models if loose(model) not in columns]:
            raise InputError(f"{self.path} has no column for {listed(absent)}, but for {listed(self.models)}")
        rows = np.array([self.rows.get(tenant, [missing] * len(self.models)) for tenant in tenants])
        return rows[:, [columns[loose(model)] for model in models]]


def cluster_from(
    trace: JobTrace, quotas: ByTenant | None, capacity: Mapping[str, float], speeds: ByTenant | None
) -> Cluster:
    """The empty name in `capacity` stands for the one model of a cluster that has no others."""
    if quotas and capacity:
        raise InputError("the quotas of --tenants add up to the capacity, so leave out --capacity")
    quotas, speeds = (table and table.spelled_as(set(trace.tenant)) for table in (quotas, speeds))
    tenants, notes = sorted({*trace.tenant, *(quotas.rows if quotas else ())}), list(trace.notes)
    models = quotas.models if quotas else list(capacity := capacity or _estimated_capacity(trace, notes))
    if not 2 <= len(tenants) <= MAX_TENANTS or len(models) > MAX_MODELS:
        raise InputError(
            f"a replay takes 2 to {MAX_TENANTS} tenants and up to {MAX_MODELS} models, "
            f"but there are {len(tenants):,} and {len(models)}"
        )
    if "" in models and models[1:]:
        raise InputError("--capacity needs a name for each model, as in a100=12 l4=24")
    models = [model or trace.resource for model in models]
    rows = np.searchsorted(tenants, trace.tenant)
    if quotas:
        quota = np.floor(quotas.of(tenants, models, missing=0))
    else:
        shares = np.cumsum(np.bincount(rows, trace.size * trace.seconds))
        totals = np.rint(np.outer(shares / shares[-1], np.floor([*capacity.values()])))
        quota = np.diff(totals, axis=0, prepend=0)
        notes.append("Quotas are assumed to follow each tenant's use (give the real ones with --tenants).")
    if quota.sum(axis=0).max() > _MOST_OF_A_MODEL:
        raise InputError(f"a replay takes at most {_MOST_OF_A_MODEL:,.0f} of each model")
    for table, meaning in ((quotas, "have no quota"), (speeds, "are as fast on every model")):
        if table and (absent := sorted(set(trace.tenant) - table.rows.keys())):
            notes.append(f"Not in {table.path}, so they {meaning}: {listed(absent)}.")

    speed = speeds.of(tenants, models, missing=1) if speeds else np.ones(quota.shape)
    speed *= ((speed > 0).sum(axis=1) / np.maximum(speed.sum(axis=1), 1e-300))[:, None]
    jobs = _jobs(trace, rows.tolist(), models, speed)
    largest = np.where(speed > 0, quota.sum(axis=0), 0).max(axis=1)
    if not (fitting := [job for job in jobs if job.size <= largest[job.queue]]):
        raise InputError("no job fits the cluster: check --tenants, --capacity and --speeds")
    if too_large := len(jobs) - len(fitting):
        notes.append(f"Left out: {counted(too_large, 'job')} that no one model has room for.")
    order = np.argsort(-speed.mean(axis=0), kind="stable")
    ordered = tuple(models[place] for place in order)
    return Cluster(tuple(tenants), ordered, quota[:, order], speed[:, order], fitting, tuple(notes))


def _jobs(trace: JobTrace, rows: list[int], models: list[str], speed: Floats) -> list[Job]:
    """A job took its time on the model that the trace names, or else at its tenant's mean speed."""
    speeds = [dict(zip(map(loose, models), row, strict=True)) for row in speed.tolist()]
    columns = (rows, trace.submitted.tolist(), trace.size.tolist(), trace.seconds.tolist(), trace.model)
    return [
        Job(row, submitted, size, seconds * (speeds[row].get(loose(model)) or 1))
        for row, submitted, size, seconds, model in zip(*columns, strict=True)
    ]


def _estimated_capacity(trace: JobTrace, notes: list[str]) -> dict[str, float]:
    """It is divided among the models as their use is, with room for the largest job on each."""
    used = trace.size * trace.seconds
    if trace.started is None:
        total = used.sum() / max(trace.submitted[-1], trace.seconds.max()) / _UTILISATION
        basis = f"what the jobs would keep {_UTILISATION:.0%} busy"
    else:
        changes = np.concatenate([-trace.size, trace.size])
        times = np.concatenate([trace.started + trace.seconds, trace.started])
        total, basis = changes[np.argsort(times, kind="stable")].cumsum().max(), "the most that ran at once"
    notes.append(f"The capacity is assumed to be {basis} (see --capacity).")
    ran_on = np.array(trace.model)
    named = {model: ran_on == model for model in sorted(set(trace.model)) if model} or {"": ran_on == ""}
    per_use = total / sum(used[jobs].sum() for jobs in named.values())
    return {
        model: max(math.ceil(per_use * used[jobs].sum() - 1e-9), trace.size[jobs | (ran_on == "")].max())
        for model, jobs in named.items()
    }
