"""One trace under static quotas, under the scheduler's own borrowing, and under Walras."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.errors import InputError
from walras.simulation.jobs.cluster import Cluster
from walras.simulation.jobs.cohort import Cohort, Queue
from walras.simulation.jobs.steering import MAX_EPOCHS, Settings, steer
from walras.simulation.measures import Measures, gain_of
from walras.simulation.parallel import run_all
from walras.simulation.timestamps import DAY

LABELS = {"static": "Static quotas", "borrowing": "Kueue's borrowing", "walras": "Walras"}


@dataclass(frozen=True)
class Outcome:
    """One row for each job. Times are NaN for a job that never ran."""

    completion: Floats  # from its submission to its end
    wait: Floats  # the part of that in which it was queued, or did work that a preemption undid
    preemptions: Floats

    @classmethod
    def mean(cls, runs: list["Outcome"]) -> "Outcome":
        return cls(*np.mean([(run.completion, run.wait, run.preemptions) for run in runs], axis=0))


@dataclass(frozen=True)
class Study:
    cluster: Cluster
    settings: Settings
    seeds: range
    static: Outcome
    borrowing: Outcome
    runs: list[Outcome]  # of Walras

    @property
    def policies(self) -> dict[str, Outcome]:
        return {"static": self.static, "borrowing": self.borrowing, "walras": Outcome.mean(self.runs)}

    @property
    def counted(self) -> Mask:
        return np.array([job.submitted >= self.cluster.warm_up for job in self.cluster.jobs])

    @property
    def queues(self) -> Ints:
        return np.array([job.queue for job in self.cluster.jobs])

    def totals(self, values: Floats) -> Floats:
        """(n,), over each tenant's counted jobs whose value is known."""
        known = self.counted & ~np.isnan(values)
        return np.bincount(self.queues[known], values[known], len(self.cluster.tenants)).astype(float)

    def means(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.totals(values) / self.totals(1.0 * ~np.isnan(values))

    def ratios(self, outcome: Outcome, baseline: Outcome) -> Floats:
        """(n,), the baseline's mean completion time over this one's. NaN for a tenant with no quota."""
        return self.means(baseline.completion) / self.means(outcome.completion)

    def measures(self, outcome: Outcome) -> Measures:
        """The gain is over borrowing, which an operator has already; the worst is against the own quota."""
        ratios = self.ratios(outcome, self.borrowing)
        worst = np.fmin.reduce(self.ratios(outcome, self.static))
        return Measures(float(gain_of(ratios)), float(worst), np.nan, ratios)


def replay(cluster: Cluster, settings: Settings, policy: str, seed: int = 0) -> Outcome:
    queues = [Queue.fixed(nominal, borrowing=policy != "static") for nominal in cluster.quota.tolist()]
    jobs = cluster.jobs_within_quota() if policy == "static" else cluster.jobs
    cohort = Cohort(jobs, queues, cluster.speeds.tolist(), settings.checkpoint_seconds)
    if policy == "walras":
        steer(cohort, cluster, settings, seed)
    cohort.run_until()

    submitted = np.array([job.submitted for job in cluster.jobs])
    end, (worked, preemptions) = np.full(len(submitted), np.nan), np.zeros((2, len(submitted)))
    for admission in cohort.admissions:
        end[admission.job] = np.nan if admission.preempted else admission.end
        worked[admission.job] += admission.kept
        preemptions[admission.job] += admission.preempted
    return Outcome(end - submitted, np.maximum(end - submitted - worked, 0), preemptions)


def run_study(cluster: Cluster, settings: Settings, seeds: range, workers: int | None = None) -> Study:
    if cluster.span / settings.epoch_seconds > MAX_EPOCHS / 2:
        raise InputError(
            f"the trace spans {cluster.span / DAY:,.0f} days, or over {MAX_EPOCHS // 2:,} epochs: "
            "shorten it, or raise --epoch-seconds"
        )
    tasks = [*(("walras", seed) for seed in seeds), ("static", 0), ("borrowing", 0)]
    *runs, static, borrowing = run_all(partial(_run, cluster, settings), tasks, "Simulating", workers)
    return Study(cluster, settings, seeds, static, borrowing, runs)


def _run(cluster: Cluster, settings: Settings, task: tuple[str, int]) -> Outcome:
    return replay(cluster, settings, *task)
