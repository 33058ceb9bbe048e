"""Each department's prices, the excess over each of its bounds, and Newton's step for them all.

A department's prices are

    (weight * the parent's prices + rents on limits) / (1 + subsidies at minimums)

in a money of its own, in which its income is its size. What its children's endowments are not worth at
those prices is their dividend. So money that a child leaves unspent lowers the prices, and goes to its
siblings; and only when none of them has a use for it does the weight fall to 0, and leave it to the parent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.market.buyers import GRID, Quote
from walras.market.departments.economy import Economy
from walras.market.excess import SOFTENING
from walras.market.local_demand import Incomes, Purchases, buy_locally

_LOG_RANGE = (-600.0, 300.0)
# A minimum gives way at this log subsidy, which a barrier under it could otherwise drive to infinity.
_LARGEST_DISCOUNT, _STRAIN = 400.0, 5.0
_DRIFT = 1e-12  # by which log prices that are carried along may differ from those computed afresh


class Softness(NamedTuple):
    """What makes the equations smooth. All of it falls to nearly 0 along the path."""

    smoothing: float  # of demand
    barrier: float  # the share of each income that is spent from outside on each bound, which leaves it slack
    tax: float  # about the least dividend
    give: float  # the share by which a minimum gives way, since some leave no room for the barrier


@dataclass(frozen=True)
class Prices:
    logs: Floats  # (d + 1, k), of the multipliers; -inf where a bound cannot bind
    quotes: Quote  # (d + 1, m)
    unowned: Floats  # (d + 1,), the share of the income that the children's endowments are not worth
    by_logs: Floats  # (d + 1, m, k), the derivatives of the log prices by the department's own multipliers


@dataclass(frozen=True)
class Point:
    prices: Prices
    purchases: Purchases
    excess: Floats  # (d + 1, k), the log of use over room
    slack: Floats  # (d + 1, k), the share of that use which is the barrier's
    give: Floats  # (d + 1, k), how fast the excess falls with its own log multiplier, at the same demand
    by_demand: Floats  # (d + 1, k, m), the derivatives of the excess
    by_parent: Floats  # (d + 1, m), those of the budget's by the parent's log prices, at the same demand


def prices_at(economy: Economy, logs: Floats) -> Prices:
    m, budget = len(economy.measure), economy.budget
    terms = np.full((len(logs), m, logs.shape[1]), -np.inf)
    diagonal = np.arange(m)
    terms[:, diagonal, diagonal] = logs[:, :m]
    terms[:, :, m:budget] = logs[:, None, m:budget] + np.log(economy.weights.T)
    base = np.logaddexp(logs[:, :m], terms[:, :, m:budget].max(axis=2, initial=-np.inf))
    discount = np.logaddexp(0.0, logs[:, budget + 1 :])
    for level in economy.levels:
        above = economy.parent[level]
        terms[level, :, budget] = logs[level, budget, None] + base[above] - discount[above]
        base[level] = np.logaddexp(base[level], terms[level, :, budget])
    base[base == -np.inf] = 0.0  # in an empty department
    by_logs = np.exp(terms - base[:, :, None])
    by_logs[:, diagonal, budget + 1 + diagonal] = np.expm1(-discount)
    quotes = _quotes(np.zeros(base.shape), base - discount)
    return Prices(logs, quotes, 1 - _owned(economy, quotes).sum(axis=1), by_logs)


def moved(economy: Economy, prices: Prices, step: Floats) -> Prices:
    """Small changes are carried along, since near-ties and tiny dividends need more than a float holds."""
    afresh, budget = prices_at(economy, prices.logs + step), economy.budget
    growth, shares = np.expm1(step)[:, :, None], prices.by_logs
    rents = (shares[:, :, :budget] @ growth[:, :budget])[:, :, 0]
    discount = np.log1p(-(shares[:, :, budget + 1 :] @ growth[:, budget + 1 :])[:, :, 0])
    change = np.log1p(rents) - discount
    for level in economy.levels:
        passed_on = np.expm1(step[level, budget, None] + change[economy.parent[level]])
        change[level] = np.log1p(rents[level] + shares[level, :, budget] * passed_on) - discount[level]
    (_, coarse, fine), (_, new_coarse, new_fine) = prices.quotes, afresh.quotes
    close = np.abs((coarse - new_coarse) + (fine + change - new_fine)) < _DRIFT
    quotes = _quotes(np.where(close, coarse, new_coarse), np.where(close, fine + change, new_fine))
    unowned = prices.unowned - (_owned(economy, prices.quotes) * np.expm1(change)).sum(axis=1)
    unowned = np.where(np.abs(unowned - afresh.unowned) < _DRIFT, unowned, afresh.unowned)
    return Prices(afresh.logs, quotes, unowned, afresh.by_logs)


def _owned(economy: Economy, quotes: Quote) -> Floats:
    """The share of each department's income (d + 1, m) that its children's endowments are worth."""
    return quotes.prices * economy.inside / economy.size[:, None]


def _quotes(coarse: Floats, fine: Floats) -> Quote:
    carried = np.rint(fine * GRID) / GRID
    coarse, fine = coarse + carried, fine - carried
    return Quote(np.exp(np.clip(coarse + fine, *_LOG_RANGE)), coarse, fine)


def evaluate(economy: Economy, prices: Prices, softness: Softness) -> Point:
    (n, m), (rows, k), budget = economy.members.tradable.shape, prices.logs.shape, economy.budget
    incomes = _incomes(economy, prices, softness.tax)
    tables = np.empty(n), np.empty((n, m)), np.empty((n, m)), np.zeros((rows, m)), np.zeros((rows, m, m))
    purchases = Purchases(*tables, np.empty((2, m)))
    buy_locally(economy.members, prices.quotes, incomes, softness.smoothing, purchases)
    demand = purchases.demand
    for level in reversed(economy.levels):
        np.add.at(demand, economy.parent[level], demand[level])

    size, above, outer = economy.size, economy.parent, prices.quotes.prices[economy.parent]
    income = ((outer * economy.outside).sum(axis=1) + size * incomes.dividend[above]) / incomes.divisor[above]
    income_slope = outer * economy.outside + size[:, None] * incomes.dividend_slope[above]
    income_slope = (income_slope - income[:, None] * incomes.divisor_slope[above]) / incomes.divisor[
        above, None
    ]

    rules = np.zeros((rows, k, m))
    rules[:, :m], rules[:, m:budget], rules[:, budget] = np.eye(m), economy.weights, outer
    use, room, soft = (rules @ demand[:, :, None])[:, :, 0], economy.room.copy(), SOFTENING * economy.whole
    room[:, budget], soft[:, budget] = income, SOFTENING * size
    barrier = softness.barrier * np.exp(-np.clip(prices.logs, *_LOG_RANGE))
    barrier[:, : budget + 1] *= size[:, None] * (economy.room / economy.whole)[:, : budget + 1]
    # At a minimum the two change places.
    floor = economy.room[:, budget + 1 :]
    discount = np.logaddexp(0.0, prices.logs[:, budget + 1 :])
    strain = np.exp((discount - _LARGEST_DISCOUNT) / _STRAIN)
    use[:, budget + 1 :], room[:, budget + 1 :] = (
        floor,
        demand + floor * (softness.give * (1 + discount) + strain),
    )
    barrier[:, budget + 1 :] *= floor
    use, room = np.where(economy.active, use + barrier + soft, np.inf), room + soft
    by_demand = rules / use[:, :, None]
    by_demand[:, budget + 1 :] = -np.eye(m) * (economy.active / room)[:, budget + 1 :, None]
    by_parent = outer * demand / use[:, budget, None] - income_slope / room[:, budget, None]
    excess = np.where(economy.active, np.log(use / room), 0.0)
    give = barrier / use
    give[:, budget + 1 :] -= (
        (softness.give + strain / _STRAIN) * floor * np.expm1(-discount) / room[:, budget + 1 :]
    )
    return Point(prices, purchases, excess, barrier / use, give, by_demand, by_parent)


def _incomes(economy: Economy, prices: Prices, tax: float) -> Incomes:
    """The dividend is what the endowments' worth leaves of the income, bent so as to stay above 0."""
    shares, unowned = _owned(economy, prices.quotes), prices.unowned
    bent = np.hypot(unowned, 2 * tax)
    dividend = np.where(unowned > 0, (unowned + bent) / 2, 2 * tax**2 / (bent - unowned))
    slope = -(dividend / bent)[:, None] * shares
    return Incomes(dividend, shares.sum(axis=1) + dividend, slope, shares + slope)


def damped_step(economy: Economy, point: Point, damping: float) -> tuple[Floats, Floats] | None:
    """Solve (damping - jacobian) step = excess, a level at a time. Returns it, and its change of log prices.

    From the bottom, each department's step and demand become linear functions of its parent's log prices.
    None says that some determinant lacks the sign of a stable equilibrium.
    """
    (rows, k), m, budget = point.excess.shape, len(economy.measure), economy.budget
    # The last column of these is the constant term.
    demand, step = np.zeros((rows, m, m + 1)), np.zeros((rows, k, m + 1))
    demand[:, :, :m] = point.purchases.jacobian
    by_logs, diagonal = point.prices.by_logs, np.where(economy.active, damping + point.give, 1.0)
    for level in [*reversed(economy.levels), np.array([-1])]:
        response, by_demand = demand[level], point.by_demand[level]
        by_own = response[:, :, :m] @ by_logs[level]
        response[:, :, :m] *= by_logs[level, None, :, budget]
        system, known = np.eye(k) * diagonal[level, None] - by_demand @ by_own, by_demand @ response
        known[:, budget, :m] += point.by_parent[level]
        known[:, :, m] += point.excess[level]
        if not (np.linalg.slogdet(system)[0] > 0).all():
            return None
        step[level] = solved = np.linalg.solve(system, known)
        np.add.at(demand, economy.parent[level], response + by_own @ solved)

    result = step[:, :, m] * economy.active
    change = (by_logs @ result[:, :, None])[:, :, 0]
    for level in economy.levels:
        outer = change[economy.parent[level]]
        result[level] += (step[level, :, :m] @ outer[:, :, None])[:, :, 0] * economy.active[level]
        change[level] = (by_logs[level] @ result[level, :, None])[:, :, 0] + by_logs[level, :, budget] * outer
    return result, change
