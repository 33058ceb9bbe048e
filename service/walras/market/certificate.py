"""Judging an answer by the market, the allocation, the prices and the budgets alone."""

from dataclasses import replace
from math import exp, expm1, inf, log, log1p

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.bundles import best_bundles
from walras.market.kernel import dense, lean_kernel, subroutine
from walras.market.tolerances import (
    MAX_EXCESS,
    MAX_OVERSPENDING,
    MAX_REGRET,
    MAX_UNSOLD,
    NEGLIGIBLE_REGRET,
    NEGLIGIBLE_WORTH,
    ROUNDING,
)
from walras.market.types import Certificate, Market, SolverError


def certify(
    market: Market, allocation: Floats, prices: Floats, budgets: Floats, iterations: int
) -> Certificate:
    """Raises SolverError, naming the condition, unless the answer is an equilibrium."""
    max_excess = check_supply(market, allocation, prices)
    check_budgets(allocation @ prices, market.endowment @ prices, budgets)
    # Nobody can hold a resource that the others' minimums use up, at any price.
    locked = column_sums(market.endowment - market.minimum) <= ROUNDING * column_sums(market.endowment)
    if locked.any():
        market = replace(market, limit=np.where(locked & (market.minimum == 0), 0.0, market.limit))
    return Certificate(check_regret(market, allocation, prices, budgets), max_excess, iterations)


def check_supply(market: Market, allocation: Floats, prices: Floats) -> float:
    """Bounds and capacities hold, and what has a price is sold out. Returns the largest excess."""
    if not ((allocation >= market.minimum).all() and (allocation <= market.limit).all()):
        raise SolverError("an amount lies outside its bounds")
    if market.groups and market.groups.exceeded(allocation).any():
        raise SolverError("a sum lies above the limit on its group")
    capacity = column_sums(market.endowment)
    excess = (column_sums(allocation) - capacity) / np.where(capacity > 0, capacity, 1.0)
    max_excess = float(excess.max(initial=0.0))
    if not max_excess <= MAX_EXCESS:
        raise SolverError(f"a capacity is exceeded by {max_excess:.1e} of it")
    if not ((prices >= 0) & ((excess >= -MAX_UNSOLD) | (prices == 0))).all():
        raise SolverError("a resource has a price but is not sold out")
    return max_excess


def check_budgets(spending: Floats, worth: Floats, budgets: Floats) -> None:
    if not (spending <= budgets * (1 + MAX_OVERSPENDING) + NEGLIGIBLE_WORTH).all():
        raise SolverError("a tenant spends more than its budget")
    if not (worth <= budgets * (1 + MAX_OVERSPENDING)).all():
        raise SolverError("a budget is less than the endowment's worth")


def check_regret(market: Market, allocation: Floats, prices: Floats, budgets: Floats) -> float:
    """Every tenant holds the best that it can afford. Returns the largest regret."""
    max_regret = _max_regret(market, allocation, prices, budgets)
    if not max_regret <= MAX_REGRET:
        raise SolverError(f"a tenant could gain {max_regret:.1e} of its utility within its budget")
    return max_regret


def column_sums(amounts: Floats) -> Floats:
    """The same numbers as `amounts.sum(axis=0)`, several times faster for few columns."""
    return np.einsum("ij->j", amounts) if amounts.shape[1] > 1 else amounts.sum(axis=0)


def _max_regret(market: Market, allocation: Floats, prices: Floats, budgets: Floats) -> float:
    utilities, limit = market.utilities, market.limit
    best = best_bundles(
        utilities, prices, budgets * (1 - ROUNDING), market.minimum, limit, market.groups, allocation
    )
    theta = np.where(limit > 0, utilities.theta, 0.0)
    power, shift, unit = dense(utilities.power), dense(utilities.shift), dense(utilities.unit)
    ces_link = np.array(utilities.ces_link, bool)
    return _largest_shortfall(dense(theta), power, shift, unit, ces_link, dense(allocation), best)


@lean_kernel
def _largest_shortfall(
    theta: Floats, power: Floats, shift: Floats, unit: Floats, ces_link: Mask, held: Floats, best: Floats
) -> float:
    """The largest 1 - utility(held) / utility(best)."""
    n, m = theta.shape
    largest = 0.0
    for i in range(n):
        missing = 0.0
        for j in range(m):
            if theta[i, j] > 0 and not best[i, j] <= held[i, j]:
                if not best[i, j] < inf:
                    return 1.0
                missing = max(missing, 1 - held[i, j] / best[i, j])
        # Utilities are concave, so the regret is at most the largest share missing of any resource.
        if missing > max(largest, NEGLIGIBLE_REGRET):
            if ces_link[i]:
                missing = _ces_shortfall(theta[i], power[i, 0], unit[i], held[i], best[i])
            else:
                missing = _curves_shortfall(theta[i], power[i], shift[i], unit[i], held[i], best[i])
            if not missing <= 1:
                return 1.0
        largest = max(largest, missing)
    return largest


@subroutine
def _ces_shortfall(theta: Floats, rho: float, unit: Floats, held: Floats, best: Floats) -> float:
    """From the ratios of the amounts, since the link magnifies any error of the sums by 1 / rho."""
    scale = -inf
    for j in range(len(theta)):
        if theta[j] > 0 and best[j] > 0:
            scale = max(scale, log(theta[j]) + rho * log(best[j] / unit[j]))
        elif theta[j] > 0 and rho <= 0:
            return 0.0  # even the best bundle lacks a complement
    total = change = 0.0
    for j in range(len(theta)):
        if theta[j] > 0 and best[j] > 0:
            weight = exp(log(theta[j]) + rho * log(best[j] / unit[j]) - scale)
            growth = log(held[j] / best[j])
            total += weight
            if weight > 0:
                change += weight * (growth if rho == 0 else expm1(rho * growth))
        elif theta[j] > 0 and held[j] > 0:
            change += exp(log(theta[j]) + rho * log(held[j] / unit[j]) - scale)
    return -expm1(change / total if rho == 0 else log1p(change / total) / rho)


@subroutine
def _curves_shortfall(
    theta: Floats, power: Floats, shift: Floats, unit: Floats, held: Floats, best: Floats
) -> float:
    held_value = best_value = 0.0
    for j in range(len(theta)):
        if theta[j] > 0:
            held_value += theta[j] * _curve(held[j] / unit[j], power[j], shift[j])
            best_value += theta[j] * _curve(best[j] / unit[j], power[j], shift[j])
    return 1 - held_value / best_value if best_value > 0 else 0.0


@subroutine
def _curve(amount: float, power: float, shift: float) -> float:
    if power == 1:
        return amount
    if shift == 0:
        return amount**power / power
    growth = log1p(amount / shift)
    return growth if power == 0 else shift**power * expm1(power * growth) / power
