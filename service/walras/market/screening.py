"""A shortcut for large markets, where most steps of the search only sort out a few tenants' near-ties.

Prices are first found for a sample. From there, the tenants nearest to a tie are searched exactly, against
a linear model of all the others' demand. Each round renews that model with one evaluation of them all.
"""

from itertools import pairwise

import numpy as np

from walras.arrays import Floats, Ints
from walras.market.buyers import CURVATURE, MARGINAL, Quote
from walras.market.excess import SOFTENING, Economy, Others, Point, starting_point
from walras.market.kernel import lean_kernel
from walras.market.search import follow_path
from walras.market.tolerances import COARSEST_SMOOTHING, FINEST_SMOOTHING

MIN_TENANTS = 2000  # below it the plain search is as fast
_SAMPLE = 12  # one tenant in so many
# For each round, the smoothing of the model, and the distance from a tie, in log prices, within which a
# tenant is searched exactly. The last round is repeated until the market clears.
_ROUNDS = ((2e-2, 0.16), (4e-3, 0.045), (FINEST_SMOOTHING, 0.02))
_MAX_REPEATS = 10


def screened(economy: Economy, tax: float) -> tuple[Point | None, int]:
    """Prices that clear the market, if the shortcut finds them, and the evaluations of the whole market."""
    (n, m), point = economy.tradable.shape, starting_point(economy)
    rows = np.arange(0, n, _SAMPLE)
    rest = Others(
        1 - economy.tradable[rows].sum(axis=0), np.zeros((m, m)), point.quote.coarse.copy(), np.zeros(m)
    )
    sample = _part(economy, rows, economy.tradable[rows], economy.size[rows] / economy.size[rows].sum())
    if not _moved(point.quote, sample._replace(others=rest), COARSEST_SMOOTHING, _ROUNDS[0][0]):
        return None, 0

    rounds = [*_ROUNDS, *[_ROUNDS[-1]] * _MAX_REPEATS]
    for done, ((smoothing, reach), (finer, _)) in enumerate(pairwise(rounds), 1):
        if _evaluated(economy, point, smoothing, tax) and smoothing == FINEST_SMOOTHING:
            return point, done
        distance, log_prices = np.empty(n), point.quote.coarse + point.quote.fine
        _measure_ties(economy.buyers.curves, log_prices, point.quote.prices, point.rates, distance)
        part = _beside_the_others(economy, point, np.flatnonzero(distance < reach), smoothing, tax)
        if not any(_moved(point.quote, part, start, finer) for start in (smoothing, reach / 10)):
            break
    return None, done


def _evaluated(economy: Economy, point: Point, smoothing: float, tax: float) -> bool:
    """Bring `point` up to date. True if it clears the market."""
    return follow_path(economy._replace(finest_smoothing=smoothing), point, smoothing, tax, 4.0, 1)[0]


def _moved(quote: Quote, economy: Economy, start: float, end: float) -> bool:
    """Move `quote` to the prices that clear `economy` at the smoothing `end`, if the search finds them."""
    point = starting_point(economy, quote)
    solved = follow_path(economy._replace(finest_smoothing=end), point, start, 0.0, 4.0, 60)[0]
    if solved:
        quote.coarse[:], quote.fine[:] = point.quote.coarse, point.quote.fine
    return solved


def _part(economy: Economy, rows: Ints, tradable: Floats, size: Floats) -> Economy:
    names = ("curves", "typical", "curvature", "anchor", "exponent", "satiation")
    buyers = economy.buyers._replace(**{name: getattr(economy.buyers, name)[rows] for name in names})
    return economy._replace(buyers=buyers, tradable=tradable, size=size)


def _beside_the_others(economy: Economy, point: Point, rows: Ints, smoothing: float, tax: float) -> Economy:
    """These tenants, and the tangent of the others' demand. Their dividends become part of what they own."""
    owned = (1 - tax) * economy.tradable[rows] + np.outer(economy.size[rows], point.dividend_slope)
    part = _part(economy, rows, owned, np.zeros(len(rows)))
    alone = starting_point(part, point.quote)
    _evaluated(part, alone, smoothing, 0.0)
    whole, own = ((1 + SOFTENING) * np.exp(each.excess) for each in (point, alone))
    jacobian = whole[:, None] * point.jacobian - own[:, None] * alone.jacobian
    quote = alone.quote
    return part._replace(others=Others(whole - own, jacobian, quote.coarse, quote.fine))


@lean_kernel
def _measure_ties(
    curves: Floats, log_prices: Floats, prices: Floats, rates: Floats, distance: Floats
) -> None:
    """The least change of a log price that ties the linear resource that takes a tenant's last money with
    another linear one."""
    for i in range(len(distance)):
        last, distance[i] = 0, np.inf
        for j in range(len(prices)):
            if prices[j] * rates[i, j] > prices[last] * rates[i, last]:
                last = j
        if rates[i, last] > 0 and curves[i, CURVATURE, last] == 0:
            level = curves[i, MARGINAL, last] - log_prices[last]
            for j in range(len(prices)):
                if j != last and curves[i, CURVATURE, j] == 0:
                    distance[i] = min(distance[i], abs(curves[i, MARGINAL, j] - log_prices[j] - level))
