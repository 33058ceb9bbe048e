"""The facts of a tenant's epoch in words. Each function gives one sentence, or None with nothing to say."""

from walras.formats.display import counted
from walras.insight.facts import Bound, Budget, Trade
from walras.insight.gains import Gain
from walras.insight.phrases import amount_of, listed, percent, price_of, signed_percent, size
from walras.insight.standing import Standing
from walras.insight.utility import Certainty

# Rounding by less than this share of an amount does not show in three digits.
_VISIBLE_ROUNDING = 0.01

_NO_TRADE = {
    "paused": "The pool is paused, so nobody trades: every tenant has its entitlement, within its limits.",
    "fallback": "The solver failed, so nobody trades: every tenant has its entitlement, within its limits.",
    "warmup": "The pool is in its opening phase: nobody trades, and tenants hold each resource in turn.",
}
_BOUNDS: dict[Bound, str] = {
    "demand": "its demand caps it at",
    "limit": "its limit caps it at",
    "limit_or_demand": "its limit or demand at the time capped it at",
    "minimum": "its minimum keeps it at",
    "caution": "until reports show that it copes with less, it keeps",
    "guard": "it may not go below",
}


def holding(now: Standing) -> str:
    by_worth = sorted(now.holdings.items(), key=lambda item: -item[1].worth(item[1].amount))
    held = [amount_of(name, holding.amount) for name, holding in by_worth if holding.amount > 0]
    return f"In epoch {now.epoch}, {now.tenant} holds {listed(held) or 'nothing'}."


def trading(now: Standing, trades: dict[str, Trade]) -> str:
    if now.status != "solved":
        return _NO_TRADE[now.status]
    by_worth = sorted(trades.items(), key=lambda item: -_turnover(item[1]))
    priced = [(name, trade) for name, trade in by_worth if _scarce(now, name)]
    free = [(name, trade) for name, trade in by_worth if not _scarce(now, name)]
    deals = {
        "sold {}": [_at_price(name, trade.sold, trade) for name, trade in priced if trade.sold],
        "bought {}": [_at_price(name, trade.bought, trade) for name, trade in priced if trade.bought],
        "left {} unused": [amount_of(name, trade.sold) for name, trade in free if trade.sold],
        "took a spare {} at no cost": [amount_of(name, trade.bought) for name, trade in free if trade.bought],
    }
    done = [verb.format(listed(items)) for verb, items in deals.items() if items]
    if not done:
        return "It neither sold nor bought: the market leaves it with its entitlement."
    return f"Starting from its entitlement, it {', and '.join(done)}."


def spending(now: Standing, budget: Budget) -> str | None:
    if now.status != "solved":
        return None
    if not any(_scarce(now, name) for name in now.holdings):
        return "Nothing is scarce, so every price is 0 and its budget does not limit it."
    if budget.total == 0:
        return "Its budget is 0, since its entitlement is worth nothing at these prices."
    dividend = f", including a dividend of {percent(budget.dividend)} from unspent budgets"
    used = f"{percent(budget.spent)} and has no use for the rest" if budget.unspent else "all of it"
    return (
        f"Prices are shares of the whole pool's worth; its budget is {percent(budget.total)}"
        f"{dividend if budget.dividend else ''}, and it spends {used}."
    )


def bounds(now: Standing, trades: dict[str, Trade]) -> str | None:
    clauses = []
    for bound, words in _BOUNDS.items():
        resting = [(name, now.holdings[name]) for name, trade in trades.items() if trade.bound == bound]
        capped = bound in ("limit", "demand", "limit_or_demand")
        amounts = [_exactly(name, held.limit if capped else held.floor) for name, held in resting]
        clauses += [f"{words} {listed(amounts)}"] if amounts else []
    if clauses:
        return _sentence("; ".join(clauses))
    free = now.status == "solved" and not any(trade.bound for trade in trades.values())
    return "No minimum or limit binds." if free else None


def protection(now: Standing) -> str | None:
    if now.pinned:
        return "An operator has pinned it at its entitlement."
    if now.silent:
        return "It is silent: until it reports, it gets at least its entitlement, within its limits."
    if now.guarded:
        return "The guard holds it: its reports showed a loss, so it may now sell less of its entitlement."
    return None


def gaps(now: Standing, trades: dict[str, Trade]) -> str | None:
    if paced := [amount_of(name, _tidy(trade)) for name, trade in trades.items() if trade.gap == "pacing"]:
        return f"The market's answer is {listed(paced)}; amounts move there gradually, to evict fewer jobs."
    rounded = [
        f"{amount_of(name, trade.equilibrium)} (in steps of {size(name, now.holdings[name].step)})"
        for name, trade in trades.items()
        if trade.gap == "rounding"
        and abs(trade.amount - trade.equilibrium) > _VISIBLE_ROUNDING * trade.equilibrium
    ]
    if rounded:
        return f"Its exact share is {listed(rounded)}; tenants take turns, so that rounding evens out."
    return None


def outcome(gain: Gain) -> str | None:
    if gain.value is None:
        return None
    difference = signed_percent(gain.value)
    if gain.low is None or gain.high is None:
        return "Its performance against its entitlement has not been measured yet."
    if gain.basis == "declared":
        return f"By its declared utility, it stands at {difference} against its entitlement."
    verdict = "no clear difference" if gain.verdict == "level" else f"it is {gain.verdict} off"
    return (
        f"Its measured performance is {difference} against its entitlement "
        f"(90% interval {signed_percent(gain.low)} to {signed_percent(gain.high)}): {verdict}."
    )


def certainty(estimate: Certainty) -> str:
    if estimate.source == "declared":
        return "Its utility is declared, so nothing is learned or uncertain."
    if estimate.observations == 0:
        return "It has never reported, so nothing is known of its utility yet."
    parts = [f"rests on {counted(estimate.observations, 'report')}"]
    if estimate.noise is not None:
        parts[0] += f" with noise of about {percent(estimate.noise, 2)}"
    if (gain := estimate.gain) and gain.low is not None and gain.high is not None:
        parts.append(f"predicts {signed_percent(gain.low)} to {signed_percent(gain.high)} for these amounts")
    return f"The estimate of its utility {', and '.join(parts)}."


def _scarce(now: Standing, name: str) -> bool:
    held = now.holdings[name]
    return held.worth(held.capacity) > 1e-7


def _turnover(trade: Trade) -> float:
    return (trade.sold + trade.bought) * trade.price / trade.unit


def _tidy(trade: Trade) -> float:
    """The solver leaves a trace where the answer is none."""
    return trade.equilibrium if trade.equilibrium > 1e-5 * max(trade.entitlement, trade.amount) else 0.0


def _exactly(resource: str, amount: float) -> str:
    return amount_of(resource, amount) if amount else f"0 {resource}"


def _at_price(resource: str, amount: float, trade: Trade) -> str:
    return f"{amount_of(resource, amount)} at {price_of(resource, trade.price, trade.unit)}"


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
