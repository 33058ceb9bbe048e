"""One tenant's part of an epoch. It holds nothing of other tenants, so whatever is built on it is private."""

from dataclasses import dataclass

from walras.epoch.types import Status
from walras.insight.gains import Gain


@dataclass(frozen=True)
class Holding:
    """One resource, in its base unit."""

    price: float  # per `unit`
    unit: float
    step: float  # 0 where divisible
    capacity: float
    entitlement: float
    equilibrium: float
    amount: float
    minimum: float
    floor: float
    limit: float  # the lesser of limit and demand; infinite where unbounded

    def worth(self, amount: float) -> float:
        return self.price * amount / self.unit

    def differ(self, one: float, other: float) -> bool:
        """By more than the solver's own imprecision."""
        if one == other:
            return False
        scale = max(self.entitlement, self.equilibrium, self.amount)
        return abs(one - other) > 1e-5 * scale + 1e-9 * self.capacity


@dataclass(frozen=True)
class Standing:
    tenant: str
    epoch: int
    status: Status
    budget: float
    holdings: dict[str, Holding]
    learning: bool
    silent: bool
    guarded: bool
    pinned: bool
    gain: Gain


@dataclass(frozen=True)
class Caps:
    """The tenant's present limits and demand, of which an epoch records only the lesser."""

    limit: dict[str, float]
    demand: dict[str, float]
