"""Best bundles: from utilities and bounds to the curves that `buying` works on, and back to amounts."""

from math import inf, log, log1p

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.buyers import (
    BASE,
    CURVATURE,
    EXPONENT_RANGE,
    MARGINAL,
    ROOM,
    TOP,
    Buyers,
    Quote,
    Rationing,
)
from walras.market.buying import buy
from walras.market.groups import Groups
from walras.market.kernel import dense, lean_kernel
from walras.market.rationing import satiate
from walras.market.tolerances import DUST, FINEST_SMOOTHING
from walras.market.utilities import Utilities

_BLOCK = 8192  # amounts at a time, so that the curves stay in the processor's cache
_LOG_FREE = -400.0  # the log price that stands for 0, where a free resource competes for room in a group


def best_bundles(
    utilities: Utilities,
    prices: Floats,
    budgets: Floats,
    minimum: Floats,
    limit: Floats,
    groups: Groups | None = None,
    near: Floats | None = None,
) -> Floats:
    """Each tenant's best bundle (n, m) within its budget and bounds.

    A useful resource at price 0 is taken as far as the limits allow, which may be without end. A useless one
    stays at the minimum, and so does every priced one for a tenant that cannot afford more. The search
    starts from the bundles `near`, which changes only its time.
    """
    priced, useful = prices > 0, utilities.theta > 0
    measure = 1 / np.where(priced, prices, 1.0)  # amounts are counted in money, so every price is 1
    spare = budgets - minimum @ prices
    typical = np.where(spare > 0, spare, 1.0)
    if not (groups and groups.limited):
        tables = utility_tables(utilities, minimum, limit)
        bundles = _bought(tables, None, priced, measure, np.zeros(len(prices)), typical, spare, near)
        return bundles if priced.all() else np.where(~priced & useful, limit, bundles)

    limit = groups.implied_limit(minimum, limit, useful)
    rationed = groups.spread(groups.binding_room(minimum, limit), inf) < inf
    chosen = np.where(priced, (spare > 0)[:, None], rationed)
    most = np.where(rationed, limit, 0.0).max(axis=0)
    measure = np.where(priced | (most == 0), measure, most)
    tables = utility_tables(utilities, minimum, np.where(chosen, limit, minimum))
    log_prices = np.where(priced, 0.0, _LOG_FREE)
    scale = np.where((rationed & ~priced).any(axis=1), np.maximum(typical, 1.0), typical)
    bundles = _bought(tables, groups, np.ones(len(prices), bool), measure, log_prices, scale, typical, near)
    return np.where(~priced & ~rationed & useful, limit, bundles)


def _bought(
    tables: tuple[Floats, ...],
    groups: Groups | None,
    on_sale: Mask,
    measure: Floats,
    log_prices: Floats,
    typical: Floats,
    budgets: Floats,
    near: Floats | None,
) -> Floats:
    n, m = tables[0].shape
    quote = Quote(np.exp(log_prices), log_prices, np.zeros(m))
    bundles = np.empty((n, m))
    block = n if groups else max(_BLOCK // max(m, 1), 1)
    for start in range(0, n, block):
        rows = slice(start, start + block)
        part, bought = tuple(table[rows] for table in tables) if n > block else tables, bundles[rows]
        buyers = describe_buyers(part, groups, on_sale, measure, typical[rows])
        if near is not None:
            _start_near(buyers, dense((near[rows] - part[-2]) / measure))
        if groups:
            satiate(buyers, quote, FINEST_SMOOTHING)
        buy(buyers, quote, budgets[rows], FINEST_SMOOTHING, bought, np.empty(bought.shape), 0)
        to_amounts(bought, buyers.curves, measure, *part[-2:])
    return bundles


def utility_tables(utilities: Utilities, minimum: Floats, limit: Floats) -> tuple[Floats, ...]:
    """Theta, power, shift, unit, minimum and limit, ready for a kernel."""
    return tuple(
        map(dense, (utilities.theta, utilities.power, utilities.shift, utilities.unit, minimum, limit))
    )


def describe_buyers(
    tables: tuple[Floats, ...], groups: Groups | None, on_sale: Mask, measure: Floats, typical: Floats
) -> Buyers:
    """Curves for the resources `on_sale`, with amounts counted in multiples of `measure` (m,).

    With groups, the limit in `tables` is the one that they imply.
    """
    n, m = tables[0].shape
    group, room = np.full(m, -1), np.empty((0, 0))
    if groups:
        minimum, limit = tables[-2:]
        group[groups.members.nonzero()[1]] = groups.members.nonzero()[0]
        room = groups.binding_room(minimum, limit)
        # A member's limit moves out of the way of its group's, since two kinks in one place stall a search.
        room_for = groups.spread(room, inf)
        tables = (*tables[:-1], np.where(limit >= minimum + room_for, minimum + 2 * room_for, limit))
    rationed, g = room.shape
    rationing = Rationing(
        group=group,
        weight=measure,
        log_weight=np.log(measure),
        room=room,
        level=np.full(rationed, np.nan),
        rent=np.full((rationed, g), -inf),
        full=np.zeros(rationed, bool),
        slope=np.empty(rationed),
        coupling=np.empty((rationed, m)),
        work=np.empty((2, g)),
    )
    warm_start = np.empty(n, np.int64), np.zeros(n)
    buyers = Buyers(
        np.empty((n, 5, m)), typical, np.empty(n), *warm_start, np.empty((n, m)), np.zeros((6, m)), rationing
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
            curves[i, ROOM, j], curves[i, TOP, j], buyers.satiation[i, j] = room, top, room
        buyers.curvature[i], buyers.anchor[i] = (most if least == most else -1.0), -1


@lean_kernel
def _start_near(buyers: Buyers, bought: Floats) -> None:
    """Anchor each tenant's search on the straightest curve that it buys between its bounds."""
    curves = buyers.curves
    for i in range(bought.shape[0]):
        anchor = -1
        for j in range(bought.shape[1]):
            between = 0 < bought[i, j] < curves[i, ROOM, j] * (1 - DUST)
            if between and (anchor < 0 or curves[i, CURVATURE, j] < curves[i, CURVATURE, anchor]):
                anchor = j
        if anchor >= 0 and buyers.curvature[i] < 0:
            amount, base = bought[i, anchor], curves[i, BASE, anchor]
            buyers.anchor[i] = anchor
            buyers.exponent[i] = log1p(amount / base) if base > 0 else log(amount / buyers.typical[i])


@lean_kernel
def to_amounts(bought: Floats, curves: Floats, measure: Floats, minimum: Floats, limit: Floats) -> None:
    """Turn purchases into amounts, in place, so that one that used up its room is exactly the limit."""
    for i in range(bought.shape[0]):
        for j in range(bought.shape[1]):
            full = (curves[i, ROOM, j] > 0) & (bought[i, j] >= curves[i, ROOM, j])
            bought[i, j] = (
                limit[i, j] if full else min(minimum[i, j] + bought[i, j] * measure[j], limit[i, j])
            )
