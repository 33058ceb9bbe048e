"""From prices that clear the market to an answer fit to publish."""

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.certificate import column_sums
from walras.market.demand import BASE, CURVATURE, ROOM, Buyers, dense
from walras.market.kernel import kernel
from walras.market.prices import Point
from walras.market.types import Market

_DUST = 1e-9
_MAX_STRETCH = 1e-8  # the most that a purchase grows to take up the last of a resource
_FORGONE = 3e-8  # the share of its utility that a tenant may miss for want of a locked resource


@kernel
def without_dust(buyers: Buyers, point: Point) -> Floats:
    """The purchases, with those a hair from a bound moved onto it."""
    curves, prices, budgets = buyers.curves, point.prices, point.budgets
    bought = np.empty(point.bought.shape)
    for i in range(bought.shape[0]):
        for j in range(bought.shape[1]):
            amount = point.bought[i, j]
            # Where the first crumb is infinitely valuable, a tiny amount is the true answer.
            dispensable = curves[i, BASE, j] > 0 or curves[i, CURVATURE, j] == 0
            if amount >= curves[i, ROOM, j] * (1 - _DUST):
                amount = curves[i, ROOM, j]
            elif (
                dispensable and amount < _DUST * buyers.typical[i] and prices[j] * amount < _DUST * budgets[i]
            ):
                amount = 0.0
            bought[i, j] = amount
    return bought


def return_to_owners(market: Market, capacity: Floats, free: Mask, allocation: Floats) -> Floats:
    """Leave what nobody wants of the free resources with its owners, within their limits."""
    own_quota = np.minimum(market.endowment, market.limit)
    claims = np.where(free, np.maximum(own_quota - allocation, 0.0), 0.0)
    left, claimed = np.maximum(capacity - column_sums(allocation), 0.0), column_sums(claims)
    enough = column_sums(np.maximum(allocation, own_quota)) <= capacity
    rationed = allocation + claims * np.minimum(left / np.where(claimed > 0, claimed, 1.0), 1.0)
    return np.where(free & enough, np.maximum(allocation, own_quota), np.minimum(rationed, market.limit))


def fit_to_capacity(market: Market, capacity: Floats, traded: Mask, allocation: Floats) -> None:
    """Absorb the last rounding errors in place: sell the traded resources out, and exceed no capacity."""
    minimum, limit = dense(market.minimum), dense(market.limit)
    over = column_sums(allocation) - capacity
    _absorb(allocation, minimum, limit, np.where(traded, over, np.maximum(over, 0.0)))
    for attempt in range(60):
        over = column_sums(allocation) - capacity
        if not over.max(initial=0.0) > 0:
            return
        _absorb(allocation, minimum, limit, np.maximum(over, 0.0) * 2.0**attempt)


@kernel
def _absorb(allocation: Floats, minimum: Floats, limit: Floats, over: Floats) -> None:
    """Take `over` (m,) from the amounts above the minimums, sparing those at their limits if possible."""
    n, m = allocation.shape
    inside, total = np.zeros(m), np.zeros(m)
    for i in range(n):
        for j in range(m):
            total[j] += allocation[i, j] - minimum[i, j]
            if allocation[i, j] < limit[i, j]:
                inside[j] += allocation[i, j] - minimum[i, j]
    for j in range(m):
        spare_limits = abs(over[j]) <= _MAX_STRETCH * inside[j]
        if over[j] == 0 or total[j] == 0 or (over[j] < 0 and not spare_limits):
            continue
        share = over[j] / (inside[j] if spare_limits else total[j])
        for i in range(n):
            if allocation[i, j] < limit[i, j] or not spare_limits:
                amount = allocation[i, j] - share * (allocation[i, j] - minimum[i, j])
                allocation[i, j] = min(max(amount, minimum[i, j]), limit[i, j])


def locked_prices(
    market: Market, capacity: Floats, locked: Mask, allocation: Floats, prices: Floats, spare: Floats
) -> Floats:
    """Add prices for the locked resources, just high enough that nobody wants to spend `spare` on them."""
    utilities = market.utilities
    with np.errstate(all="ignore"):
        held = allocation / utilities.unit + utilities.shift
        decline = np.where(utilities.power < 1, (utilities.power - 1) * np.log(held), 0.0)
        marginal = np.log(utilities.theta / utilities.unit) + decline  # all in logs from here on
        wanting = (utilities.theta > 0) & (allocation < market.limit) & (marginal < np.inf)
        money = np.where(wanting & (prices > 0), marginal - np.log(prices), -np.inf).max(axis=1)
        # A tenant with money left over bids any price, so the price is one at which it gains next to nothing.
        holdings = np.where((utilities.theta > 0) & (allocation > 0), marginal + np.log(allocation), -np.inf)
        money = np.maximum(money, holdings.max(axis=1) + np.log(_FORGONE / spare))
        bidding = wanting & ((spare > 0) & (money > -np.inf))[:, None]
        bids = np.exp(np.minimum(np.where(bidding, marginal - money[:, None], -np.inf).max(axis=0), 150.0))
        usual = (float(prices @ capacity) or 1.0) / max(np.count_nonzero(prices), 1) / capacity
    return np.where(locked, np.where(bids > 0, bids, usual), prices)
