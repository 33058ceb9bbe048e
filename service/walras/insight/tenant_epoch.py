"""One tenant's part of an epoch. Of other tenants it holds only its departments' totals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from walras.epoch.types import Status
from walras.insight.gains import Gain


@dataclass(frozen=True)
class Holding:
    """One resource, in its base unit. Bounds are infinite where there is none, and the unknown is NaN."""

    price: float  # per `unit`
    unit: float
    step: float  # 0 where divisible
    capacity: float
    entitlement: float
    equilibrium: float
    amount: float
    minimum: float
    floor: float
    limit: float  # the lesser of limit and demand, where demand caps quotas
    demand: float
    group_demand: float  # for the whole of the resource's group
    usage: float
    proposed: float
    preference: float
    reserved: float

    def worth(self, amount: float) -> float:
        return self.price * amount / self.unit

    def differ(self, one: float, other: float) -> bool:
        """By more than the solver's own imprecision."""
        if one == other:
            return False
        scale = max(self.entitlement, self.equilibrium, self.amount)
        return abs(one - other) > 1e-5 * scale + 1e-9 * self.capacity

    def reaches(self, amount: float, bound: float) -> bool:
        """Whether `amount` is at `bound`, or at the last whole step under it."""
        if math.isinf(bound):
            return False
        whole = math.floor(bound / self.step + 1e-9) * self.step if self.step else bound
        return not (self.differ(amount, bound) and self.differ(amount, whole))


class Department(NamedTuple):
    """For all under it together."""

    name: str
    entitlement: dict[str, float]
    equilibrium: dict[str, float]
    limit: dict[str, float]  # by resource or group, only where it has one


class GrantSpan(NamedTuple):
    endowment: dict[str, float]
    start: float  # minus infinity if it has none
    end: float

    def is_active(self, moment: float) -> bool:
        return self.start <= moment < self.end


@dataclass(frozen=True)
class TenantEpoch:
    tenant: str
    epoch: int
    status: Status
    budget: float
    balance: float
    load: float  # NaN if no report of this epoch told it
    holdings: dict[str, Holding]
    learning: bool
    silent: bool
    guarded: bool
    pinned: bool
    unresponsive: bool
    in_turns: bool  # whole jobs take turns, so its amounts are not its share
    gain: Gain
    created_at: float
    departments: tuple[Department, ...]  # its own first, and then upwards

    @property
    def has_market(self) -> bool:
        return self.status in ("solved", "observing")

    def worth(self, field: str) -> float:
        return sum(held.worth(getattr(held, field)) for held in self.holdings.values())

    def total(self, field: str, resources: Iterable[str]) -> float:
        return sum(getattr(self.holdings[name], field) for name in resources)

    def is_scarce(self, resource: str) -> bool:
        held = self.holdings[resource]
        return held.worth(held.capacity) > 1e-7 * self.worth("capacity")


@dataclass(frozen=True)
class Configuration:
    """What an epoch does not record, as it is now."""

    limit: dict[str, float]  # the tenant's, by resource or group
    minimize: bool
    groups: dict[str, list[str]]
    scheduler_lends: bool
    has_credit: bool
    paused: bool
    epoch_seconds: float | None
    grants: tuple[GrantSpan, ...] = ()
    shares: tuple[tuple[str, str, str], ...] = ()  # the field, the resource or group, and a text such as 25%
