"""A simulated cluster: a pool, how its tenants truly perform, and how they report it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch import Epoch, Pool, Reports, Tenants
from walras.simulation.measures import Trace
from walras.simulation.run import reports_on, run_epochs

# One workload's true performance (...,) with each of some bundles (..., m).
Profile = Callable[[Floats], Floats]

_HEAVY_TAIL_DEGREES = 2.5


@dataclass(frozen=True)
class Reporting:
    """How a report differs from the truth."""

    noise: float = 0.1  # the value is the true one times (1 + noise * Gaussian)
    heavy_tails: bool = False  # Student's t in place of the Gaussian
    crashes: float = 0.0  # the share of reports that are 0
    missing: float = 0.0  # the share that is never sent
    delay: int = 0  # each report is up to this many epochs late

    def measure(self, truth: Floats, rng: np.random.Generator) -> Floats:
        """NaN where no report is sent."""
        n = len(truth)
        error = rng.standard_t(_HEAVY_TAIL_DEGREES, n) if self.heavy_tails else rng.standard_normal(n)
        values = np.where(rng.random(n) < self.crashes, 0.0, truth * (1 + self.noise * error))
        return np.where(rng.random(n) < self.missing, np.nan, values)


@dataclass(frozen=True)
class Drift:
    """The tenants' profiles once this many epochs have passed."""

    after: int
    profiles: Sequence[Profile]


@dataclass(frozen=True)
class Scenario:
    pool: Pool
    tenants: Tenants
    profiles: Sequence[Profile]  # one for each tenant; the learner never sees them
    reporting: Reporting = field(default_factory=Reporting)
    drift: Drift | None = None

    def performance(self, amounts: Floats, epoch: int = 1) -> Floats:
        """Each tenant's true performance (n, ...) with its own bundles (n, ..., m)."""
        profiles = self.drift.profiles if self.drift and epoch > self.drift.after else self.profiles
        return np.array([profile(bundle) for profile, bundle in zip(profiles, amounts, strict=True)])

    def trace(self, amounts: Floats, entitlement: Floats) -> Trace:
        """What the amounts (epochs, n, m) of a run, simulated or live, were truly worth."""
        unchanged = min(self.drift.after, len(amounts)) if self.drift else len(amounts)

        def worth(bundles: Floats) -> Floats:
            by_tenant = bundles.swapaxes(0, 1)
            before = self.performance(by_tenant[:, :unchanged])
            return np.hstack([before, self.performance(by_tenant[:, unchanged:], unchanged + 1)]).T

        static = np.broadcast_to(entitlement, amounts.shape)
        return Trace(amounts, worth(amounts), worth(static), self.pool.capacity, self.tenants.minimize)


class Agents:
    """The tenants' job agents: they measure each epoch, and send each report when it falls due."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        # A stream apart from the learner's, which is seeded with the same number.
        self._rng = np.random.default_rng(seed).spawn(1)[0]
        self._waiting = Reports.none(len(scenario.pool.resources))
        self._due = np.empty(0, np.int64)

    def __call__(self, epoch: Epoch) -> Reports:
        made = reports_on(epoch, self.measure(epoch.amounts, epoch.number))
        delays = self._rng.integers(self._scenario.reporting.delay + 1, size=len(made.value))
        reports, due = Reports.joined(self._waiting, made), np.concatenate([self._due, epoch.number + delays])
        later = due > epoch.number
        self._waiting, self._due = reports.take(later), due[later]
        return reports.take(~later)

    def measure(self, amounts: Floats, epoch: int) -> Floats:
        return self._scenario.reporting.measure(self._scenario.performance(amounts, epoch), self._rng)


def simulate(scenario: Scenario, epochs: int, seed: int) -> Trace:
    pool = replace(scenario.pool, seed=seed)
    published = list(run_epochs(pool, scenario.tenants, Agents(scenario, seed), epochs))
    return scenario.trace(np.array([epoch.amounts for epoch in published]), published[0].entitlement)
