"""What a tenant buys when a limit on the sum of a group stands in its way.

Room in a full group has a value to the tenant, its `rent`. A member then costs

    exp(level) * price + exp(rent) * weight

in utility, and is bought as in `buying`. At a given level each group's rent is a search of its own, and
spending falls as the level rises, so the level is a search around those. Both multipliers are searched as
offsets from their last values, which keeps the digits that a near-tie turns on.
"""

from math import exp, expm1, inf, isnan, log, log1p

import numpy as np

from walras.arrays import Floats
from walras.market.buyers import (
    BASE,
    BEND,
    BOUGHT,
    CURVATURE,
    EXPONENT_RANGE,
    GRID,
    MARGINAL,
    PRICE_SHARE,
    RATE,
    RENT_SHARE,
    ROOM,
    TOP,
    Buyers,
    Quote,
    Rationing,
)
from walras.market.kernel import lean_kernel, subroutine
from walras.market.tolerances import NEARLY_MET

_MAX_PASSES = 200
_WORTHLESS_MONEY = -1e9  # a level at which no price counts
_PAST_KINK = 1e-3  # an exponent

# The layers of `Rationing.work`.
_OFFSET = 0  # of the rent from its last value
_DRIFT = 1  # the share by which exp(rent) falls for each share by which exp(level) rises


@lean_kernel
def satiate(buyers: Buyers, quote: Quote, smoothing: float) -> None:
    """Bring `satiation` up to date with the smoothing, which decides between members that tie."""
    rationing, work = buyers.rationing, buyers.work
    for i in range(len(rationing.room)):
        _set_bends(buyers.curves[i], work, buyers.typical[i], smoothing)
        for g in range(rationing.room.shape[1]):
            if rationing.room[i, g] < inf:
                rationing.work[_OFFSET, g] = -inf
                _fill(buyers, i, g, quote, _WORTHLESS_MONEY, 0.0, 0.0)
                for j in range(len(rationing.group)):
                    if rationing.group[j] == g:
                        buyers.satiation[i, j] = work[BOUGHT, j]


@subroutine
def overfills(rationing: Rationing, i: int, bought: Floats) -> bool:
    for g in range(rationing.room.shape[1]):
        taken = 0.0
        for j in range(len(bought)):
            if rationing.group[j] == g:
                taken += rationing.weight[j] * bought[j]
        if taken > rationing.room[i, g]:
            return True
    return False


@lean_kernel
def search_rationed(buyers: Buyers, i: int, quote: Quote, budget: float, smoothing: float) -> None:
    """Leave in `work` the purchases that cost the budget, and how fast they fall as the level rises."""
    curves, work, rationing = buyers.curves[i], buyers.work, buyers.rationing
    rents, offsets, m = rationing.rent[i], rationing.work[_OFFSET], len(quote.prices)
    least_bend, most_bend = _set_bends(curves, work, buyers.typical[i], smoothing)
    origin, stride = rationing.level[i], 4 * least_bend
    if isnan(origin):
        origin, stride = inf, 1.0
        for j in range(m):
            if curves[ROOM, j] > 0:
                origin = min(origin, curves[MARGINAL, j] - quote.coarse[j])
    for g in range(len(rents)):
        rents[g], offsets[g] = (rents[g], 0.0) if rents[g] > -inf else (0.0, -inf)

    level, low, high, last_step, over, slope = 0.0, -inf, inf, inf, inf, 0.0
    for _ in range(_MAX_PASSES):
        coarse, fine = _in_two_parts(origin, level)
        _purchase(buyers, i, -1, quote, coarse, fine, -inf, 0.0)
        for g in range(len(rents)):
            _fill(buyers, i, g, quote, coarse, fine, rents[g])
        spent, slope, elastic = _spending(rationing, i, curves, work, quote.prices)
        over, last_over = spent - budget, over
        if abs(over) <= NEARLY_MET * budget:
            break
        low, high = (level, high) if over > 0 else (low, level)
        step = -log1p(-over / elastic) * elastic / slope
        if high - low < inf:
            if not (low < level + step < high and abs(step) <= last_step / 2):
                step = (low + high) / 2 - level
            last_step = 2 * abs(step) if last_step == inf else abs(step)
        elif not abs(step) <= max(stride, 4 * most_bend) or (abs(step) < stride and over / last_over > 0.5):
            step, stride = (stride if over > 0 else -stride), 8 * stride
        if not low < level + step < high:
            break
        level += step
        for g in range(len(rents)):
            offsets[g] = _scaled(offsets[g], -expm1(step) * rationing.work[_DRIFT, g])

    rationing.level[i], rationing.full[i], rationing.slope[i] = origin + level, False, slope
    for g in range(len(rents)):
        rents[g] += offsets[g]
        rationing.full[i] |= offsets[g] > -inf
    for j in range(m):
        if slope > 0:
            work[BOUGHT, j] = min(max(work[BOUGHT, j] - work[RATE, j] / slope * over, 0.0), curves[ROOM, j])


@subroutine
def _set_bends(curves: Floats, work: Floats, typical: float, smoothing: float) -> tuple[float, float]:
    """Returns the least and the most."""
    least, most = inf, 0.0
    for j in range(work.shape[1]):
        work[BEND, j] = max(curves[CURVATURE, j], smoothing * (1 + curves[BASE, j] / typical))
        if curves[ROOM, j] > 0:
            least, most = min(least, work[BEND, j]), max(most, work[BEND, j])
    return least, most


@subroutine
def _in_two_parts(origin: float, offset: float) -> tuple[float, float]:
    if offset == -inf:
        return -inf, 0.0
    coarse = np.rint((origin + offset) * GRID) / GRID
    return coarse, (origin - coarse) + offset


@subroutine
def _scaled(logarithm: float, growth: float) -> float:
    """The logarithm of a quantity that has grown by this share; -inf if nothing is left of it."""
    return logarithm + log1p(growth) if -1 < growth < inf else -inf


@lean_kernel
def _fill(
    buyers: Buyers, i: int, g: int, quote: Quote, level: float, level_fine: float, origin: float
) -> None:
    """Find the rent at which the group is just full, or -inf if it has room at no rent."""
    curves, work, rationing = buyers.curves[i], buyers.work, buyers.rationing
    room, offset = rationing.room[i, g], rationing.work[_OFFSET, g]
    low, high, slack_tried, over, fall, rent_fall = -inf, inf, False, 0.0, 0.0, 0.0
    for passes in range(_MAX_PASSES):
        rent, rent_fine = _in_two_parts(origin, offset)
        _purchase(buyers, i, g, quote, level, level_fine, rent, rent_fine)
        over, elastic, fall, rent_fall = -room, 0.0, 0.0, 0.0
        for j in range(len(quote.prices)):
            if rationing.group[j] == g:
                over += rationing.weight[j] * work[BOUGHT, j]
                rate = rationing.weight[j] * work[RATE, j]
                elastic, fall = elastic + rate * work[BEND, j], fall + rate
                rent_fall += rate * work[RENT_SHARE, j]
        if (offset == -inf and over <= 0) or abs(over) <= NEARLY_MET * room:
            break
        low, high = (offset, high) if over > 0 else (low, offset)
        slack_tried |= offset == -inf
        target = np.nan
        if offset > -inf and -elastic < over < 0.9 * elastic:
            target = _scaled(offset, expm1(-log1p(-over / elastic) * elastic / fall) * fall / rent_fall)
            if target == offset:
                break
        if not (low < target < high or (target == -inf and not slack_tried and low == -inf)):
            target = _rent_at_next_kink(buyers, i, g, quote, level + level_fine, over) - origin
        untried_slack = target == low == -inf and not slack_tried
        if not (untried_slack or low < target < high) or (passes > 8 and passes % 2 == 0):
            if high - low < inf:
                target = (low + high) / 2
            elif not (untried_slack or low < target < high):
                reach = 1e-15 * 8.0**passes
                target = high - reach if high < inf else (low + reach if low > -inf else level - origin)
            if not (untried_slack or low < target < high):
                break
        if passes < _MAX_PASSES - 1:
            offset = target

    rationing.work[_OFFSET, g], rationing.work[_DRIFT, g] = offset, 0.0
    if rent_fall > 0:
        for j in range(len(quote.prices)):
            if rationing.group[j] == g:
                share = work[RATE, j] / rent_fall
                rationing.work[_DRIFT, g] += rationing.weight[j] * share * work[PRICE_SHARE, j]
                corrected = work[BOUGHT, j] - share * work[RENT_SHARE, j] * over
                work[BOUGHT, j] = min(max(corrected, 0.0), curves[ROOM, j])


@subroutine
def _purchase(
    buyers: Buyers,
    i: int,
    g: int,
    quote: Quote,
    level: float,
    level_fine: float,
    rent: float,
    rent_fine: float,
) -> None:
    """Buy the members of one group, or the resources outside all groups, at these multipliers."""
    curves, work = buyers.curves, buyers.work
    for j in range(len(quote.prices)):
        if buyers.rationing.group[j] != g:
            continue
        amount, rate, price_share, rent_share = 0.0, 0.0, 1.0, 0.0
        if curves[i, ROOM, j] > 0:
            price, space = level + quote.coarse[j], rent + buyers.rationing.log_weight[j]
            gap = curves[i, MARGINAL, j] - max(price, space)
            if rent > -inf:
                ratio = exp(-abs(price - space))
                major, minor = 1 / (1 + ratio), ratio / (1 + ratio)
                price_share, rent_share = (major, minor) if price > space else (minor, major)
                gap -= log1p(ratio)
            gap -= price_share * (level_fine + quote.fine[j]) + rent_share * rent_fine
            exponent, base = gap / work[BEND, j], curves[i, BASE, j]
            if exponent > curves[i, TOP, j]:
                amount = min(curves[i, ROOM, j], 1e200)
            elif exponent >= (0.0 if base > 0 else -EXPONENT_RANGE):
                amount = base * expm1(exponent) if base > 0 else buyers.typical[i] * exp(exponent)
                rate = (amount + base) / work[BEND, j]
        work[BOUGHT, j], work[RATE, j] = amount, rate
        work[PRICE_SHARE, j], work[RENT_SHARE, j] = price_share, rent_share


@subroutine
def _rent_at_next_kink(buyers: Buyers, i: int, g: int, quote: Quote, level: float, over: float) -> float:
    """The nearest rent at which one member alone makes up for `over`, or meets its bound on the way."""
    curves, work, rationing = buyers.curves[i], buyers.work, buyers.rationing
    nearest = inf if over > 0 else -inf
    for j in range(len(quote.prices)):
        amount, change, base = work[BOUGHT, j], over / rationing.weight[j], curves[BASE, j]
        movable = amount > change / (2 * len(quote.prices)) if over > 0 else amount < curves[ROOM, j]
        if rationing.group[j] != g or not movable:
            continue
        if base > 0:
            exponent = (
                log1p((amount - change) / base) if amount > change else -_PAST_KINK * log1p(amount / base)
            )
        else:
            exponent = log((amount - change if amount > change else _PAST_KINK * amount) / buyers.typical[i])
        if amount - change > curves[ROOM, j]:
            exponent = curves[TOP, j] + _PAST_KINK * (min(curves[TOP, j], 1.0) if base > 0 else 1.0)
        cost = curves[MARGINAL, j] - work[BEND, j] * exponent
        price_share = exp(level + quote.coarse[j] + quote.fine[j] - cost)
        rent = _scaled(cost, -price_share) - rationing.log_weight[j]
        nearest = min(nearest, rent) if over > 0 else max(nearest, rent)
    return nearest


@subroutine
def _spending(
    rationing: Rationing, i: int, curves: Floats, work: Floats, prices: Floats
) -> tuple[float, float, float]:
    """What the purchases cost, how fast that falls as the level rises while full groups stay full, and the
    part of it that falls exponentially.

    Turns `RATE` into each purchase's part in that fall, and fills `coupling`.
    """
    group, weight, coupling = rationing.group, rationing.weight, rationing.coupling[i]
    spent = slope = elastic = 0.0
    for j in range(len(prices)):
        spent += prices[j] * work[BOUGHT, j]
        coupling[j] = 0.0
        if work[RATE, j] > 0:
            if group[j] >= 0 and rationing.work[_OFFSET, group[j]] > -inf:
                coupling[j], work[RATE, j] = work[RATE, j] * work[PRICE_SHARE, j] / prices[j], 0.0
            else:
                slope += prices[j] * work[RATE, j]
                elastic += prices[j] * work[RATE, j] * work[BEND, j]
    for g in range(rationing.room.shape[1]):
        total = 0.0
        for j in range(len(prices)):
            total += coupling[j] * weight[j] * weight[j] if group[j] == g else 0.0
        if not total > 0:
            continue
        for j in range(len(prices)):
            if group[j] == g and coupling[j] > 0:
                premium = 0.0  # over the members that would take its room; by pairs, so that nothing cancels
                for k in range(len(prices)):
                    if group[k] == g:
                        difference = prices[j] * weight[k] - prices[k] * weight[j]
                        premium += coupling[k] * weight[k] / total * difference
                work[RATE, j] = coupling[j] * premium
                slope += work[RATE, j] * premium
                elastic += abs(premium) * (work[BOUGHT, j] + curves[BASE, j])
        for j in range(len(prices)):
            if group[j] == g:
                coupling[j] *= weight[j] / total**0.5
    return spent, slope, elastic
