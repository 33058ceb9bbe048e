"""What the epoch step and a learner say to each other. Amounts are in each resource's base unit."""

from dataclasses import dataclass, field, fields
from typing import Protocol

import numpy as np

from walras.arrays import Floats, Ints, Mask, NamedArrays
from walras.market.utilities import Utilities

# All that a learner remembers: plain numeric arrays, each with one row per learning tenant.
Memory = NamedArrays


@dataclass(frozen=True)
class Reports:
    """Measurements in the order of arrival."""

    tenant: Ints  # (k,), the tenant's row
    epoch: Ints  # (k,), the epoch measured; 0 for a past measurement that names none
    amounts: Floats  # (k, m), what the tenant held
    value: Floats  # (k,), finite, in the tenant's own unit and direction
    load: Floats = field(default_factory=lambda: np.empty(0))  # (k,), the work offered; NaN where unknown

    def __post_init__(self) -> None:
        if len(self.load) == 0:
            object.__setattr__(self, "load", np.full(len(self.value), np.nan))

    def take(self, which: Ints | Mask | slice) -> "Reports":
        return Reports(*(getattr(self, column.name)[which] for column in fields(self)))

    @classmethod
    def none(cls, resources: int) -> "Reports":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, resources)), np.empty(0))

    @classmethod
    def joined(cls, *parts: "Reports") -> "Reports":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


@dataclass(frozen=True)
class Situation:
    """The pool as a learner sees it: one row for each tenant whose theta is not given."""

    epoch: int  # the number of the epoch being computed
    pool_size: int  # all tenants, learning or not
    position: Ints  # (n,), each row's place among all tenants
    silent_after: int  # epochs without a report
    paused: bool  # the proposal will not be published
    observing: bool  # the same, and `held` is the last proposal
    last_heard: Ints  # (n,), the epoch that took the latest report, maybe this one; 0 if none did
    idle: Mask  # (n,), its demand is 0, so no report is due
    capacity: Floats  # (m,), may be 0
    unit: Floats  # (m,), what a declared family counts in
    step: Floats  # (m,), 0 where divisible
    entitlement: Floats  # (n, m), not cut to the limit
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m), the lesser of limit and demand; infinite where unbounded, 0 without capacity
    held: Floats  # (n, m), the last epoch's amounts before rounding; for a newcomer, its own quota
    family: Ints  # (n,), Family values
    rho: Floats  # (n,), for CES rows
    f: Floats  # (n, m), for Amdahl rows
    phi: Floats  # (n, m, 2), for rows of the general family
    link: Floats  # (n, 3), the same
    minimize: Mask  # (n,)
    risk: Floats  # (n,), the share of its own quota's performance that learning may cost
    own_quota: Floats  # (n, m), the entitlement within limits: what nobody should do worse than
    published: Floats  # (n, m), `held` as it was published; 0 for a newcomer
    prices: Floats  # (m,), the last epoch's, per base unit
    spending: Floats  # (n,), the worth of `held` over that of the own quota; 1 in a pool without credit
    spendings: Floats  # (g,), the multiples of its bundle at which each tenant's aim is wanted; may be empty

    @property
    def heard(self) -> Mask:
        return self.last_heard == self.epoch

    @property
    def silent(self) -> Mask:
        return (self.last_heard == 0) | (self.epoch - self.last_heard >= self.silent_after)


@dataclass(frozen=True)
class Proposal:
    """What a learner wants from the next epoch, and how its tenants are doing."""

    utilities: Utilities
    floor: Floats  # (n, m), at most `own_quota`: a minimum inside the market, granted at once
    silent: Mask  # (n,)
    guarded: Mask  # (n,), the guard has raised this tenant's floor
    predicted_gain: (
        Floats  # (n,), the model's performance at `held` over that at the own quota; NaN if unknown
    )
    measured_gain: Floats  # (n,), the same ratio from recent reports; above 1 is better for either goal
    measured_gain_error: Floats  # (n,), its standard error
    kept: Floats  # (n,), a floor as a share of the own quota, which shrinks with what the tenant lends
    least_spending: Floats  # (n,), in multiples of the entitlement's worth: 1 lends nothing
    aims: Floats  # (n, 2, g), at `Situation.spendings`: in the coming epoch, and in a usual one
    marginal: Floats  # (n, m), what a base unit is expected to add, in the tenant's own scale; NaN if unknown
    swing: (
        Floats  # (n,), the part by which to vary the whole bundle for now; NaN for none, even to help others
    )
    unresponsive: Mask  # (n,), the tenant's reports measurably do not depend on its amounts
    opening: Floats | None = None  # (pool_size, m), an allocation to publish in place of an equilibrium
    warnings: tuple[str, ...] = ()

    @classmethod
    def taken_as_true(
        cls, utilities: Utilities, floor: Floats, bundles: Floats, spendings: Floats
    ) -> "Proposal":
        """For utilities that need no protection from doubt, and that are the same in every epoch."""
        n = len(floor)
        nobody, unknown, aims = np.zeros(n, bool), np.full(n, np.nan), np.empty((n, 2, len(spendings)))
        for k, multiple in enumerate(spendings):
            aims[:, :, k] = utilities.utility(multiple * bundles)[:, None]
        figures = unknown, unknown, unknown, np.zeros(n), np.zeros(n), aims, np.full(floor.shape, np.nan)
        return cls(utilities, floor, nobody, nobody, *figures, swing=unknown, unresponsive=nobody)


@dataclass(frozen=True)
class Interval:
    """An estimate and its 90% interval, all of one shape."""

    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Estimate:
    """One tenant's learned utility, in the unit of its feedback. None or NaN where nothing is known yet."""

    shape: str  # the declared family, or for `auto` the shape that fits best, in a word or two
    at: Floats  # (m,), the bundle that marginal values and curves are taken at
    marginal_value: Interval | None  # (m,), change of feedback per base unit; negative is good if minimising
    theta: Interval | None  # (m,), for a declared family
    gain: Interval | None  # (), performance at `at` over that at the own quota; above 1 is better
    noise: float | None  # the standard deviation of one report, relative to the level of the feedback
    fit: float | None  # the share of the reports' variance that the model explains
    curve_amounts: Floats | None  # (m, points): one resource varies, the others stay at `at`
    curves: Interval | None  # (m, points), the expected feedback there


class Learner(Protocol):
    """No method changes an array that it is given."""

    damped: bool  # whether published amounts move towards its equilibria within the pool's bound
    rereads_history: bool  # whether every `propose` needs all reports ever made, not just the new ones

    def blank(self, tenants: int, resources: int) -> Memory:
        """The memory of tenants that nothing is known about."""

    def with_resources(self, memory: Memory, old_column: Ints) -> Memory:
        """Carry memory over to other resources; `old_column` gives each one's former place, or -1."""

    def propose(
        self, memory: Memory, situation: Situation, reports: Reports, rng: np.random.Generator
    ) -> tuple[Proposal, Memory]:
        """Learn from the reports, then sample."""

    def estimate(self, memory: Memory, situation: Situation) -> Estimate:
        """Describe the single tenant that `memory` and `situation` have been cut down to."""
