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
    minimize: Mask  # (n,)

    @property
    def own_quota(self) -> Floats:
        """The entitlement within limits: what nobody should do worse than."""
        return np.minimum(self.entitlement, self.limit)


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
    opening: Floats | None = None  # (pool_size, m), an allocation to publish in place of an equilibrium
    warnings: tuple[str, ...] = ()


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
