"""What a tenant spent, sold and bought, and which bounds held it, as data."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from walras.insight.department_checks import is_used_up
from walras.insight.gains import finite
from walras.insight.tenant_epoch import Configuration, TenantEpoch

CapKind = Literal["limit", "demand", "limit_or_demand", "department"]
Bound = Literal[CapKind, "reserved", "minimum", "caution", "guard", "silent", "pinned", "usage", "guarantee"]
Gap = Literal["pacing", "rounding", "warmup", "turns"]

# A smaller part of a budget is not worth a word.
NOTABLE_PART = 1e-4
_LEAST_TRADE = 0.01  # of the quota


class Budget(BaseModel):
    """In shares of the whole pool's worth at full price."""

    total: float = Field(description="The sum of `entitlement`, `dividend` and `credit`.")
    entitlement: float = Field(description="What the quota is worth at this epoch's prices.")
    dividend: float = Field(description="Without credit: its part of what others leave unspent.")
    credit: float = Field(description="With credit: what it borrows in this epoch, or lends if negative.")
    spent: float = Field(description="What `equilibrium` costs.")
    unspent: float


class Trade(BaseModel):
    """One resource. Amounts are in its base unit."""

    price: float = Field(description="Per `unit`, as a share of the whole pool's worth.")
    unit: float
    entitlement: float
    sold: float = Field(description="How far `equilibrium` is below the quota.")
    bought: float = Field(description="How far `equilibrium` is above the quota.")
    equilibrium: float = Field(description="The target: the market's answer.")
    amount: float = Field(description="What a scheduler enforces.")
    proposed: float | None = Field(description="Only while the pool observes: what Walras would move to.")
    usage: float | None = Field(description="What the scheduler last saw it hold.")
    gap: Gap | None = Field(description="Why `amount`, or what is `proposed`, is not `equilibrium`.")
    minimum: float
    limit: float | None = Field(description="The lesser of limit and demand; null if unbounded.")
    bound: Bound | None = Field(
        description="What `equilibrium` rests against; a `limit` or `demand` may be its group's. `caution`: "
        "less has not yet been shown to be safe. `usage`: its jobs do not shrink with the allocation. "
        "`guarantee`: kept for its jobs. `limit_or_demand`: the setting has changed since the epoch. "
        "`department`: the limit of a department above it."
    )
    before: float | None = Field(description="`amount` in the previous epoch.")


class Cap(NamedTuple):
    """An upper bound that the market's answer rests against."""

    kind: CapKind
    name: str  # of a resource or a group
    resources: list[str]
    amount: float
    cuts_quota: bool
    department: str | None = None  # whose limit it is


def budget_of(now: TenantEpoch, config: Configuration) -> Budget:
    own, spent = now.worth("entitlement"), now.worth("equilibrium")

    def notable(part: float) -> float:
        return part if abs(part) > NOTABLE_PART * max(now.budget, own) else 0.0

    extra = notable(now.budget - own)
    return Budget(
        total=now.budget,
        entitlement=own,
        dividend=0 if config.has_credit else max(extra, 0),
        credit=extra if config.has_credit else min(extra, 0),
        spent=spent,
        unspent=max(notable(now.budget - spent), 0),
    )


def trades_of(now: TenantEpoch, before: TenantEpoch | None, config: Configuration) -> dict[str, Trade]:
    earlier = before.holdings if before else {}
    capped = {name: cap.kind for cap in reversed(caps_of(now, config)) for name in cap.resources}
    trades = {}
    for name, held in now.holdings.items():
        traded = held.equilibrium - held.entitlement if held.differ(held.equilibrium, held.entitlement) else 0
        trades[name] = Trade(
            price=held.price,
            unit=held.unit,
            entitlement=held.entitlement,
            sold=max(-traded, 0),
            bought=max(traded, 0),
            equilibrium=held.equilibrium,
            amount=held.amount,
            proposed=finite(held.proposed),
            usage=finite(held.usage),
            gap=gap_of(now, name),
            minimum=held.minimum,
            limit=finite(held.limit),
            bound=capped.get(name) or _lower_bound(now, name, config),
            before=earlier[name].amount if name in earlier else None,
        )
    return trades


def noticeable(now: TenantEpoch, trades: dict[str, Trade]) -> dict[str, Trade]:
    """Without the sales and purchases that are too small to speak of."""
    return {
        name: trade.model_copy(update={"sold": 0.0, "bought": 0.0})
        if trade.sold + trade.bought < max(now.holdings[name].step / 2, _LEAST_TRADE * trade.entitlement)
        else trade
        for name, trade in trades.items()
    }


def caps_of(now: TenantEpoch, config: Configuration) -> list[Cap]:
    """Those of single resources come first."""
    present = [name for name, held in now.holdings.items() if held.capacity > 0]
    groups = {
        group: [name for name in members if name in present] for group, members in config.groups.items()
    }
    of_groups = [
        cap
        for group, members in groups.items()
        if members
        for cap in _cap(now, config, group, members, now.holdings[members[0]].group_demand)
    ]
    own = [cap for name in present for cap in _cap(now, config, name, [name], now.holdings[name].demand)]
    above = _department_caps(now, groups, {name for cap in own + of_groups for name in cap.resources})
    explained = {name for cap in own + of_groups + above for name in cap.resources}
    outdated = [
        Cap("limit_or_demand", name, [name], held.limit, held.limit < held.entitlement)
        for name, held in now.holdings.items()
        if name in present and name not in explained and not held.differ(held.equilibrium, held.limit)
    ]
    return own + of_groups + above + outdated


def gap_of(epoch: TenantEpoch, name: str) -> Gap | None:
    if (held := epoch.holdings.get(name)) is None:
        return None
    amount = held.amount if math.isnan(held.proposed) else held.proposed
    if not held.differ(amount, held.equilibrium):
        return None
    if abs(amount - held.equilibrium) < held.step:
        return "rounding"
    if epoch.in_turns:
        return "turns"
    return "warmup" if epoch.status == "warmup" else "pacing"


def _cap(
    now: TenantEpoch, config: Configuration, name: str, resources: list[str], demand: float
) -> Iterator[Cap]:
    total, quota = now.total("equilibrium", resources), now.total("entitlement", resources)
    largest = max((now.holdings[each] for each in resources), key=lambda held: held.equilibrium)
    cuts_quota = total < quota and largest.differ(total, quota)
    # Where the scheduler lends, low demand takes no quota away. It only ends a tenant's buying.
    heeds_demand = now.status != "paused" and not (config.scheduler_lends and total <= quota)
    if largest.reaches(total, limit := config.limit.get(name, math.inf)):
        yield Cap("limit", name, resources, limit, cuts_quota)
    elif heeds_demand and largest.reaches(total, max(demand, now.total("reserved", resources))):
        yield Cap("demand", name, resources, demand, cuts_quota)


def _department_caps(now: TenantEpoch, groups: dict[str, list[str]], capped: set[str]) -> list[Cap]:
    """For each resource that no bound of the tenant's own has `capped`, the nearest limit that is used up."""
    caps = []
    for department in now.departments:
        for name, limit in department.limit.items():
            resources = [each for each in groups.get(name, [name]) if each in now.holdings]
            if capped.issuperset(resources):
                continue
            total, quota = now.total("equilibrium", resources), now.total("entitlement", resources)
            largest = max((now.holdings[each] for each in resources), key=lambda held: held.equilibrium)
            if is_used_up(sum(department.equilibrium[each] for each in resources), limit, largest.step):
                # Where the department's quota fits under its limit, a tenant below its own has sold it.
                is_tight = limit < sum(department.entitlement[each] for each in resources)
                cuts_quota = is_tight and total < quota and largest.differ(total, quota)
                if cuts_quota or total >= quota or not largest.differ(total, quota):
                    caps.append(Cap("department", name, resources, limit, cuts_quota, department.name))
                    capped = capped.union(resources)
    return caps


def _lower_bound(now: TenantEpoch, name: str, config: Configuration) -> Bound | None:
    held = now.holdings[name]
    if held.capacity == 0 or not now.has_market:
        return None
    if now.pinned:
        return "pinned"
    if held.floor == 0 or held.differ(held.equilibrium, held.floor):
        return None
    is_usage = math.isfinite(held.usage) and not held.differ(held.floor, min(held.usage, held.entitlement))
    reasons: dict[Bound, bool] = {
        "reserved": held.reserved > 0 and not held.differ(held.floor, held.reserved),
        "minimum": not held.differ(held.floor, held.minimum),
        "silent": now.silent,
        "guard": now.guarded,
        "usage": is_usage and not config.scheduler_lends,
        "caution": now.learning and not config.scheduler_lends,
    }
    return next((bound for bound, holds in reasons.items() if holds), "guarantee")
