"""Excess demand and its Jacobian, as functions of log prices. Every resource on sale has supply 1 here."""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints
from walras.market.buyers import BASE, CURVATURE, MARGINAL, Buyers, Quote, Rationing
from walras.market.buying import buy
from walras.market.kernel import inlined, lean_kernel, subroutine
from walras.market.tolerances import FINEST_SMOOTHING, NEARLY_CLEARED, PRICE_FLOOR

SOFTENING = 1e-2  # added to demand and supply, so that the log of no demand is finite


class Others(NamedTuple):
    """The demand of tenants that are left out, as a linear function of log prices. Empty if none are."""

    demand: Floats  # (m,), at the log prices below
    jacobian: Floats  # (m, m)
    coarse: Floats  # (m,)
    fine: Floats  # (m,)


class Economy(NamedTuple):
    buyers: Buyers
    tradable: Floats  # (n, m), endowment - minimum
    size: Floats  # (n,), each tenant's part of the dividend; the sum is 1
    traded: Ints  # the resources on sale
    others: Others = Others(np.empty(0), np.empty((0, 0)), np.empty(0), np.empty(0))
    finest_smoothing: float = FINEST_SMOOTHING
    price_floor: float = PRICE_FLOOR  # a floor under every price, as a share of the highest
    nearly_cleared: float = NEARLY_CLEARED  # the residual at which a search that has stalled may end
    leeway: float = 0.0  # the residual that an early step may leave, even if the last one was smaller


class Point(NamedTuple):
    """Prices and what follows from them. The search changes these arrays in place."""

    quote: Quote
    dividend: Floats  # (1,)
    dividend_slope: Floats  # (m,), its derivative by each price
    budgets: Floats  # (n,), beyond the cost of the minimum
    bought: Floats  # (n, m)
    rates: Floats  # (n, m), how fast each purchase falls as its tenant's level rises
    excess: Floats  # (m,), the log of demand over supply
    jacobian: Floats  # (m, m), of excess by log price
    work: Floats  # (m + 4, m + 1), room for Newton's equations and three vectors


def starting_point(economy: Economy, start: Quote | None = None) -> Point:
    """A point at the given prices, or else at a first guess. It is not yet evaluated."""
    n, m = economy.tradable.shape
    quote = Quote(np.zeros(m), np.zeros(m), np.zeros(m))
    tables = np.empty((n, m)), np.empty((n, m))
    point = Point(
        quote,
        np.zeros(1),
        np.empty(m),
        np.empty(n),
        *tables,
        np.zeros(m),
        np.empty((m, m)),
        np.zeros((m + 4, m + 1)),
    )
    if start is None:
        _guess_prices(economy.buyers.curves, economy.buyers.typical, quote.coarse, np.empty(m))
    else:
        quote.coarse[:], quote.fine[:] = start.coarse, start.fine
    return point


@lean_kernel
def _guess_prices(curves: Floats, typical: Floats, log_prices: Floats, marginal: Floats) -> None:
    """Every tenant splits a budget by its marginal values at a typical bundle."""
    for i in range(len(typical)):
        best, total = -inf, 0.0
        for j in range(len(marginal)):
            marginal[j] = curves[i, MARGINAL, j]
            if curves[i, BASE, j] > 0:
                marginal[j] -= curves[i, CURVATURE, j] * log(1 + typical[i] / curves[i, BASE, j])
            best = max(best, marginal[j])
        if best > -inf:
            for j in range(len(marginal)):
                marginal[j] = exp((marginal[j] - best) / max(1.0, curves[i, CURVATURE, j] / 2))
                total += marginal[j]
            for j in range(len(marginal)):
                log_prices[j] += typical[i] * marginal[j] / total
    for j in range(len(marginal)):
        log_prices[j] = log(log_prices[j] + PRICE_FLOOR)


@inlined
def evaluate(economy: Economy, point: Point, smoothing: float, tax: float) -> None:
    """Bring all of `point` up to date with its log prices."""
    prices, coarse, fine = point.quote
    highest = -inf
    for j in economy.traded:
        highest = max(highest, coarse[j])
    for j in economy.traded:
        prices[j] = exp(max(coarse[j] - highest + fine[j], -600.0))
    point.dividend[0] = _share_dividend(economy, prices, tax, point.budgets, point.dividend_slope)
    first = len(prices) * 0  # a literal 0 would make Numba compile `buy` a second time
    buy(economy.buyers, point.quote, point.budgets, smoothing, point.bought, point.rates, first)
    _add_up(economy, point, tax)


@subroutine
def _share_dividend(economy: Economy, prices: Floats, tax: float, budgets: Floats, slope: Floats) -> float:
    """The dividend that equals the tax plus what tenants at their limits then leave unspent.

    Fills `budgets`, and `slope` with the dividend's derivative by each price.
    """
    satiation, tradable, size = economy.buyers.satiation, economy.tradable, economy.size
    n, m = tradable.shape
    dividend = 0.0
    for j in range(m):
        dividend += tax * prices[j]
    while True:  # each round but the last finds more tenants sated
        unspent = unsated = 0.0
        sated = False
        for j in range(m):
            slope[j] = tax
            unspent += tax * prices[j]
        for i in range(n):
            income = full_cost = 0.0
            for j in range(m):
                income += prices[j] * tradable[i, j]
                full_cost += prices[j] * satiation[i, j]
            budgets[i] = (1 - tax) * income + dividend * size[i]
            if budgets[i] < full_cost:
                unsated += size[i]
                continue
            sated = True
            unspent += (1 - tax) * income - full_cost
            for j in range(m):
                slope[j] += (1 - tax) * tradable[i, j] - satiation[i, j]
        if not (sated and unsated > 0 and unspent / unsated > dividend):
            break
        dividend = unspent / unsated
    for j in range(m):
        slope[j] = slope[j] / unsated if unsated > 0 else 0.0
    return dividend


@subroutine
def _add_up(economy: Economy, point: Point, tax: float) -> None:
    """From the purchases to the excess demand and its Jacobian."""
    prices, bought, rates = point.quote.prices, point.bought, point.rates
    excess, jacobian, rationing = point.excess, point.jacobian, economy.buyers.rationing
    n, m = bought.shape
    freed = point.work[1]  # the money that a rise of each log price sends to the other resources
    for j in range(m):
        excess[j] = 0.0
        for k in range(m):
            jacobian[j, k] = 0.0
    others = economy.others
    for j in range(len(others.demand)):
        excess[j] = others.demand[j]
        for k in range(m):
            jacobian[j, k] = others.jacobian[j, k]
            change = (point.quote.coarse[k] - others.coarse[k]) + (point.quote.fine[k] - others.fine[k])
            excess[j] += jacobian[j, k] * change * (prices[k] > 0)
        excess[j] = max(excess[j], 0.0)
    for i in range(n):
        slope, size = 0.0, economy.size[i]
        for k in range(m):
            excess[k] += bought[i, k]
            slope += prices[k] * rates[i, k]
            income = (1 - tax) * economy.tradable[i, k] + size * point.dividend_slope[k]
            freed[k] = prices[k] * (rates[i, k] - bought[i, k] + income)
        if len(rationing.full) and rationing.full[i]:
            slope = rationing.slope[i]
            add_substitution(rationing, i, prices, jacobian)
        for j in range(m):
            if rates[i, j] != 0 and slope > 0:
                share = rates[i, j] / slope
                for k in range(m):
                    jacobian[j, k] += share * freed[k]
    for j in economy.traded:
        outside = economy.price_floor / prices[j]
        demand = excess[j] + outside + SOFTENING
        excess[j] = log(demand / (1 + SOFTENING))
        # Scaling all prices changes nothing, which gives the diagonal without cancellation.
        jacobian[j, j], diagonal = 0.0, -outside / demand
        for k in range(m):
            jacobian[j, k] /= demand
            diagonal -= jacobian[j, k]
        jacobian[j, j] = diagonal


@subroutine
def add_substitution(rationing: Rationing, i: int, prices: Floats, jacobian: Floats) -> None:
    """In a full group, the room that a dearer member gives up goes to the others."""
    for j in range(len(prices)):
        for k in range(len(prices)):
            if rationing.group[j] == rationing.group[k]:
                jacobian[j, k] += rationing.coupling[i, j] * (rationing.coupling[i, k] * prices[k])
