"""What changed for a tenant since the previous epoch, and why: as data, and in words."""

import math
from typing import Literal

from pydantic import BaseModel, Field

from walras.epoch.types import Status
from walras.insight.phrases import amount_of, joined, listed, number, percent, size
from walras.insight.tenant_epoch import Configuration, GrantSpan, TenantEpoch
from walras.insight.trades import caps_of, gap_of

Cause = Literal[
    "status",
    "pinned",
    "guard",
    "silent",
    "capacity",
    "entitlement",
    "department",
    "grant",
    "reserved",
    "minimum",
    "limit",
    "demand",
    "load",
    "credit",
    "prices",
    "learning",
    "market",
    "pacing",
    "rounding",
    "turns",
    "warmup",
]

# Smaller relative changes are not worth a word.
NOTABLE_PRICE_CHANGE = 0.005
NOTABLE_SPENDING_CHANGE = 0.03
NOTABLE_LOAD_CHANGE = 0.05

# These are at work in nearly every epoch, so they are named only for want of another cause.
_EVER_PRESENT = "learning", "prices"

_NEW_STATUS: dict[Status, str] = {
    "solved": "trade began",
    "observing": "Walras now only observes",
    "warmup": "the opening phase began",
    "paused": "the pool was paused",
    "fallback": "the solver failed",
}
_PLAIN: dict[Cause, str] = {
    "entitlement": "your quota changed",
    "reserved": "what you have reserved changed",
    "minimum": "your minimum changed",
    "limit": "your limit changed",
    "learning": "Walras is still learning what suits you",
    "market": "the best trade for you changed",
    "pacing": "a trade is made a little at a time",
    "rounding": "tenants take turns with whole units",
    "turns": "jobs that are larger than their tenants' quotas take turns",
    "warmup": "the opening phase moved on",
}


class Change(BaseModel):
    since: int = Field(description="The previous epoch.")
    causes: list[Cause] = Field(
        description="What differs from that epoch and bears on the allocation. Empty if no amount changed."
    )


def change_of(now: TenantEpoch, before: TenantEpoch, config: Configuration) -> Change:
    moved = [name for name in now.holdings if _amount_change(now, before, name)]
    if not moved:
        return Change(since=before.epoch, causes=[])
    causes = _changed_terms(now, before, config)
    if _changed(now, before, "equilibrium") and now.status == before.status == "solved":
        return Change(since=before.epoch, causes=causes + _changed_market(now, before, config) or ["market"])
    gaps = [gap_of(epoch, name) for epoch in (before, now) for name in moved]
    lagging: list[Cause] = [gap for gap in ("warmup", "pacing") if gap in gaps]
    return Change(since=before.epoch, causes=causes + lagging[:1] or ["rounding"])


def describe_change(now: TenantEpoch, before: TenantEpoch, change: Change, config: Configuration) -> str:
    if not change.causes:
        return f"Your allocation has not changed since epoch {change.since}."
    moves = {name: _amount_change(now, before, name) for name in now.holdings}
    names = sorted(moves, key=lambda name: -now.holdings[name].worth(abs(moves[name])))
    gained = listed([amount_of(name, moves[name]) for name in names if moves[name] > 0])
    lost = listed([amount_of(name, -moves[name]) for name in names if moves[name] < 0])
    what = ", and ".join(
        f"{verb} {items}" for verb, items in (("gained", gained), ("gave up", lost)) if items
    )
    causes = [cause for cause in change.causes if cause not in _EVER_PRESENT] or change.causes
    why = joined([_describe_cause(cause, now, before, config) for cause in causes])
    return f"Since epoch {change.since} you {what}, because {why}."


def _changed_terms(now: TenantEpoch, before: TenantEpoch, config: Configuration) -> list[Cause]:
    capacity = _changed(now, before, "capacity")
    # An epoch's limit follows demand and the pool's status, and its minimum follows that limit.
    by_demand = _changed(now, before, "demand") | _changed(now, before, "group_demand")
    limits = _changed(now, before, "limit")
    raised = any(
        now.holdings[name].floor > before.holdings[name].amount
        for name in _changed(now, before, "floor") & before.holdings.keys()
    )
    group_capped = {name for cap in caps_of(now, config) for name in cap.resources}
    quota = _changed(now, before, "entitlement") - capacity
    granted = {name for grant in _changed_grants(now, before, config) for name in grant.endowment}
    reserved = _changed(now, before, "reserved") & _binding(now, before, "reserved")
    department = _department_change(now, before, config)
    found: dict[Cause, object] = {
        "status": now.status != before.status,
        "pinned": now.pinned != before.pinned,
        "guard": now.guarded != before.guarded or (now.guarded and raised),
        "silent": now.silent != before.silent,
        "capacity": capacity or before.holdings.keys() - now.holdings.keys(),
        "entitlement": quota - granted,
        "department": department,
        "grant": quota & granted,
        "reserved": reserved,
        "minimum": (_changed(now, before, "minimum") - limits - by_demand - reserved)
        & _binding(now, before, "minimum"),
        "limit": now.status == before.status
        and not department
        and (limits - by_demand - reserved) & (_binding(now, before, "limit") | group_capped),
        "demand": _demand_changes(now, before, config),
        "turns": now.in_turns or before.in_turns,
    }
    return [cause for cause, happened in found.items() if happened]


def _changed_market(now: TenantEpoch, before: TenantEpoch, config: Configuration) -> list[Cause]:
    spends_more = _spending(now) - _spending(before)
    holds_more = sum(held.worth(_amount_change(now, before, name)) for name, held in now.holdings.items())
    learns = now.learning and not (now.silent or now.pinned)
    found: dict[Cause, object] = {
        "load": learns and abs(now.load - before.load) > NOTABLE_LOAD_CHANGE * before.load,
        "credit": config.has_credit
        and abs(spends_more) > NOTABLE_SPENDING_CHANGE
        and spends_more * holds_more > 0,
        "learning": learns,
        "prices": _price_changes(now, before),
    }
    return [cause for cause, happened in found.items() if happened]


def _describe_cause(cause: Cause, now: TenantEpoch, before: TenantEpoch, config: Configuration) -> str:
    match cause:
        case "status":
            return _NEW_STATUS[now.status]
        case "pinned":
            return "an operator pinned you" if now.pinned else "an operator unpinned you"
        case "guard":
            return "Walras protects you from a loss" if now.guarded else "you no longer need protection"
        case "silent":
            return "your reports stopped" if now.silent else "your reports began"
        case "capacity":
            return (
                f"the capacity of {listed(sorted(_changed(now, before, 'capacity'))) or 'the pool'} changed"
            )
        case "department":
            return _department_change(now, before, config) or ""
        case "grant":
            began = {grant.is_active(now.created_at) for grant in _changed_grants(now, before, config)}
            return (
                "one grant followed another"
                if len(began) > 1
                else f"a grant {'began' if True in began else 'ended'}"
            )
        case "demand":
            return listed([_describe_demand(*each) for each in _demand_changes(now, before, config)])
        case "load":
            verb = "rose" if now.load > before.load else "fell"
            return f"your load {verb} from {number(before.load)} to {number(now.load)}"
        case "credit":
            more, lends = _spending(now) > _spending(before), _spending(now) < 1
            return f"you now {'lend' if lends else 'borrow'} {'more' if more != lends else 'less'}"
        case "prices":
            resource, ratio = _price_changes(now, before)[0]
            if math.isinf(ratio):
                return f"{resource} became scarce"
            return f"{resource} became {percent(abs(ratio - 1), 2)} {'dearer' if ratio > 1 else 'cheaper'}"
    return _PLAIN[cause]


def _changed_grants(now: TenantEpoch, before: TenantEpoch, config: Configuration) -> list[GrantSpan]:
    return [
        each for each in config.grants if each.is_active(now.created_at) != each.is_active(before.created_at)
    ]


def _department_change(now: TenantEpoch, before: TenantEpoch, config: Configuration) -> str | None:
    """In words, if the tenant moved, or if a limit that binds it was changed."""
    new, old = ([each.name for each in epoch.departments[:1]] for epoch in (now, before))
    if new != old:
        return f"you moved to department {new[0]}" if new else f"you left department {old[0]}"
    limits = [{each.name: each.limit for each in epoch.departments} for epoch in (now, before)]
    for cap in (*caps_of(now, config), *caps_of(before, config)):
        if cap.department and len({each.get(cap.department, {}).get(cap.name) for each in limits}) > 1:
            return f"the limit of department {cap.department} changed"
    return None


def _describe_demand(name: str, old: float, new: float) -> str:
    if math.isinf(new):
        return f"your demand for {name} is no longer bounded"
    return f"your demand for {name} {'rose' if new > old else 'fell'} to {size(name, new)}"


def _demand_changes(
    now: TenantEpoch, before: TenantEpoch, config: Configuration
) -> list[tuple[str, float, float]]:
    """The old and the new demand for each resource or group, where the change bears on the amounts."""
    binding = {cap.name for epoch in (now, before) for cap in caps_of(epoch, config) if cap.kind == "demand"}
    places = [(name, name, "demand") for name in now.holdings]
    places += [(group, members[0], "group_demand") for group, members in config.groups.items()]
    demands = [
        (name, getattr(before.holdings[resource], field), getattr(now.holdings[resource], field))
        for name, resource, field in places
        if resource in now.holdings and resource in before.holdings
    ]
    # Guarantees follow demand without resting against it.
    return [
        (name, old, new)
        for name, old, new in demands
        if old != new and (name in binding or config.scheduler_lends)
    ]


def _amount_change(now: TenantEpoch, before: TenantEpoch, name: str) -> float:
    held = now.holdings[name]
    earlier = before.holdings[name].amount if name in before.holdings else 0.0
    return held.amount - earlier if held.differ(held.amount, earlier) else 0.0


def _changed(now: TenantEpoch, before: TenantEpoch, field: str) -> set[str]:
    """The resources for which this field of the holding is another than before."""
    return {
        name
        for name, held in now.holdings.items()
        if name not in before.holdings
        or held.differ(getattr(held, field), getattr(before.holdings[name], field))
    }


def _binding(now: TenantEpoch, before: TenantEpoch, field: str) -> set[str]:
    """A bound that binds neither before nor after its change explains nothing."""
    return {
        name
        for name in now.holdings.keys() & before.holdings.keys()
        for held in (now.holdings[name], before.holdings[name])
        if not held.differ(held.equilibrium, getattr(held, field))
    }


def _spending(epoch: TenantEpoch) -> float:
    own = epoch.worth("entitlement")
    return epoch.budget / own if own else 1.0


def _price_changes(now: TenantEpoch, before: TenantEpoch) -> list[tuple[str, float]]:
    """Each notably changed price over what it was, the largest change first. Infinite if it was 0.

    Prices are taken against the whole pool's worth, since credit may scale them all together.
    """
    ratios = {}
    worths = now.worth("capacity") or 1.0, before.worth("capacity") or 1.0
    for name, held in now.holdings.items():
        if name in before.holdings:
            new, old = held.worth(1) / worths[0], before.holdings[name].worth(1) / worths[1]
            if abs(new - old) > NOTABLE_PRICE_CHANGE * old and abs(new - old) * held.capacity > 1e-6:
                ratios[name] = new / old if old else math.inf
    return sorted(ratios.items(), key=lambda item: -abs(item[1] - 1))
