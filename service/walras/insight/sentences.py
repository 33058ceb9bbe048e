"""The rest of a tenant's epoch in words. Each function gives one item, or None with nothing to say."""

import math

from walras.formats.display import counted
from walras.formats.times import duration
from walras.insight.phrases import (
    amount_of,
    exactly,
    listed,
    number,
    percent,
    sentence,
    signed_percent,
)
from walras.insight.tenant_epoch import Configuration, TenantEpoch
from walras.insight.trades import Bound, Trade, caps_of
from walras.insight.utility import Certainty

# A smaller gap to the market's answer, as a share of it, is not worth a word.
_NOTABLE_GAP = 0.1
_LEAST_BALANCE = 0.05

_CAPS = {
    "demand": "your demand stops you at",
    "limit": "your limit stops you at",
    "limit_or_demand": "your limit or demand at the time stopped you at",
}
_FLOORS: dict[Bound, str] = {
    "minimum": "your minimum keeps you at",
    "caution": "until less is shown to be safe for you, you keep",
    "usage": "your jobs do not shrink with the allocation, so you keep",
}


def holding(now: TenantEpoch) -> str:
    held, quota = _bundle(now, "amount"), _bundle(now, "entitlement")
    if now.status != "observing":
        if _are_alike(now, "amount", "entitlement"):
            return f"You hold your quota of {quota}."
        return f"You hold {held}; your quota is {quota}."
    is_same = _are_alike(now, "amount", "proposed")
    plan = "would change nothing for you" if is_same else f"would give you {_bundle(now, 'proposed')}"
    return f"Walras only observes, so you keep {held}. If it were enforced, it {plan}."


def credit(now: TenantEpoch, config: Configuration) -> str | None:
    if abs(now.balance) < _LEAST_BALANCE:
        return None
    epochs, period = abs(now.balance), config.epoch_seconds
    time = duration(float(f"{epochs * period:.2g}")) if period else f"{number(epochs, 2)} epochs"
    if now.balance > 0:
        return f"Your credit is worth your whole quota for {time}, and is spent for you when it does most."
    return f"You owe the worth of your whole quota for {time}, and pay it back by lending when you need less."


def lending(now: TenantEpoch, config: Configuration) -> str | None:
    if not config.scheduler_lends or now.status == "observing":
        return None
    text = (
        "This allocation is guaranteed: the scheduler lends what you leave idle and takes it back when your "
        "jobs need it, and they may borrow what others leave idle."
    )
    for members in config.groups.values() if now.status == "solved" and not now.pinned else ():
        known = {name: now.holdings[name].preference for name in members if name in now.holdings}
        if len(set(known.values())) > 1 and all(map(math.isfinite, known.values())):
            text += f" They try {max(known, key=known.__getitem__)} first, which does most for you."
    return text


def usage(now: TenantEpoch) -> str | None:
    if all(math.isnan(held.usage) for held in now.holdings.values()):
        return None
    return f"The scheduler last saw your jobs hold {_bundle(now, 'usage')}."


def bounds(now: TenantEpoch, trades: dict[str, Trade], config: Configuration) -> str | None:
    """Those that cut into the quota are among the reasons already."""
    if not now.has_market:
        return None
    caps = [cap for cap in caps_of(now, config) if not cap.cuts_quota]
    caps = [cap for cap in caps if cap.kind != "demand" or cap.amount >= now.total("reserved", cap.resources)]
    found = {
        words: [exactly(cap.name, cap.amount) for cap in caps if cap.kind == kind]
        for kind, words in _CAPS.items()
    }
    for cap in caps:
        if cap.department:
            words = f"you get no more because department {cap.department} is at its limit of"
            found.setdefault(words, []).append(exactly(cap.name, cap.amount))
    for bound, words in _FLOORS.items():
        found[words] = [
            exactly(name, now.holdings[name].floor) for name in trades if trades[name].bound == bound
        ]
    clauses = [f"{words} {listed(amounts)}" for words, amounts in found.items() if amounts]
    lead = "in the proposal, " if now.status == "observing" else ""
    return sentence(lead + "; ".join(clauses)) if clauses else None


def gaps(now: TenantEpoch, trades: dict[str, Trade]) -> str | None:
    if now.status != "solved":
        return None
    apart = {
        name: trade
        for name, trade in trades.items()
        if abs(trade.amount - trade.equilibrium) > _NOTABLE_GAP * trade.equilibrium
    }
    if any(trade.gap == "pacing" for trade in apart.values()):
        text = (
            f"Your allocation moves to {_bundle(now, 'equilibrium')} a little at a time, to evict fewer jobs."
        )
        return text + (" While Walras learns, it may also swing around that." if now.learning else "")
    if rounded := [
        amount_of(name, trade.equilibrium) for name, trade in apart.items() if trade.gap == "rounding"
    ]:
        return f"On average you hold {listed(rounded)}: tenants take turns with whole units."
    return None


def outcome(now: TenantEpoch) -> str:
    gain, quota = now.gain, "your quota" + (" at the same load" if now.load >= 0 else "")
    if gain.verdict == "unknown" or gain.value is None or gain.low is None or gain.high is None:
        return f"There is too little recent evidence to compare this with {quota}."
    subject = {
        "measured": "your recent reports show",
        "predicted": "Walras expects",
        "declared": "your declared utility gives",
    }[gain.basis or "measured"]
    is_exact = signed_percent(gain.low) == signed_percent(gain.high)
    interval = (
        "" if is_exact else f" (90% interval {signed_percent(gain.low)} to {signed_percent(gain.high)})"
    )
    if gain.verdict == "level":
        return sentence(f"{subject} no {'' if is_exact else 'clear '}difference from {quota}{interval}")
    return sentence(
        f"{subject} {percent(abs(gain.value - 1), 2)} {gain.verdict} performance than {quota}{interval}"
    )


def evidence(estimate: Certainty) -> str | None:
    if estimate.source == "declared":
        return None
    if estimate.observations == 0:
        return "You have never reported. `walras report` tells Walras how your work is going."
    noise = "" if estimate.noise is None else f", with noise of about {percent(estimate.noise, 2)}"
    return f"All this rests on {counted(estimate.observations, 'report')}{noise}."


def _bundle(now: TenantEpoch, field: str) -> str:
    """In the pool's order, so that two can be compared. The solver leaves traces where it means none."""
    amounts = {name: getattr(held, field) for name, held in now.holdings.items()}
    named = [
        amount_of(name, amount) for name, amount in amounts.items() if now.holdings[name].differ(amount, 0)
    ]
    return listed(named) or "nothing"


def _are_alike(now: TenantEpoch, one: str, other: str) -> bool:
    return not any(held.differ(getattr(held, one), getattr(held, other)) for held in now.holdings.values())
