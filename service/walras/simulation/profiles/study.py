"""Walras and the other policies, on one cluster."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.simulation.measures import Measures, gain_of
from walras.simulation.parallel import run_all
from walras.simulation.profiles.baselines import fixed_policies, planned_policies
from walras.simulation.profiles.cluster import Cluster
from walras.simulation.profiles.planner import PlanningError
from walras.simulation.scenario import Scenario, simulate

MAX_AMOUNTS = 20_000_000  # in one run, which keeps them all in memory
# In a single epoch, one failed tenant would take the geometric mean to 0.
RECENT_EPOCHS = 10

LABELS = {
    "static": "Static quotas",
    "drf": "Dominant Resource Fairness",
    "walras": "Walras",
    "max_min": "Max-min fairness (Gavel)",
    "all_knowing": "All-knowing bound",
}


@dataclass(frozen=True)
class Run:
    measures: Measures
    series: dict[str, Floats]  # gain, worst and moved, each (epochs,)
    amounts: Floats  # (n, m), the mean over the second half


@dataclass(frozen=True)
class Study:
    cluster: Cluster
    epochs: int
    seeds: range
    runs: list[Run]
    policies: dict[str, Measures]  # by the keys of LABELS
    notes: tuple[str, ...]

    @property
    def window(self) -> str:
        return f"epochs {self.epochs // 2 + 1} to {self.epochs}"

    @property
    def amounts(self) -> Floats:
        return np.mean([run.amounts for run in self.runs], axis=0)

    def series(self, measure: str) -> Floats:
        """(runs, epochs)"""
        return np.array([run.series[measure] for run in self.runs])


def run_study(cluster: Cluster, epochs: int, seeds: range, workers: int | None = None) -> Study:
    if epochs * cluster.quota.size > MAX_AMOUNTS:
        raise InputError(
            f"this cluster can be simulated for {MAX_AMOUNTS // cluster.quota.size:,} epochs at most"
        )
    runs = run_all(partial(_run, cluster.scenario, epochs), seeds, "Simulating", workers)
    policies = fixed_policies(cluster) | {"walras": Measures.mean([run.measures for run in runs])}
    notes: tuple[str, ...] = ()
    try:
        policies |= planned_policies(cluster)
    except PlanningError as error:
        notes += (f"Max-min fairness and the all-knowing bound are left out: {error}.",)
    return Study(cluster, epochs, seeds, runs, policies, notes)


def _run(scenario: Scenario, epochs: int, seed: int) -> Run:
    trace = simulate(scenario, epochs, seed)
    series = {
        "gain": gain_of(trace.recent_ratios(RECENT_EPOCHS)),
        "worst": np.nanmin(trace.ratios, axis=1),
        "moved": trace.moved,
    }
    return Run(trace.measures(), series, trace.amounts[epochs // 2 :].mean(axis=0))
