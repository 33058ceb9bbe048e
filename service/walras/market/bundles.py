"""Best bundles: from utilities and bounds to the curves that `buying` works on, and back to amounts."""

from math import inf, log, log1p

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.buying import (
    BASE,
    CURVATURE,
    EXPONENT_RANGE,
    MARGINAL,
    ROOM,
    TOP,
    Buyers,
    Quote,
    buy,
)
from walras.market.kernel import dense, lean_kernel
from walras.market.tolerances import FINEST_SMOOTHING
from walras.market.utilities import Utilities

_BLOCK = 8192  # amounts at a time, so that the curves stay in the processor's cache


def best_bundles(
    utilities: Utilities, prices: Floats, budgets: Floats, minimum: Floats, limit: Floats
) -> Floats:
    """Each tenant's best bundle (n, m) within its budget and bounds.

    A useful resource at price 0 is taken to the limit, which may be infinite. A useless one stays at the
    minimum, and so does every priced one for a tenant that cannot afford more.
    """
    n, m = minimum.shape
    priced = prices > 0
    measure = 1 / np.where(priced, prices, 1.0)  # amounts are counted in money, so every price is 1
    quote = Quote(np.ones(m), np.zeros(m), np.zeros(m))
    spare = budgets - minimum @ prices
    typical = np.where(spare > 0, spare, 1.0)
    tables = utility_tables(utilities, minimum, limit)
    bundles = np.empty((n, m))
    block = max(_BLOCK // max(m, 1), 1)
    for start in range(0, n, block):
        rows = slice(start, start + block)
        part, bought = tuple(table[rows] for table in tables) if n > block else tables, bundles[rows]
        buyers = describe_buyers(part, priced, measure, typical[rows])
        buy(buyers, quote, spare[rows], FINEST_SMOOTHING, bought, np.empty(bought.shape))
        to_amounts(bought, buyers.curves, measure, *part[-2:])
    return bundles if priced.all() else np.where(~priced & (utilities.theta > 0), limit, bundles)


def utility_tables(utilities: Utilities, minimum: Floats, limit: Floats) -> tuple[Floats, ...]:
    """Theta, power, shift, unit, minimum and limit, ready for a kernel."""
    return tuple(
        map(dense, (utilities.theta, utilities.power, utilities.shift, utilities.unit, minimum, limit))
    )


def describe_buyers(tables: tuple[Floats, ...], on_sale: Mask, measure: Floats, typical: Floats) -> Buyers:
    """Curves for the resources `on_sale`, with amounts counted in multiples of `measure` (m,)."""
    n, m = tables[0].shape
    buyers = Buyers(
        np.empty((n, 5, m)), typical, np.empty(n), np.empty(n, np.int64), np.zeros(n), np.zeros((4, m))
    )
    _describe(buyers, tables, on_sale, measure)
    return buyers


@lean_kernel
def _describe(buyers: Buyers, tables: tuple[Floats, ...], on_sale: Mask, measure: Floats) -> None:
    theta, power, shift, unit, minimum, limit = tables
    curves, last_unit, units, log_units = buyers.curves, buyers.work[0], buyers.work[1], buyers.work[2]
    for i in range(theta.shape[0]):
        least, most, log_typical = inf, 0.0, log(buyers.typical[i])
        for j in range(theta.shape[1]):
            marginal, curvature, base, room, top = -inf, 0.0, 0.0, 0.0, EXPONENT_RANGE
            if on_sale[j] and theta[i, j] > 0 and limit[i, j] > minimum[i, j]:
                if unit[i, j] != last_unit[j]:  # units seldom differ between tenants, and logs are dear
                    last_unit[j], units[j] = unit[i, j], measure[j] / unit[i, j]
                    log_units[j] = log(units[j])
                curvature, room = 1 - power[i, j], limit[i, j] - minimum[i, j]
                if curvature > 0 and minimum[i, j] + shift[i, j] > 0:
                    base = minimum[i, j] / measure[j] + shift[i, j] / units[j]
                log_scale = log(base) if base > 0 else log_typical
                marginal = log(theta[i, j]) + power[i, j] * log_units[j] - curvature * log_scale
                if room < inf:
                    room /= measure[j]
                    top = min(top, log1p(room / base) if base > 0 else log(room) - log_typical)
                least, most = min(least, -1.0 if base > 0 else curvature), max(most, curvature)
            curves[i, MARGINAL, j], curves[i, CURVATURE, j], curves[i, BASE, j] = marginal, curvature, base
            curves[i, ROOM, j], curves[i, TOP, j] = room, top
        buyers.curvature[i], buyers.anchor[i] = (most if least == most else -1.0), -1


@lean_kernel
def to_amounts(bought: Floats, curves: Floats, measure: Floats, minimum: Floats, limit: Floats) -> None:
    """Turn purchases into amounts, in place, so that one that used up its room is exactly the limit."""
    for i in range(bought.shape[0]):
        for j in range(bought.shape[1]):
            full = (curves[i, ROOM, j] > 0) & (bought[i, j] >= curves[i, ROOM, j])
            bought[i, j] = (
                limit[i, j] if full else min(minimum[i, j] + bought[i, j] * measure[j], limit[i, j])
            )
