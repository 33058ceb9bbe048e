"""What each tenant buys at given prices, on top of its minimum.

A tenant buys each resource until its log marginal value per unit of money has fallen to a common `level`:

    bought = (base or typical) * exp((height - log price - level) / curvature) - base,   within [0, room]

A linear utility has curvature 0, and its demand jumps. `smoothing` is a floor under the curvature that
makes demand continuous, and costs the tenant about that share of its utility.
"""

from math import exp, expm1, inf, log, log1p
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints
from walras.market.kernel import kernel
from walras.market.utilities import Utilities

FINEST_SMOOTHING = 1e-11
_EXPONENT_RANGE = 400.0  # beyond it an exponential counts as 0, or as all that could be wanted
_MAX_PASSES = 300

# The layers of `Buyers.curves`.
HEIGHT = 0  # the log marginal value at the minimum, or at `typical` where base is 0
CURVATURE = 1  # 1 - power
BASE = 2  # minimum + shift; 0 for a linear curve
ROOM = 3  # limit - minimum; 0 where the resource is of no use
TOP = 4  # the exponent at which the room is used up


class Buyers(NamedTuple):
    curves: Floats  # (n, 5, m)
    typical: Floats  # (n,), the order of magnitude of a purchase
    anchor: Ints  # (n,), the resource that last absorbed a change of budget, or -1; a warm start
    exponent: Floats  # (n,), and the exponent that it had


def best_bundles(
    utilities: Utilities, prices: Floats, budgets: Floats, minimum: Floats, limit: Floats
) -> Floats:
    """Each tenant's best bundle (n, m) within its budget and bounds.

    A useful resource at price 0 is taken to the limit, which may be infinite. A useless one stays at the
    minimum, and so does every priced one for a tenant that cannot afford more.
    """
    priced = prices > 0
    measure = 1 / np.where(priced, prices, 1.0)  # amounts are counted in money
    spare = budgets - minimum @ prices
    room = limit - minimum
    buyers = describe_buyers(utilities, minimum, room, priced, measure, np.where(spare > 0, spare, 1.0))
    bought = np.empty(room.shape)
    zeros = np.zeros(len(prices))
    buy(buyers, zeros + 1, zeros, zeros, spare, FINEST_SMOOTHING, bought, np.empty(room.shape))
    bundles = within_bounds(bought, buyers.curves, measure, dense(minimum), dense(limit))
    return bundles if priced.all() else np.where(~priced & (utilities.theta > 0), limit, bundles)


def dense(values: Floats) -> Floats:
    """The one array layout that the kernels are compiled for."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.writeable else array.copy()


def describe_buyers(
    utilities: Utilities, minimum: Floats, room: Floats, on_sale: np.ndarray, measure: Floats, typical: Floats
) -> Buyers:
    """Demand curves for the resources `on_sale`, with amounts counted in multiples of `measure` (m,)."""
    n, m = room.shape
    curves = np.empty((n, 5, m))
    arrays = utilities.theta, utilities.power, utilities.shift, utilities.unit, minimum, room
    _describe(curves, on_sale, measure, typical, *map(dense, arrays))  # type: ignore[call-arg, unused-ignore]
    return Buyers(curves, typical, np.full(n, -1), np.zeros(n))


@kernel
def _describe(
    curves: Floats,
    on_sale: np.ndarray,
    measure: Floats,
    typical: Floats,
    theta: Floats,
    power: Floats,
    shift: Floats,
    unit: Floats,
    minimum: Floats,
    room: Floats,
) -> None:
    for i in range(theta.shape[0]):
        for j in range(theta.shape[1]):
            height = curvature = base = space = top = 0.0
            if on_sale[j] and theta[i, j] > 0 and room[i, j] > 0:
                units = measure[j] / unit[i, j]
                curvature = 1 - power[i, j]
                height = log(theta[i, j] * units)
                if curvature > 0:
                    base = minimum[i, j] / measure[j] + shift[i, j] / units
                    height -= curvature * log((base if base > 0 else typical[i]) * units)
                space = room[i, j] / measure[j]
                top = _EXPONENT_RANGE
                if space < inf:
                    top = min(top, log1p(space / base) if base > 0 else log(space / typical[i]))
            curves[i, HEIGHT, j] = height
            curves[i, CURVATURE, j] = curvature
            curves[i, BASE, j] = base
            curves[i, ROOM, j] = space
            curves[i, TOP, j] = top


@kernel
def within_bounds(bought: Floats, curves: Floats, measure: Floats, minimum: Floats, limit: Floats) -> Floats:
    """Turn purchases into amounts, in place, so that one that used up its room is exactly the limit."""
    for i in range(bought.shape[0]):
        for j in range(bought.shape[1]):
            if 0 < curves[i, ROOM, j] <= bought[i, j]:
                bought[i, j] = limit[i, j]
            else:
                bought[i, j] = min(minimum[i, j] + bought[i, j] * measure[j], limit[i, j])
    return bought


@kernel
def buy(
    buyers: Buyers,
    prices: Floats,
    coarse: Floats,
    fine: Floats,
    budgets: Floats,
    smoothing: float,
    bought: Floats,
    response: Floats,
) -> None:
    """Fill `bought` (n, m), and `response`: how fast each purchase falls as the level rises.

    Log prices come as `coarse + fine`, since a near-tie turns on digits that one float cannot hold.
    The level is found by Newton's method on log spending, within a bracket.
    """
    curves, typical, anchor, exponent = buyers
    n, m = bought.shape
    gap, bend = np.empty(m), np.empty(m)
    for i in range(n):
        budget, first, full_cost = budgets[i], anchor[i], 0.0
        for j in range(m):
            bought[i, j] = response[i, j] = 0.0
            if curves[i, ROOM, j] > 0:
                full_cost += prices[j] * curves[i, ROOM, j]
                gap[j] = curves[i, HEIGHT, j] - coarse[j]
                bend[j] = max(curves[i, CURVATURE, j], smoothing * (1 + curves[i, BASE, j] / typical[i]))
                if anchor[i] < 0 and (first < 0 or gap[j] > gap[first]):
                    first = j
        if budget <= 0:
            continue
        if full_cost <= budget:
            for j in range(m):
                bought[i, j] = curves[i, ROOM, j]
            continue
        origin = gap[first]
        for j in range(m):
            gap[j] = (gap[j] - origin) - (fine[j] - fine[first])

        level, low, high = -exponent[i] * bend[first], -inf, inf
        for _ in range(_MAX_PASSES):
            # `left` is the budget less the purchases at their limit; `pool` is the others' cost with bases.
            left, spent, pool, slope, steepest = budget, 0.0, 0.0, 0.0, 0.0
            next_start, next_release, least_bend, most_bend = -inf, inf, inf, 0.0
            for j in range(m):
                if curves[i, ROOM, j] == 0:
                    continue
                base, top = curves[i, BASE, j], curves[i, TOP, j]
                power = (gap[j] - level) / bend[j]
                amount = rate = 0.0
                if power > top:
                    amount = min(curves[i, ROOM, j], 1e200)
                    left -= prices[j] * amount
                    inside = top - (min(1e-3, top / 2) if base > 0 else 1e-3)
                    next_release = min(next_release, gap[j] - bend[j] * inside)
                elif base > 0 and power < 0:
                    next_start = max(next_start, gap[j] - bend[j] * min(top / 2, 1e-3, typical[i] / base))
                elif power < -_EXPONENT_RANGE:
                    next_start = max(next_start, gap[j] - bend[j] * min(top - 1, 0.0))
                else:
                    if base > 0:
                        amount = base * (exp(power) - 1 if power > 0.1 else expm1(power))
                    else:
                        amount = typical[i] * exp(power)
                    rate = (amount + base) / bend[j]
                    spent += prices[j] * amount
                    pool += prices[j] * (amount + base)
                    slope += prices[j] * rate
                    least_bend, most_bend = min(least_bend, bend[j]), max(most_bend, bend[j])
                    if prices[j] * rate > steepest:
                        steepest, anchor[i] = prices[j] * rate, j
                bought[i, j], response[i, j] = amount, rate

            over = spent - left
            if over > 0:
                low = level
            else:
                high = level
            target = next_release if over > 0 else next_start
            if slope > 0 and (pool - spent) + left > 0:
                ratio = ((pool - spent) + left) / pool
                newton = level - (log1p(-over / pool) if 0.5 < ratio < 2 else log(ratio)) * pool / slope
                # With one curvature, all purchases scale alike and the step is exact.
                exact = least_bend == most_bend and 1e-2 < ratio < 1e9
                close = abs(over) * most_bend <= 1e-7 * spent * least_bend or newton == level
                fits = next_start < newton < next_release
                if close or (exact and fits):
                    fits = True
                    for j in range(m):
                        amount = bought[i, j] - response[i, j] * (over / slope)
                        fits &= 0 <= amount <= curves[i, ROOM, j]
                        if curves[i, ROOM, j] > 0 and response[i, j] == 0:
                            power = (gap[j] - newton) / bend[j]
                            if amount > 0:
                                fits &= power >= curves[i, TOP, j]
                            else:
                                fits &= power <= (0.0 if curves[i, BASE, j] > 0 else -_EXPONENT_RANGE / 2)
                    if fits or newton == level or abs(over) <= 1e-15 * budget:
                        for j in range(m):
                            change = -response[i, j] * (over / slope)
                            bought[i, j] = min(max(bought[i, j] + change, 0.0), curves[i, ROOM, j])
                            if change != 0:
                                response[i, j] += change / bend[j]
                        level = newton
                        break
                if low < newton < high and (next_start < newton < next_release or not low < target < high):
                    target = newton
                elif low < newton < high and abs(newton - level) < 4 * least_bend:
                    target = newton
            elif abs(over) <= 1e-15 * budget:
                break
            if not low < target < high:
                target = (low + high) / 2
                if not low < target < high:
                    break
            level = target
        if anchor[i] >= 0:
            exponent[i] = (gap[anchor[i]] - level) / bend[anchor[i]]
