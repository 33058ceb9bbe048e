"""What goes into an epoch and what comes out. Amounts are in each resource's base unit."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from walras.arrays import Floats, Ints, Mask, NamedArrays
from walras.learning.paper.settings import PaperSettings
from walras.market.general import identity_links, straight_curves
from walras.market.types import Certificate
from walras.market.utilities import Family

Status = Literal["solved", "warmup", "paused", "fallback", "observing"]

DEFAULT_MAX_MOVEMENT = 0.1
DEFAULT_SILENT_AFTER = 10
DEFAULT_RISK = 0.05


@dataclass(frozen=True)
class Departments:
    """One row per department, sorted by name. Each amount is for all under it together."""

    names: tuple[str, ...]
    parent: Ints  # (d,), a row, or -1 at the top
    weight: Floats  # (d,)
    endowment: Floats  # (d, m)
    minimum: Floats  # (d, m)
    limit: Floats  # (d, m), infinite where unbounded
    group_limit: Floats  # (d, groups), the same


@dataclass(frozen=True)
class Pool:
    resources: tuple[str, ...]
    capacity: Floats  # (m,), as configured: the step rounds it down
    unit: Floats  # (m,)
    step: Floats  # (m,), 0 where divisible
    seed: int = 0  # not negative
    learner: Literal["safe", "paper"] = "safe"
    paper: PaperSettings = field(default_factory=PaperSettings)
    max_movement: float = (
        DEFAULT_MAX_MOVEMENT  # the share of any one resource that trade may move in an epoch
    )
    silent_after: int = DEFAULT_SILENT_AFTER  # epochs without a report
    paused: bool = False
    observe: bool = False  # publish the entitlements, and only propose the trade
    credit_epochs: float = 0.0  # how many epochs of its entitlement's worth a tenant may save, or owe
    lending: Literal["market", "scheduler"] = "market"
    groups: tuple[tuple[int, ...], ...] = ()  # the columns of each group of interchangeable resources
    departments: Departments | None = None


@dataclass(frozen=True)
class Tenants:
    """One row per tenant, sorted by name."""

    names: tuple[str, ...]
    ids: Ints  # (n,), unique and never used again: what is learned belongs to an id, not to a name
    weight: Floats  # (n,)
    endowment: Floats  # (n, m)
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m), infinite where unbounded
    demand: Floats  # (n, m), infinite where unbounded
    minimize: Mask  # (n,)
    pinned: Mask  # (n,), held at the entitlement by the operator
    family: Ints  # (n,), Family values
    rho: Floats  # (n,), 1 unless CES
    f: Floats  # (n, m), 1 unless Amdahl
    phi: Floats  # (n, m, 2), the curves of the general family; straight for the others
    link: Floats  # (n, 3), its link; the identity for the others
    theta: Floats  # (n, m), all 0 where it is to be learned
    risk: Floats  # (n,), the share of its own quota's performance that learning may cost
    group_limit: Floats  # (n, groups), on the sum of each group; infinite where unbounded
    group_demand: Floats  # (n, groups), the same
    usage: Floats  # (n, m), what the scheduler last saw the tenant hold; NaN where unknown or stale
    department: Ints  # (n,), a row of the pool's departments, or -1
    reserved: Floats  # (n, m), kept even when idle: never traded, never lent

    @property
    def learning(self) -> Mask:
        return ~np.asarray(self.theta.any(axis=1))

    @classmethod
    def default(cls, names: tuple[str, ...], resources: int, groups: int = 0) -> "Tenants":
        """Tenants configured as `{}`: equal shares and unknown utilities."""
        n, shape = len(names), (len(names), resources)
        return cls(
            names=names,
            ids=np.arange(n),
            weight=np.ones(n),
            endowment=np.zeros(shape),
            minimum=np.zeros(shape),
            limit=np.full(shape, np.inf),
            demand=np.full(shape, np.inf),
            minimize=np.zeros(n, bool),
            pinned=np.zeros(n, bool),
            family=np.full(n, int(Family.AUTO)),
            rho=np.ones(n),
            f=np.ones(shape),
            phi=straight_curves(*shape),
            link=identity_links(n),
            theta=np.zeros(shape),
            risk=np.full(n, DEFAULT_RISK),
            group_limit=np.full((n, groups), np.inf),
            group_demand=np.full((n, groups), np.inf),
            usage=np.full(shape, np.nan),
            department=np.full(n, -1),
            reserved=np.zeros(shape),
        )


@dataclass(frozen=True)
class State:
    """All that one epoch hands to the next, as plain data. `State()` precedes the first epoch."""

    epoch: int = 0
    header: dict[str, Any] = field(default_factory=dict)  # JSON, with the format's version
    arrays: NamedArrays = field(default_factory=dict)  # numeric or boolean, of any shape


@dataclass(frozen=True)
class Epoch:
    """A published allocation. Rows follow `Tenants`; NaN stands for unknown, only where noted."""

    number: int
    status: Status
    warnings: tuple[str, ...]
    certificate: Certificate | None
    prices: Floats  # (m,), per `unit`
    capacity: Floats  # (m,), rounded down to the step
    movement: Floats  # (m,), sum of |change of amounts| / 2 / capacity
    budgets: Floats  # (n,)
    entitlement: Floats  # (n, m)
    equilibrium: Floats  # (n, m)
    amounts: Floats  # (n, m)
    minimum: Floats  # (n, m), the operator's, after any shrinking and cut to the limit
    floor: Floats  # (n, m), the minimum that the market used: raised for silent, guarded and pinned tenants
    limit: Floats  # (n, m), the lesser of limit and demand; infinite where unbounded
    silent: Mask  # (n,)
    guarded: Mask  # (n,)
    pinned: Mask  # (n,)
    performance: Floats  # (n,), the mean of the reports new to this epoch, or NaN
    predicted_gain: Floats  # (n,), modelled performance over that at the entitlement, or NaN
    measured_gain: Floats  # (n,), the same from recent reports, or NaN
    measured_gain_error: Floats  # (n,), its standard error, or NaN
    balance: Floats  # (n,), saved after this epoch (owed, if negative), in epochs of the entitlement's worth
    load: Floats  # (n,), the mean load of the reports new to this epoch, or NaN
    usage: Floats  # (n, m), as in `Tenants`
    preference: Floats  # (n, m), what one base unit does for the tenant, in its own scale; NaN where unknown
    unresponsive: Mask  # (n,), its reports measurably do not depend on its amounts
    in_turns: Mask  # (n,), its amounts differ from its rounded share, since whole jobs take turns
    proposed: Floats | None  # (n, m), what an observing pool would move to
    reserved: Floats  # (n, m), the part of `minimum` that is never lent, after any shrinking
    department_entitlement: Floats  # (d, m), rows follow `Departments`; none without them
