"""Walras and the baselines, on the same traffic and the same services."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from walras.arrays import Floats
from walras.epoch import Epoch, Pool, Reports, Tenants
from walras.epoch.types import DEFAULT_RISK
from walras.simulation.measures import Measures, Trace
from walras.simulation.parallel import run_all
from walras.simulation.run import reports_on, run_epochs
from walras.simulation.timestamps import DAY
from walras.simulation.traffic import baselines
from walras.simulation.traffic.series import Traffic
from walras.simulation.traffic.services import RESOURCES, Services, in_usual_loads

QUOTA = 10.0  # of each resource

LABELS = {
    "static": "Static quotas",
    "proportional": "In proportion to load",
    "cilantro": "Cilantro's rule",
    "walras": "Walras",
    "told": "Told the curves",
}


@dataclass(frozen=True)
class Settings:
    """What the table does not say. Each field is the command-line option of the same name."""

    shape: str = "mixed"
    metric: str = "served"
    headroom: float | None = None  # None: drawn for each service
    noise: float = 0.05
    without_load: bool = False
    credit_epochs: float | None = None  # None: a day's, or none without load
    max_movement: float = 0.5
    risk: float = DEFAULT_RISK

    def credit_for(self, traffic: Traffic) -> float:
        usual = 0 if self.without_load else round(DAY / traffic.epoch_seconds)
        return usual if self.credit_epochs is None else self.credit_epochs


@dataclass(frozen=True)
class Outcome:
    """How one policy did. Only `worst_early` and `least_share` count the time of learning."""

    measures: Measures
    worst_early: float  # the least ratio during the time of learning
    worst_hour: float  # the least ratio of any service over any hour
    least_share: float  # of its quota of a resource, that a service with load ever held

    @classmethod
    def mean(cls, runs: list["Outcome"]) -> "Outcome":
        early, hour = np.mean([(run.worst_early, run.worst_hour) for run in runs], axis=0).tolist()
        least = min(run.least_share for run in runs)
        return cls(Measures.mean([run.measures for run in runs]), early, hour, least)


class Replay:
    """One draw of the services and of the noise in their reports."""

    def __init__(self, traffic: Traffic, settings: Settings, seed: int) -> None:
        self._traffic, self._settings, self._seed = traffic, settings, seed
        rng, count = np.random.default_rng(seed), len(traffic.names)
        self.load = in_usual_loads(traffic.load)
        self.services = Services.drawn(count, settings.shape, settings.metric, rng, settings.headroom)
        self.judged = slice(learning_epochs(traffic), None)
        self._errors = 1 + settings.noise * rng.standard_normal(self.load.shape)

    def epochs(self) -> Iterator[Epoch]:
        """What the service would publish."""
        settings, count, width = self._settings, len(self._traffic.names), len(RESOURCES)
        pool = Pool(RESOURCES, np.full(width, QUOTA * count), np.ones(width), np.zeros(width), self._seed)
        credit = settings.credit_for(self._traffic)
        pool = replace(pool, credit_epochs=credit, max_movement=settings.max_movement)
        tenants = replace(
            Tenants.default(self._traffic.names, width),
            minimize=np.full(count, self.services.minimize),
            risk=np.full(count, settings.risk),
        )
        return run_epochs(pool, tenants, self._reports, len(self.load))

    def shares(self, policy: str) -> Floats:
        match policy:
            case "walras":
                return np.array([epoch.amounts for epoch in self.epochs()]) / QUOTA
            case "proportional":
                return baselines.proportional(self.load)
            case "cilantro":
                return baselines.cilantro(
                    self.services, self.load, baselines.forecast(self.load), self._errors
                )
            case "told":
                return baselines.told(self.services, self.load, baselines.forecast(self.load), self.judged)
        return np.ones((*self.load.shape, len(RESOURCES)))

    def trace(self, shares: Floats) -> Trace:
        return self.services.trace(self.load, shares)

    def outcome(self, trace: Trace) -> Outcome:
        hour = max(round(3600 / self._traffic.epoch_seconds), 1)
        return Outcome(
            trace.measures(self.judged),
            worst_early=trace.measures(slice(self.judged.start)).worst,
            worst_hour=float(np.fmin.reduce(trace.recent_ratios(hour)[self.judged], axis=None)),
            least_share=float(trace.amounts[self.load > 0].min()),
        )

    def _reports(self, epoch: Epoch) -> Reports:
        load = self.load[epoch.number - 1]
        values = self.services.performance(load, epoch.amounts / QUOTA) * self._errors[epoch.number - 1]
        if self._settings.without_load:
            return reports_on(epoch, np.where(load > 0, values, np.nan))
        return replace(reports_on(epoch, values), load=load)


@dataclass(frozen=True)
class Study:
    traffic: Traffic
    settings: Settings
    seeds: range
    runs: list[dict[str, Outcome]]  # each by the keys of LABELS
    traces: dict[str, Trace]  # of the first run

    @property
    def policies(self) -> dict[str, Outcome]:
        return {name: Outcome.mean([run[name] for run in self.runs]) for name in LABELS}


def learning_epochs(traffic: Traffic) -> int:
    """The first two days of a week."""
    return len(traffic.load) * 2 // 7


def run_study(traffic: Traffic, settings: Settings, seeds: range, workers: int | None = None) -> Study:
    runs = run_all(partial(_run, traffic, settings, seeds[0]), seeds, "Simulating", workers)
    return Study(traffic, settings, seeds, [outcomes for outcomes, _ in runs], runs[0][1])


def _run(
    traffic: Traffic, settings: Settings, first: int, seed: int
) -> tuple[dict[str, Outcome], dict[str, Trace]]:
    replay = Replay(traffic, settings, seed)
    traces = {name: replay.trace(replay.shares(name)) for name in LABELS}
    return {name: replay.outcome(trace) for name, trace in traces.items()}, traces if seed == first else {}
