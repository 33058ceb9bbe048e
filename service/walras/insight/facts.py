"""Why a tenant holds what it holds, as data."""

import math
from typing import Literal

from pydantic import BaseModel, Field

from walras.insight.gains import finite
from walras.insight.standing import Caps, Holding, Standing

Bound = Literal["minimum", "limit", "demand", "limit_or_demand", "caution", "guard", "silent", "pinned"]
Gap = Literal["pacing", "rounding", "warmup"]
Cause = Literal[
    "status",
    "pinned",
    "guard",
    "silent",
    "capacity",
    "entitlement",
    "minimum",
    "limit",
    "prices",
    "learning",
    "market",
    "pacing",
    "rounding",
    "warmup",
]

# A smaller relative change of a price, or part of a budget, is not worth a word.
NOTABLE_PRICE_CHANGE = 0.005
NOTABLE_PART = 1e-4


class Budget(BaseModel):
    """In shares of the whole pool's worth."""

    total: float
    entitlement: float = Field(description="What the entitlement is worth at this epoch's prices.")
    dividend: float = Field(description="Its part of what tenants at their limits leave unspent.")
    spent: float = Field(description="What `equilibrium` costs.")
    unspent: float


class Trade(BaseModel):
    """One resource. Amounts are in its base unit."""

    price: float = Field(description="Per `unit`, as a share of the whole pool's worth.")
    unit: float
    entitlement: float
    sold: float = Field(description="How far `equilibrium` is below the entitlement.")
    bought: float = Field(description="How far `equilibrium` is above the entitlement.")
    equilibrium: float = Field(description="The market's answer.")
    amount: float = Field(description="What a scheduler enforces.")
    gap: Gap | None = Field(description="Why `amount` is not `equilibrium`.")
    minimum: float
    limit: float | None = Field(description="The lesser of limit and demand; null if unbounded.")
    bound: Bound | None = Field(
        description="What `equilibrium` rests against. `caution`: it sells in strides, as reports show that "
        "it copes. `limit_or_demand`: the setting has changed since the epoch."
    )
    before: float | None = Field(description="`amount` in the previous epoch.")


class Change(BaseModel):
    since: int = Field(description="The previous epoch.")
    causes: list[Cause] = Field(
        description="What differs from that epoch and bears on the amounts. Empty if no amount changed."
    )


def budget_of(now: Standing) -> Budget:
    own = sum(held.worth(held.entitlement) for held in now.holdings.values())
    spent = sum(held.worth(held.equilibrium) for held in now.holdings.values())

    def notable(part: float) -> float:
        return part if part > NOTABLE_PART * now.budget else 0.0

    return Budget(
        total=now.budget,
        entitlement=own,
        dividend=notable(now.budget - own),
        spent=spent,
        unspent=notable(now.budget - spent),
    )


def trades_of(now: Standing, before: Standing | None, caps: Caps) -> dict[str, Trade]:
    earlier = before.holdings if before else {}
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
            gap=_gap(now, name),
            minimum=held.minimum,
            limit=finite(held.limit),
            bound=_bound(now, name, caps),
            before=earlier[name].amount if name in earlier else None,
        )
    return trades


def change_of(now: Standing, before: Standing) -> Change:
    moved = [name for name in now.holdings if amount_change(now, before, name)]
    if not moved:
        return Change(since=before.epoch, causes=[])
    causes = _changed_terms(now, before)
    if changed(now, before, "equilibrium") and now.status == "solved":
        if now.learning and not (now.silent or now.pinned):
            causes.append("learning")
        if price_changes(now, before) and before.status == "solved":
            causes.append("prices")
        return Change(since=before.epoch, causes=causes or ["market"])
    gaps = [_gap(standing, name) for standing in (before, now) for name in moved]
    lagging: list[Cause] = [gap for gap in ("warmup", "pacing") if gap in gaps]
    return Change(since=before.epoch, causes=causes + lagging[:1] or ["rounding"])


def amount_change(now: Standing, before: Standing, name: str) -> float:
    held = now.holdings[name]
    earlier = before.holdings[name].amount if name in before.holdings else 0.0
    return held.amount - earlier if held.differ(held.amount, earlier) else 0.0


def changed(now: Standing, before: Standing, field: str) -> list[str]:
    """The resources for which this field of the holding is another than before."""
    return [
        name
        for name, held in now.holdings.items()
        if name not in before.holdings
        or held.differ(getattr(held, field), getattr(before.holdings[name], field))
    ]


def price_changes(now: Standing, before: Standing) -> dict[str, float]:
    """Each notably changed price over what it was, the largest change first. Infinite if it was 0."""
    ratios = {}
    for name, held in now.holdings.items():
        if name in before.holdings:
            new, old = held.worth(1), before.holdings[name].worth(1)
            if abs(new - old) > NOTABLE_PRICE_CHANGE * old and abs(new - old) * held.capacity > 1e-6:
                ratios[name] = new / old if old else math.inf
    return dict(sorted(ratios.items(), key=lambda item: -abs(item[1] - 1)))


def _changed_terms(now: Standing, before: Standing) -> list[Cause]:
    capacity = changed(now, before, "capacity")
    found: dict[Cause, object] = {
        "status": now.status != before.status,
        "pinned": now.pinned != before.pinned,
        "guard": now.guarded != before.guarded or (now.guarded and changed(now, before, "floor")),
        "silent": now.silent != before.silent,
        "capacity": capacity or before.holdings.keys() - now.holdings.keys(),
        "entitlement": set(changed(now, before, "entitlement")) - set(capacity),
        "minimum": _bound_moved(now, before, "minimum"),
        "limit": _bound_moved(now, before, "limit"),
    }
    return [cause for cause, happened in found.items() if happened]


def _bound_moved(now: Standing, before: Standing, field: str) -> bool:
    """A bound that binds neither before nor after its change explains nothing."""
    return any(
        _rests_on(held, getattr(held, field))
        for name in changed(now, before, field)
        if name in before.holdings
        for held in (now.holdings[name], before.holdings[name])
    )


def _rests_on(held: Holding, bound: float) -> bool:
    return not held.differ(held.equilibrium, bound)


def _bound(now: Standing, name: str, caps: Caps) -> Bound | None:
    held = now.holdings[name]
    if held.capacity == 0:
        return None
    if _rests_on(held, held.limit):
        return _kind_of_limit(held, name, caps)
    if now.status != "solved":
        return None
    if now.pinned:
        return "pinned"
    if held.floor == 0 or not _rests_on(held, held.floor):
        return None
    if not held.differ(held.floor, held.minimum):
        return "minimum"
    return "silent" if now.silent else "guard" if now.guarded else "caution"


def _kind_of_limit(held: Holding, name: str, caps: Caps) -> Bound:
    def rounds_to_it(setting: float) -> bool:
        return not held.differ(setting, held.limit) or 0 < setting - held.limit < held.step

    if rounds_to_it(caps.limit.get(name, math.inf)):
        return "limit"
    return "demand" if rounds_to_it(caps.demand.get(name, math.inf)) else "limit_or_demand"


def _gap(standing: Standing, name: str) -> Gap | None:
    held = standing.holdings.get(name)
    if held is None or not held.differ(held.amount, held.equilibrium):
        return None
    if abs(held.amount - held.equilibrium) < held.step:
        return "rounding"
    return "warmup" if standing.status == "warmup" else "pacing"
