"""Newton's method on log prices, following the equilibrium as the smoothing goes to zero."""

from math import expm1, inf, log1p

import numpy as np

from walras.arrays import Floats, Ints
from walras.market.buyers import BASE, CURVATURE, GRID, ROOM, Buyers, Quote
from walras.market.excess import Economy, Point, evaluate
from walras.market.kernel import inlined, lean_kernel, subroutine
from walras.market.rationing import satiate
from walras.market.tolerances import CLEARED, FINEST_SMOOTHING

_MAX_CUTS = 8  # after so many the step is taken anyway, to get past a kink
_LEEWAY_DECAY = 0.9  # by each evaluation, so that a search cannot cycle


@lean_kernel
def follow_path(
    economy: Economy, point: Point, smoothing: float, tax: float, reduction: float, max_evaluations: int
) -> tuple[bool, int]:
    """Clear the market at ever less smoothing, until it no longer matters. Returns success and evaluations.

    The smoothing falls by a factor that starts at `reduction`, and each stage gets `max_evaluations`.
    """
    quote, m = point.quote, len(point.excess)
    step, reached, trend = point.work[-1], point.work[-2], point.work[-3]
    harmless = max(harmless_smoothing(economy.buyers), economy.finest_smoothing)
    reached_smoothing, ratio, total, straight = inf, reduction, 0, _straight_reach(economy)
    while True:
        last = smoothing <= harmless
        precision = 0.0 if last else smoothing / ratio
        satiate(economy.buyers, quote, smoothing)
        solved, evaluations = _newton(economy, point, smoothing, tax, precision, max_evaluations, step)
        total += evaluations
        if solved and last:
            return True, total
        if total > 20 * max_evaluations or not (solved or (reached_smoothing < inf and ratio > 1.2)):
            return False, total
        if solved:
            for j in range(m):
                here = quote.coarse[j] + quote.fine[j]
                back = reached[j] - here
                back = expm1(back) if abs(back) < straight else back
                reached[j], trend[j] = here, back / (reached_smoothing - smoothing)
            reached_smoothing = smoothing
            if evaluations <= 2:
                ratio *= reduction
            elif evaluations > 6:
                ratio = max(reduction, ratio / reduction)
        else:
            ratio **= 0.5
        smoothing = max(reached_smoothing / ratio, harmless)
        for j in range(m):
            ahead = _log_change(trend[j] * (smoothing - reached_smoothing), straight)
            step[j] = reached[j] + ahead - quote.coarse[j] - quote.fine[j]
        _move(quote, step, 0.0, 1.0, 0.0)


@lean_kernel
def harmless_smoothing(buyers: Buyers) -> float:
    """The smoothing that changes no curve, or the finest if some are linear."""
    curves, harmless = buyers.curves, 1.0
    for i in range(curves.shape[0]):
        for j in range(curves.shape[2]):
            if curves[i, ROOM, j] > 0:
                harmless = min(
                    harmless, curves[i, CURVATURE, j] / (1 + curves[i, BASE, j] / buyers.typical[i])
                )
        if harmless <= FINEST_SMOOTHING:
            return FINEST_SMOOTHING
    return harmless


@inlined
def _newton(
    economy: Economy,
    point: Point,
    smoothing: float,
    tax: float,
    precision: float,
    max_evaluations: int,
    step: Floats,
) -> tuple[bool, int]:
    """Clear the market, or stop after a step shorter than `precision`. Returns success and evaluations."""
    radius, residual, worst, damping, longest, length = 8.0, inf, inf, 0.0, 0.0, 1.0
    numeraire, evaluations, cuts = -1, 0, 0
    nearly, straight = economy.nearly_cleared, _straight_reach(economy)
    while True:
        evaluate(economy, point, smoothing, tax)
        evaluations += 1
        if evaluations > 1:
            remaining = _imbalance(point.excess, numeraire, step, length * damping)[1]
            allowed = max((1 - 0.2 * length) * residual, (economy.leeway * _LEEWAY_DECAY**evaluations) ** 2)
            if not (remaining <= allowed or cuts == _MAX_CUTS or worst <= nearly / 10):
                _move(point.quote, step, length, 0.4 * length, straight)
                length, cuts = 0.4 * length, cuts + 1
                continue
            radius = max(4 * length * longest, radius / 16) if cuts else min(4 * radius, 64.0)
        numeraire, previous = _numeraire(point.quote.prices), worst
        worst, residual = _imbalance(point.excess, numeraire, step, 0.0)
        if not residual < inf:
            return False, evaluations
        if worst <= CLEARED or previous / 2 < worst <= nearly:
            return True, evaluations
        if evaluations >= max_evaluations:
            return False, evaluations
        damping, longest = _damped_step(point, economy.traded, numeraire, worst / radius, 2 * radius, step)
        length, cuts = 1.0, 0
        _move(point.quote, step, 0.0, length, straight)
        if longest <= precision and damping * longest <= worst / 2:
            return True, evaluations


@subroutine
def _numeraire(prices: Floats) -> int:
    dearest = 0
    for j in range(len(prices)):
        if prices[j] > prices[dearest]:
            dearest = j
    return dearest


@subroutine
def _imbalance(excess: Floats, numeraire: int, step: Floats, damping: float) -> tuple[float, float]:
    """The largest and the squared residual. By Walras's law the numeraire clears with the others."""
    worst = squares = 0.0
    for j in range(len(excess)):
        if j != numeraire:
            residual = excess[j] - damping * step[j]
            worst, squares = max(worst, abs(residual)), squares + residual * residual
    return worst, squares


@subroutine
def _damped_step(
    point: Point, traded: Ints, numeraire: int, damping: float, reach: float, step: Floats
) -> tuple[float, float]:
    """Solve (damping - jacobian) step = excess. Returns the damping used and the step's longest entry.

    Damping turns Newton's step into an implicit step of tatonnement, which crosses the flat stretches and
    the folds where Newton's method would stall. It is raised until the step is within `reach` and the
    determinant has the sign of a stable equilibrium.
    """
    system, count, longest = point.work, len(traded), 0.0
    for _ in range(60):
        for row in range(count):
            j = traded[row]
            for column in range(count):
                system[row, column] = 0.0 if j == numeraire else -point.jacobian[j, traded[column]]
            system[row, row] += 1.0 if j == numeraire else damping
            system[row, count] = 0.0 if j == numeraire else point.excess[j]
        if _diagonalise(system, count):
            longest = 0.0
            for row in range(count):
                step[traded[row]] = system[row, count] / system[row, row]
                longest = max(longest, abs(step[traded[row]]))
            if longest <= reach:
                break
        damping *= 4
    return damping, longest


@subroutine
def _diagonalise(system: Floats, count: int) -> bool:
    """Gauss-Jordan elimination of `count` equations, in place. True if the determinant is positive."""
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
    return positive


@subroutine
def _straight_reach(economy: Economy) -> float:
    """Up to this length, steps are straight in prices and not in their logs.

    A tenant with a full group ties its members along a straight line of prices, which is curved in logs.
    """
    return 0.5 if len(economy.buyers.rationing.room) else 0.0


@subroutine
def _log_change(change: float, straight: float) -> float:
    near = min(max(change, -straight), straight)
    return log1p(near) + (change - near)


@subroutine
def _move(quote: Quote, step: Floats, start: float, end: float, straight: float) -> None:
    """Go from one multiple of `step` to another."""
    for j in range(len(quote.fine)):
        quote.fine[j] += _log_change(end * step[j], straight) - _log_change(start * step[j], straight)
        carried = np.rint(quote.fine[j] * GRID) / GRID
        quote.coarse[j] += carried
        quote.fine[j] -= carried
