"""From prices that clear the market to an answer fit to publish."""

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.buyers import BASE, CURVATURE, ROOM
from walras.market.certificate import column_sums
from walras.market.groups import Groups
from walras.market.kernel import dense, lean_kernel
from walras.market.tolerances import DUST, FORGONE, NEGLIGIBLE_WORTH, UNNOTICED
from walras.market.types import Market


@lean_kernel
def remove_dust(curves: Floats, typical: Floats, prices: Floats, budgets: Floats, bought: Floats) -> None:
    """Move the purchases that are a hair from a bound onto it."""
    for i in range(bought.shape[0]):
        for j in range(bought.shape[1]):
            amount = bought[i, j]
            # Where the first crumb is infinitely valuable, a tiny amount is the true answer.
            dispensable = curves[i, BASE, j] > 0 or curves[i, CURVATURE, j] == 0
            if amount >= curves[i, ROOM, j] * (1 - DUST):
                amount = curves[i, ROOM, j]
            elif dispensable and amount < DUST * typical[i] and prices[j] * amount < DUST * budgets[i]:
                amount = 0.0
            bought[i, j] = amount


def share_free(market: Market, capacity: Floats, free: Mask, allocation: Floats) -> Floats:
    """Give tenants all they want of the free resources, and leave the rest with its owners, within limits."""
    allocation = np.where(free & (market.utilities.theta > 0), market.limit, allocation)
    own_quota = np.minimum(market.endowment, market.limit)
    claims = np.where(free, np.maximum(own_quota - allocation, 0.0), 0.0)
    left, claimed = np.maximum(capacity - column_sums(allocation), 0.0), column_sums(claims)
    enough = column_sums(np.maximum(allocation, own_quota)) <= capacity
    rationed = allocation + claims * np.minimum(left / np.where(claimed > 0, claimed, 1.0), 1.0)
    return dense(
        np.where(free & enough, np.maximum(allocation, own_quota), np.minimum(rationed, market.limit))
    )


def fit_to_capacity(market: Market, capacity: Floats, prices: Floats, allocation: Floats) -> None:
    """Absorb the last errors in place: sell out what has a price, and exceed no capacity or limit."""
    minimum, limit = dense(market.minimum), dense(market.limit)
    over = column_sums(allocation) - capacity
    unsold = (over < -DUST * capacity) & (prices > 0)
    if unsold.any():
        _give_away(market, prices, np.where(unsold, -over, 0.0), allocation)
        over = column_sums(allocation) - capacity
    _absorb(allocation, minimum, limit, np.where(prices > 0, over, np.maximum(over, 0.0)))
    if market.groups:
        allocation[:] = market.groups.fitted(allocation, minimum)
    trim_to_capacity(allocation, capacity, minimum, limit)


def trim_to_capacity(allocation: Floats, capacity: Floats, minimum: Floats, limit: Floats) -> None:
    """Lower amounts in place until no sum exceeds its capacity, even in the last digit."""
    for attempt in range(60):
        over = column_sums(allocation) - capacity
        if not (over > 0).any():
            return
        # A correction rounds too, so it grows.
        _absorb(allocation, dense(minimum), dense(limit), np.maximum(over, 0.0) * 2.0**attempt)


def _give_away(market: Market, prices: Floats, unsold: Floats, allocation: Floats) -> None:
    """Hand out what was too cheap for the search to price, as far as no budget notices."""
    allowance = UNNOTICED * (allocation @ prices) + NEGLIGIBLE_WORTH / len(allocation) / len(prices)
    affordable = allowance[:, None] / np.where(prices > 0, prices, np.inf)
    wanting = (market.utilities.theta > 0) & ~_in_full_group(market, allocation)
    wanted = np.minimum(market.limit - allocation, np.minimum(affordable, unsold)) * wanting
    total = column_sums(wanted)
    allocation += wanted * np.minimum(unsold / np.where(total > 0, total, 1.0), 1.0)
    np.minimum(allocation, market.limit, out=allocation)


@lean_kernel
def _absorb(allocation: Floats, minimum: Floats, limit: Floats, over: Floats) -> None:
    """Take `over` (m,) from the amounts between their bounds, where it goes unnoticed, or else from all."""
    n, m = allocation.shape
    for j in range(m):
        if over[j] == 0:
            continue
        unnoticed = total = 0.0
        for i in range(n):
            bought = allocation[i, j] - minimum[i, j]
            total += bought
            unnoticed += min(bought, UNNOTICED * allocation[i, j]) if allocation[i, j] < limit[i, j] else 0.0
        gently = abs(over[j]) <= unnoticed
        if gently or (over[j] > 0 and total > 0):
            share = over[j] / (unnoticed if gently else total)
            for i in range(n):
                amount, part = allocation[i, j], allocation[i, j] - minimum[i, j]
                if gently:
                    part = min(part, UNNOTICED * amount) if amount < limit[i, j] else 0.0
                allocation[i, j] = min(max(amount - share * part, minimum[i, j]), limit[i, j])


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
        # In a full group, a resource's marginal value pays for its room as well as for its price.
        open_to = wanting & ~_in_full_group(market, allocation)
        money = np.where(open_to & (prices > 0), marginal - np.log(prices), -np.inf).max(axis=1)
        # A tenant with money left over bids any price, so the price is one at which it gains next to nothing.
        holdings = np.where((utilities.theta > 0) & (allocation > 0), marginal + np.log(allocation), -np.inf)
        money = np.maximum(money, holdings.max(axis=1) + np.log(FORGONE / spare))
        bidding = wanting & ((spare > 0) & (money > -np.inf))[:, None]
        bids = np.exp(np.minimum(np.where(bidding, marginal - money[:, None], -np.inf).max(axis=0), 150.0))
        usual = (float(prices @ capacity) or 1.0) / max(int(np.count_nonzero(prices)), 1) / capacity
    return np.where(locked, np.where(bids > 0, bids, usual), prices)


def _in_full_group(market: Market, allocation: Floats) -> Mask:
    groups = market.groups or Groups.none(*allocation.shape)
    return groups.spread(groups.sums(allocation) - groups.limit * (1 - UNNOTICED), -1.0) >= 0
