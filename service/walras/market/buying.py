"""What each tenant buys at given prices, on top of its minimum.

A tenant buys each resource until its log marginal value per unit of money has fallen to a common `level`:

    exponent = (marginal - log price - level) / bend
    bought   = base * (exp(exponent) - 1),  or  typical * exp(exponent) where base is 0,  within [0, room]

`bend` is the curvature, 1 - power. A linear utility has none, and its demand jumps. `smoothing` puts a floor
under the bend, which makes demand continuous and costs the tenant about that share of its utility.
"""

from math import exp, expm1, inf, log, log1p

from walras.arrays import Floats
from walras.market.buyers import (
    BASE,
    BEND,
    BOUGHT,
    CURVATURE,
    EXPONENT_RANGE,
    GAP,
    MARGINAL,
    RATE,
    ROOM,
    TOP,
    Buyers,
    Quote,
)
from walras.market.kernel import lean_kernel, subroutine
from walras.market.rationing import overfills, search_rationed
from walras.market.tolerances import BUDGET_SPENT, LINEARISABLE, ROUNDING

_LINEAR_RANGE = 36.0  # as EXPONENT_RANGE, for linear curves, where a crumb is worth only a crumb
_MAX_PASSES = 300


@lean_kernel
def buy(
    buyers: Buyers, quote: Quote, budgets: Floats, smoothing: float, bought: Floats, rates: Floats, first: int
) -> None:
    """Fill `bought` and `rates`, both (n, m), from the row `first` to the last that has a budget.

    With groups, `satiate` must have seen this smoothing.
    """
    rationing, m = buyers.rationing, bought.shape[1]
    rationed = len(rationing.room) > 0
    for i in range(first, len(budgets)):
        full_cost = 0.0
        for j in range(m):
            bought[i, j] = rates[i, j] = 0.0
            full_cost += quote.prices[j] * buyers.satiation[i, j]
        was_full = rationed and rationing.full[i]
        if rationed:
            rationing.full[i] = False
        if budgets[i] <= 0:
            continue
        if full_cost <= budgets[i]:
            for j in range(m):
                bought[i, j] = buyers.satiation[i, j]
            continue
        if not was_full and not (
            buyers.curvature[i] >= 0 and _split_budget(buyers, i, quote, budgets[i], smoothing, bought, rates)
        ):
            _search_level(buyers, i, quote, budgets[i], smoothing)
            for j in range(m):
                bought[i, j], rates[i, j] = buyers.work[BOUGHT, j], buyers.work[RATE, j]
        if was_full or (rationed and overfills(rationing, i, bought[i])):
            search_rationed(buyers, i, quote, budgets[i], smoothing)
            for j in range(m):
                bought[i, j], rates[i, j] = buyers.work[BOUGHT, j], buyers.work[RATE, j]


@subroutine
def _split_budget(
    buyers: Buyers, i: int, quote: Quote, budget: float, smoothing: float, bought: Floats, rates: Floats
) -> bool:
    """The closed form for one curvature and no base. False if it breaks a limit."""
    curves, m = buyers.curves, len(quote.prices)
    best, first, second = 0, -inf, -inf
    for j in range(m):
        gap = curves[i, MARGINAL, j] - quote.coarse[j] - quote.fine[j]
        best = j if gap > first else best
        first, second = max(first, gap), max(second, min(first, gap))
    steepness = 1 / max(buyers.curvature[i], smoothing)
    if buyers.curvature[i] == 0 and (first - second) * steepness > _LINEAR_RANGE:
        amount = budget / quote.prices[best]
        bought[i, best], rates[i, best] = amount, amount * steepness
        return amount <= curves[i, ROOM, best]
    origin, cost = curves[i, MARGINAL, best] - quote.coarse[best], 0.0
    least = -EXPONENT_RANGE if buyers.curvature[i] > 0 else -_LINEAR_RANGE
    for j in range(m):
        gap = (curves[i, MARGINAL, j] - quote.coarse[j] - origin) - (quote.fine[j] - quote.fine[best])
        weight = exp(max(gap * steepness, least))
        bought[i, j] = weight if gap * steepness > least else 0.0
        cost += quote.prices[j] * bought[i, j]
    scale = budget / cost
    for j in range(m):
        bought[i, j] *= scale
        rates[i, j] = bought[i, j] * steepness
        if not bought[i, j] <= curves[i, ROOM, j]:
            return False
    return True


@subroutine
def _search_level(buyers: Buyers, i: int, quote: Quote, budget: float, smoothing: float) -> None:
    """Newton's method on log spending, within a bracket, and across flat stretches to the next kink."""
    curves, work, typical, prices = buyers.curves[i], buyers.work, buyers.typical[i], quote.prices
    anchor = buyers.anchor[i]
    for j in range(len(prices)):
        work[GAP, j] = curves[MARGINAL, j] - quote.coarse[j]
        work[BEND, j] = max(curves[CURVATURE, j], smoothing * (1 + curves[BASE, j] / typical))
        work[BOUGHT, j], work[RATE, j] = curves[ROOM, j], 0.0
        if buyers.anchor[i] < 0 and (anchor < 0 or work[GAP, j] > work[GAP, anchor]):
            anchor = j
    origin = work[GAP, anchor]
    for j in range(len(prices)):
        work[GAP, j] = (work[GAP, j] - origin) - (quote.fine[j] - quote.fine[anchor])

    level, low, high = -buyers.exponent[i] * work[BEND, anchor], -inf, inf
    for _ in range(_MAX_PASSES):
        left, next_start, next_release = _purchase_at(level, curves, work, typical, prices, budget)
        spent, bases, slope, least_bend, most_bend, steepest = _free_spending(curves, work, prices)
        over, anchor = spent - left, (steepest if slope > 0 else anchor)
        low, high = (level, high) if over > 0 else (low, level)
        target, balanced = (next_release if over > 0 else next_start), abs(over) <= BUDGET_SPENT * budget
        if slope > 0 and bases + left > 0:
            pool, ratio = bases + spent, (bases + left) / (bases + spent)
            newton = level - (log1p(-over / pool) if 0.5 < ratio < 2 else log(ratio)) * pool / slope
            # Under one bend all purchases scale alike, so the linear correction is exact.
            exact = least_bend == most_bend and 1e-2 < ratio < 1e9
            close = abs(over) * most_bend <= LINEARISABLE * spent * least_bend
            # So is it nearly, where one purchase takes almost all of the change.
            growth, others = abs(over) / slope / least_bend, 1 - prices[anchor] * work[RATE, anchor] / slope
            close |= growth < 0.5 and abs(over) * others * growth <= ROUNDING * spent
            clear = next_start < newton < next_release
            if (
                balanced
                or newton == level
                or ((close or exact) and _no_kink(newton, over / slope, curves, work))
            ):
                _correct(over / slope, curves, work)
                level = newton
                break
            if low < newton < high and (
                clear or abs(newton - level) < 4 * least_bend or not low < target < high
            ):
                target = newton
        level = target if low < target < high else (low + high) / 2
        if balanced or not low < level < high:
            level = low if over > 0 else high
            break
    buyers.anchor[i], buyers.exponent[i] = anchor, (work[GAP, anchor] - level) / work[BEND, anchor]


@subroutine
def _purchase_at(
    level: float, curves: Floats, work: Floats, typical: float, prices: Floats, budget: float
) -> tuple[float, float, float]:
    """Buy down to `level`. Returns the budget less what is bought to the limit, and two levels: just past
    where the next purchase starts, and just past where the next one comes off its limit."""
    next_start, next_release = -inf, inf
    for j in range(len(prices)):
        if curves[ROOM, j] == 0:
            continue
        gap, bend, base, top = work[GAP, j], work[BEND, j], curves[BASE, j], curves[TOP, j]
        exponent, amount, rate = (gap - level) / bend, 0.0, 0.0
        if exponent > top:
            amount = min(curves[ROOM, j], 1e200)
            budget -= prices[j] * amount
            next_release = min(next_release, gap - bend * (top - (min(1e-3, top / 2) if base > 0 else 1e-3)))
        elif base > 0 and exponent < 0:
            next_start = max(next_start, gap - bend * min(top / 2, 1e-3, typical / base))
        elif exponent < -EXPONENT_RANGE:
            next_start = max(next_start, gap - bend * min(top - 1, 0.0))
        elif base > 0 and exponent < 0.05:
            amount = base * expm1(exponent)
            rate = (amount + base) / bend
        else:
            total = (base if base > 0 else typical) * exp(exponent)
            amount, rate = total - base, total / bend
        work[BOUGHT, j], work[RATE, j] = amount, rate
    return budget, next_start, next_release


@subroutine
def _free_spending(
    curves: Floats, work: Floats, prices: Floats
) -> tuple[float, float, float, float, float, int]:
    """Over the purchases within bounds: their cost, that of their bases, its rate of fall, their least and
    most bend, and the one that falls fastest."""
    spent = bases = slope = most_bend = most_fall = 0.0
    least_bend, steepest = inf, 0
    for j in range(len(prices)):
        if work[RATE, j] > 0:
            fall = prices[j] * work[RATE, j]
            spent += prices[j] * work[BOUGHT, j]
            bases += prices[j] * curves[BASE, j]
            slope += fall
            least_bend, most_bend = min(least_bend, work[BEND, j]), max(most_bend, work[BEND, j])
            steepest, most_fall = (j if fall > most_fall else steepest), max(most_fall, fall)
    return spent, bases, slope, least_bend, most_bend, steepest


@subroutine
def _no_kink(level: float, rise: float, curves: Floats, work: Floats) -> bool:
    """Whether no purchase meets or leaves a bound on the way to `level`, a linear step of `rise`."""
    smooth = True
    for j in range(work.shape[1]):
        if work[RATE, j] > 0:
            smooth &= 0 <= work[BOUGHT, j] - work[RATE, j] * rise <= curves[ROOM, j]
        elif work[BOUGHT, j] > 0:
            smooth &= work[GAP, j] - level >= work[BEND, j] * curves[TOP, j]
        elif curves[ROOM, j] > 0:
            smooth &= work[GAP, j] - level <= (0.0 if curves[BASE, j] > 0 else -work[BEND, j] * _LINEAR_RANGE)
    return smooth


@subroutine
def _correct(rise: float, curves: Floats, work: Floats) -> None:
    for j in range(work.shape[1]):
        change = -work[RATE, j] * rise
        work[BOUGHT, j] = min(max(work[BOUGHT, j] + change, 0.0), curves[ROOM, j])
        work[RATE, j] += change / work[BEND, j]
