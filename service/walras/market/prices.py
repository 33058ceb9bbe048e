"""Newton's method on log prices, following the equilibrium as the smoothing goes to zero.

Every resource on sale has supply 1 here. See docs/solver.md for the method.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints
from walras.market.demand import BASE, CURVATURE, FINEST_SMOOTHING, HEIGHT, ROOM, Buyers, buy
from walras.market.kernel import kernel

_CLEARED = 1e-12  # the log of demand over supply at which a search ends
_NEARLY_CLEARED = 1e-9  # the same, once rounding errors stop the progress
_LAST_RESORT = 1e-100  # money spent on every resource from outside, so that no price underflows
_SOFTENING = 1e-2  # added to demand and supply, so that the log of no demand is finite
_GRID = 2.0**26  # coarse log prices are multiples of its inverse
_MAX_CUTS = 8


class Economy(NamedTuple):
    buyers: Buyers
    tradable: Floats  # (n, m), endowment - minimum
    size: Floats  # (n,), each tenant's part of the dividend; the sum is 1
    traded: Ints  # the resources on sale


class Point(NamedTuple):
    """Prices and what follows from them. The search changes these arrays in place."""

    coarse: Floats  # (m,), log prices are coarse + fine
    fine: Floats  # (m,)
    prices: Floats  # (m,), 0 for what is not on sale
    dividend: Floats  # (1,)
    budgets: Floats  # (n,), beyond the cost of the minimum
    bought: Floats  # (n, m)
    response: Floats  # (n, m)
    excess: Floats  # (m,), the log of demand over supply
    jacobian: Floats  # (m, m), of excess by log price


def starting_point(economy: Economy) -> Point:
    n, m = economy.tradable.shape
    coarse, fine, prices, excess = np.zeros((4, m))
    bought, response = np.empty((n, m)), np.empty((n, m))
    _guess_prices(economy, coarse)
    return Point(coarse, fine, prices, np.zeros(1), np.empty(n), bought, response, excess, np.empty((m, m)))


@kernel
def _guess_prices(economy: Economy, log_prices: Floats) -> None:
    """Every tenant splits a budget by its marginal values at a typical bundle."""
    curves, typical = economy.buyers.curves, economy.buyers.typical
    n, m = economy.tradable.shape
    marginal = np.empty(m)
    for i in range(n):
        best, total = -inf, 0.0
        for j in economy.traded:
            marginal[j] = curves[i, HEIGHT, j] if curves[i, ROOM, j] > 0 else -inf
            if curves[i, BASE, j] > 0:
                marginal[j] -= curves[i, CURVATURE, j] * log(1 + typical[i] / curves[i, BASE, j])
            best = max(best, marginal[j])
        if best > -inf:
            for j in economy.traded:
                marginal[j] = exp((marginal[j] - best) / max(1.0, curves[i, CURVATURE, j] / 2))
                total += marginal[j]
            for j in economy.traded:
                log_prices[j] += economy.size[i] * marginal[j] / total
    for j in economy.traded:
        log_prices[j] = log(log_prices[j] + _LAST_RESORT)


@kernel
def _share_dividend(economy: Economy, point: Point, tax: float) -> Floats:
    """Set the budgets, with the dividend that equals the tax plus what tenants at their limits leave.

    Returns the dividend's derivative by each price.
    """
    curves, tradable, size = economy.buyers.curves, economy.tradable, economy.size
    prices, budgets = point.prices, point.budgets
    n, m = tradable.shape
    surplus, slope = np.empty(n), np.empty(m)
    for i in range(n):
        income = full_cost = 0.0
        for j in range(m):
            income += prices[j] * tradable[i, j]
            full_cost += prices[j] * curves[i, ROOM, j] if prices[j] > 0 else 0.0
        budgets[i] = (1 - tax) * income
        surplus[i] = budgets[i] - full_cost
    dividend = 0.0
    while True:  # each round finds more tenants sated, so it ends
        unspent = hungry = 0.0
        for j in range(m):
            slope[j] = tax
            unspent += tax * prices[j]
        for i in range(n):
            if surplus[i] + dividend * size[i] < 0:
                hungry += size[i]
            else:
                unspent += surplus[i]
                for j in range(m):
                    slope[j] += (1 - tax) * tradable[i, j] - curves[i, ROOM, j]
        if not (hungry > 0 and unspent / hungry > dividend):
            break
        dividend = unspent / hungry
    for i in range(n):
        budgets[i] += dividend * size[i]
    for j in range(m):
        slope[j] = slope[j] / hungry if hungry > 0 else 0.0
    point.dividend[0] = dividend
    return slope


@kernel
def _evaluate(economy: Economy, point: Point, smoothing: float, tax: float) -> None:
    """Bring all of `point` up to date with its log prices."""
    coarse, fine, prices, _, budgets, bought, response, excess, jacobian = point
    tradable, size, traded = economy.tradable, economy.size, economy.traded
    n, m = bought.shape
    highest = -inf
    for j in traded:
        highest = max(highest, coarse[j])
    for j in traded:
        prices[j] = exp(max(coarse[j] - highest + fine[j], -600.0))
    dividend_slope = _share_dividend(economy, point, tax)
    buy(economy.buyers, prices, coarse, fine, budgets, smoothing, bought, response)

    freed = np.empty(m)  # the money that a rise of each log price sends to the other resources
    for j in range(m):
        excess[j] = 0.0
        for k in range(m):
            jacobian[j, k] = 0.0
    for i in range(n):
        slope = 0.0
        for k in range(m):
            excess[k] += bought[i, k]
            slope += prices[k] * response[i, k]
            income = (1 - tax) * tradable[i, k] + size[i] * dividend_slope[k]
            freed[k] = prices[k] * (response[i, k] - bought[i, k] + income)
        for j in range(m):
            if response[i, j] > 0 and slope > 0:
                share = response[i, j] / slope
                for k in range(m):
                    jacobian[j, k] += share * freed[k]
    for j in traded:
        outside = _LAST_RESORT / prices[j]
        demand = excess[j] + outside + _SOFTENING
        excess[j] = log(demand / (1 + _SOFTENING))
        # Scaling all prices changes nothing, which gives the diagonal without cancellation.
        jacobian[j, j], diagonal = 0.0, -outside / demand
        for k in traded:
            jacobian[j, k] /= demand
            diagonal -= jacobian[j, k]
        jacobian[j, j] = diagonal


@kernel
def _newton_step(point: Point, traded: Ints, numeraire: int, damping: float, step: Floats) -> bool:
    """Solve (damping - jacobian) step = excess with one price held. True if the determinant is positive."""
    count = len(traded)
    system = np.empty((count, count + 1))
    for row in range(count):
        j = traded[row]
        for column in range(count):
            k = traded[column]
            system[row, column] = 0.0 if j == numeraire or k == numeraire else -point.jacobian[j, k]
        system[row, row] += 1.0 if j == numeraire else damping
        system[row, count] = 0.0 if j == numeraire else point.excess[j]
    positive = True
    for column in range(count):
        pivot = column
        for row in range(column + 1, count):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        if not abs(system[pivot, column]) > 0:
            return False
        positive ^= (pivot != column) ^ (system[pivot, column] < 0)
        for k in range(column, count + 1):
            system[column, k], system[pivot, k] = system[pivot, k], system[column, k]
        for row in range(count):
            factor = system[row, column] / system[column, column] if row != column else 0.0
            for k in range(column, count + 1):
                system[row, k] -= factor * system[column, k]
    for row in range(count):
        step[traded[row]] = system[row, count] / system[row, row]
    return positive


@kernel
def _move(point: Point, step: Floats, length: float) -> None:
    for j in range(len(step)):
        point.fine[j] += length * step[j]
        carried = np.rint(point.fine[j] * _GRID) / _GRID
        point.coarse[j] += carried
        point.fine[j] -= carried


@kernel
def settle(
    economy: Economy, point: Point, smoothing: float, tax: float, precision: float, patience: int
) -> tuple[bool, int]:
    """Clear the market, or stop after a step shorter than `precision`. Returns success and evaluations.

    Damping turns Newton's step into an implicit step of tatonnement, which crosses the flat stretches and
    the folds where Newton's method alone would stall.
    """
    traded, excess = economy.traded, point.excess
    step = np.zeros(len(excess))
    radius, previous, evaluations = 8.0, inf, 1
    _evaluate(economy, point, smoothing, tax)
    while True:
        numeraire, worst, residual = traded[0], 0.0, 0.0
        for j in traded:
            if point.prices[j] > point.prices[numeraire]:
                numeraire = j
        for j in traded:
            if j != numeraire:  # by Walras's law the last market clears with the others
                worst = max(worst, abs(excess[j]))
                residual += excess[j] ** 2
        if not residual < inf:
            return False, evaluations
        if worst <= _CLEARED or previous / 2 < worst <= _NEARLY_CLEARED:
            return True, evaluations
        if evaluations >= patience:
            return False, evaluations
        previous, damping, longest = worst, worst / radius, 0.0
        for _ in range(60):
            stable = _newton_step(point, traded, numeraire, damping, step)
            longest = 0.0
            for j in traded:
                longest = max(longest, abs(step[j]))
            if stable and longest <= 2 * radius:
                break
            damping *= 4
        if longest <= precision and damping * longest <= worst / 2:
            _move(point, step, 1.0)
            return True, evaluations

        length, taken = 1.0, 0.0
        for cut in range(_MAX_CUTS + 1):
            _move(point, step, length - taken)
            _evaluate(economy, point, smoothing, tax)
            evaluations += 1
            taken, remaining = length, 0.0
            for j in traded:
                if j != numeraire:
                    remaining += (excess[j] - length * damping * step[j]) ** 2
            if remaining <= (1 - 0.2 * length) * residual or worst <= _NEARLY_CLEARED / 10:
                break
            length *= 0.4
        radius = min(4 * radius, 64.0) if taken == 1 else max(4 * taken * longest, radius / 16)


@kernel
def follow_path(
    economy: Economy, point: Point, smoothing: float, tax: float, boldness: float, patience: int
) -> tuple[bool, int]:
    """Lower the smoothing from its given value until it no longer matters. Returns as `settle` does."""
    curves, typical = economy.buyers.curves, economy.buyers.typical
    n, m = point.bought.shape
    harmless = 1.0  # the smoothing under which no curve is changed
    for i in range(n):
        for j in range(m):
            if curves[i, ROOM, j] > 0:
                harmless = min(harmless, curves[i, CURVATURE, j] / (1 + curves[i, BASE, j] / typical[i]))
    harmless = max(harmless, FINEST_SMOOTHING)

    reached, trend, step = np.zeros(m), np.zeros(m), np.zeros(m)
    reached_smoothing, ratio, total = inf, boldness, 0
    while True:
        last = smoothing <= harmless
        precision = 0.0 if last else smoothing / ratio
        solved, evaluations = settle(economy, point, smoothing, tax, precision, patience)
        total += evaluations
        if solved and last:
            return True, total
        if total > 20 * patience or not (solved or (reached_smoothing < inf and ratio > 1.2)):
            return False, total
        if solved:
            for j in range(m):
                here = point.coarse[j] + point.fine[j]
                trend[j] = (here - reached[j]) / (smoothing - reached_smoothing)
                reached[j] = here
            reached_smoothing = smoothing
            if evaluations <= 2:
                ratio *= boldness
            elif evaluations > 6:
                ratio = max(boldness, ratio / boldness)
        else:
            ratio **= 0.5
        smoothing = max(reached_smoothing / ratio, harmless)
        for j in range(m):
            predicted = reached[j] + trend[j] * (smoothing - reached_smoothing)
            step[j] = predicted - point.coarse[j] - point.fine[j]
        _move(point, step, 1.0)
