"""Why a tenant holds what it holds, and how it gets its quota back, said to the team that it stands for."""

from collections.abc import Iterator

from walras.epoch.types import Status
from walras.insight.belonging import dearer_inside, idle_nearby
from walras.insight.exchange import MOST_TELLING, Exchange
from walras.insight.phrases import amount_of, everyday_unit, exactly, listed, number, percent
from walras.insight.tenant_epoch import Configuration, TenantEpoch
from walras.insight.trades import Cap, Trade, caps_of

# A smaller loan, as a share of the quota's worth, is not worth a word.
_NOTABLE_LOAN = 0.05
_MOST_CUTS = 2

_NO_TRADE: dict[Status, str] = {
    "paused": "The pool is paused, so nobody trades: you have your quota, within your limits.",
    "fallback": "The solver failed, so nobody trades: you have your quota, within your limits.",
    "warmup": "The pool is in its opening phase: nobody trades, and tenants hold each resource in turn.",
}


def reasons(
    now: TenantEpoch, trades: dict[str, Trade], exchange: Exchange | None, config: Configuration
) -> list[str]:
    """The weightiest first, and at least one."""
    caps = [cap for cap in caps_of(now, config) if cap.cuts_quota]
    if not now.has_market or (now.status == "observing" and config.paused):
        above = [_cut(now, cap) for cap in caps if cap.department]
        return [_NO_TRADE.get(now.status, _NO_TRADE["paused"]), *above[:_MOST_CUTS]]
    cuts = [_cut(now, cap) for cap in caps]
    if len(cuts) > _MOST_CUTS:
        cuts[_MOST_CUTS:] = ["The same holds for other resources."]
    if now.pinned:
        return ["An operator has pinned you at your quota, so you do not trade.", *cuts]
    deals, protections = _deals(now, trades, exchange, config, bool(cuts)), list(_protections(now, trades))
    # A tenant that gains in spite of a guard is told first why it gains.
    rest = deals + protections if now.gain.verdict == "better" else protections + deals
    if found := [*_turn(now), *cuts, *rest]:
        return found
    if now.learning:
        return ["No trade has been shown to help you yet, so you keep your quota."]
    return ["No trade would do more for you than your quota, so you keep it."]


def ways_back(now: TenantEpoch, trades: dict[str, Trade], config: Configuration) -> Iterator[str]:
    if now.status != "solved":
        return
    cuts = [cap for cap in caps_of(now, config) if cap.cuts_quota]
    if any(cap.kind == "demand" for cap in cuts):
        yield (
            "To get your quota back, submit the work, or raise your demand with `walras demand`. "
            "It counts from the next epoch."
        )
    if any(cap.kind == "limit" for cap in cuts):
        yield "To get all of your quota, ask an operator to raise your limit."
    for department in dict.fromkeys(cap.department for cap in cuts if cap.department):
        yield f"To get all of your quota, ask an operator to raise the limit of department {department}."
    cut = {name for cap in cuts for name in cap.resources}
    if any(trade.sold and name not in cut for name, trade in trades.items()):
        by_itself = ["if your reports show a loss or stop"] if now.learning else []
        by_itself += ["as your load rises"] if _lent(now, config) > _NOTABLE_LOAN and now.load >= 0 else []
        yield (
            f"To get your quota back at once, ask an operator for `walras pin {now.tenant}`, or for a "
            "minimum of what you cannot do without."
            + (f" It comes back by itself {', and '.join(by_itself)}." if by_itself else "")
        )


def _you(now: TenantEpoch) -> str:
    return "you would" if now.status == "observing" else "you"


def _turn(now: TenantEpoch) -> Iterator[str]:
    if not now.in_turns:
        return
    why = "Some waiting jobs are larger than their tenants' quotas, so those tenants take turns"
    if sum((held.amount - held.equilibrium) / (held.capacity or 1) for held in now.holdings.values()) > 0:
        yield f"{why}. It is your turn, and you hold more than your target."
    else:
        yield f"{why}. You hold less than your target now, and that brings your own turn nearer."


def _cut(now: TenantEpoch, cap: Cap) -> str:
    amount = exactly(cap.name, cap.amount) + (" in all" if len(cap.resources) > 1 else "")
    if cap.department:
        return (
            f"Department {cap.department} has a limit of {amount} for all its tenants together. That is less "
            f"than their quotas, so {_you(now)} get less than yours."
        )
    if cap.kind == "demand" and (kept := now.total("reserved", cap.resources)) > cap.amount:
        return (
            f"Your demand is only {amount}, so {_you(now)} keep just the {exactly(cap.name, kept)} that you "
            "have reserved, and leave the rest of that quota to others."
        )
    cause = {
        "demand": f"Your demand is only {amount}",
        "limit": f"Your limit is {amount}",
        "limit_or_demand": f"Your limit or demand at the time was {amount}",
    }[cap.kind]
    if len(cap.resources) > 1 and cap.amount:
        return f"{cause}, so {_you(now)} get the kinds that do most for you, and leave the rest to others."
    return f"{cause}, so {_you(now)} leave the rest of that quota to others."


def _protections(now: TenantEpoch, trades: dict[str, Trade]) -> Iterator[str]:
    if now.silent:
        yield "Walras has no recent reports from you, so it trades none of your quota away."
    elif now.guarded:
        floors = [exactly(name, now.holdings[name].floor) for name in trades if trades[name].bound == "guard"]
        effect = f"keeps you at no less than {listed(floors)}" if floors else "trades less of your quota"
        yield f"Your work failed or did measurably worse when it had less, so Walras {effect}."
    if now.unresponsive and not now.silent:
        yield (
            "Your reports do not depend on your allocation, so Walras keeps you near your quota. Either "
            "nothing enforces it, or your work does not grow and shrink with it."
        )


def _deals(
    now: TenantEpoch, trades: dict[str, Trade], exchange: Exchange | None, config: Configuration, is_cut: bool
) -> list[str]:
    """Its trade and its loan, the larger first."""
    loan = _loan(now, config)
    nearby = None if loan else idle_nearby(now)
    source = (
        nearby and f"Others in department {nearby} leave quota unused, which stays in the department first"
    )
    if exchange is None:
        return [loan] if loan else list(_one_sided(now, trades, source))
    rent = list(dearer_inside(now, config.groups, {exchange.bought, exchange.sold}))
    trade = _exchange(now, trades, exchange, is_whole_story=not (loan or is_cut or source or rent))
    if exchange.worth is not None and exchange.worth < 0.999 * MOST_TELLING * exchange.cost:
        trade = " ".join([trade, *rent])
    if loan is None:
        return [trade, f"{source}, so {_you(now)} have more to spend than your quota."] if source else [trade]
    sold = now.holdings[exchange.sold].worth(trades[exchange.sold].sold)
    return [trade, loan] if sold > abs(_lent(now, config)) * now.worth("entitlement") else [loan, trade]


def _exchange(now: TenantEpoch, trades: dict[str, Trade], exchange: Exchange, is_whole_story: bool) -> str:
    """Beside a loan or idle quota, the amounts would not add up to a trade, so they are left out."""
    bought, sold = exchange.bought, exchange.sold
    by_worth = sorted(
        trades.items(), key=lambda item: -now.holdings[item[0]].worth(item[1].sold + item[1].bought)
    )
    given = listed([amount_of(name, trade.sold) for name, trade in by_worth if trade.sold])
    taken = listed([amount_of(name, trade.bought) for name, trade in by_worth if trade.bought])
    if not is_whole_story:
        given, taken = f"some {sold}", f"more {bought}"
    if exchange.worth is None:
        verb = "would try" if now.status == "observing" else "is trying"
        return f"Walras {verb} {taken} in place of {given}; your reports do not yet show whether that helps."
    deal = f"so {_you(now)} trade {given} for {taken}."
    if exchange.worth >= 0.999 * MOST_TELLING * exchange.cost:
        return f"Beside what you hold, more {sold} would do next to nothing, while {bought} helps, {deal}"
    about = "about " if now.learning else ""
    # The dearer of the two is the one that is counted singly.
    if exchange.cost * everyday_unit(bought) >= everyday_unit(sold):
        one = everyday_unit(bought)
        rates = f"does {about}as much for you as {amount_of(sold, one * exchange.worth, 2)}, and costs"
        return f"{_one(bought)} {rates} {amount_of(sold, one * exchange.cost, 2)}, {deal}"
    one = everyday_unit(sold)
    rates = f"does {about}as much for you as {amount_of(bought, one / exchange.worth, 2)}, and buys"
    return f"{_one(sold)} {rates} {amount_of(bought, one / exchange.cost, 2)}, {deal}"


def _one(resource: str) -> str:
    return "One" + amount_of(resource, everyday_unit(resource)).removeprefix("1")


def _lent(now: TenantEpoch, config: Configuration) -> float:
    """The share of its quota's worth that the tenant lends for credit; negative if it borrows."""
    own = now.worth("entitlement")
    return 1 - now.budget / own if config.has_credit and own else 0.0


def _loan(now: TenantEpoch, config: Configuration) -> str | None:
    lent = _lent(now, config)
    if abs(lent) <= _NOTABLE_LOAN:
        return None
    when = f"at your present load of {number(now.load)}" if now.load >= 0 else "now"
    if lent < 0:
        cause = f"More quota is worth its price to you {when}"
        return f"{cause}, so {_you(now)} borrow {percent(-lent, 2)} on top of yours, and pay with credit."
    aim = "pay back what you owe" if now.balance < 0 else "earn credit for when you need more"
    cause = f"Quota does more for others than for you {when}"
    return f"{cause}, so {_you(now)} lend {percent(lent, 2)} of yours, and {aim}."


def _one_sided(now: TenantEpoch, trades: dict[str, Trade], source: str | None) -> Iterator[str]:
    if taken := listed([amount_of(name, trade.bought) for name, trade in trades.items() if trade.bought]):
        is_paid = any(trade.sold and now.is_scarce(name) for name, trade in trades.items())
        source = source or (
            "What you leave is of use to others" if is_paid else "Others leave part of their quota unused"
        )
        yield f"{source}, so {_you(now)} get {taken} on top of yours."
    unused = [amount_of(name, trade.sold) for name, trade in trades.items() if trade.sold and not trade.bound]
    if unused:
        yield f"Walras sees no use that you have for {listed(unused)} of your quota, so others may have it."
