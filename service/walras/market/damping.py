"""Approach a new equilibrium at a bounded pace, since moving a resource evicts jobs."""

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.departments.parts import within_bounds
from walras.market.groups import Groups
from walras.market.types import Market

# Settling one tenant can unsettle its trading partners. After this many rounds, everyone moves at once.
SETTLING_ROUNDS = 6


def movement(before: Floats, after: Floats, capacity: Floats) -> Floats:
    """The share of each resource (m,) that changes hands."""
    return np.abs(after - before).sum(axis=0) / 2 / np.where(capacity > 0, capacity, np.inf)


def approach(start: Floats, equilibrium: Floats, capacity: Floats, max_movement: float) -> Floats:
    """Go as far along the straight line as the bound allows.

    Everyone goes the same part of the way. Utilities are concave, so a tenant that is no worse off than
    with its own quota at both ends is no worse off in between.
    """
    largest = movement(start, equilibrium, capacity).max(initial=0.0)
    if largest <= max_movement:
        return equilibrium
    return start + (equilibrium - start) * (max_movement / largest)


def settle(market: Market, held: Floats, equilibrium: Floats, urgent: Mask, assured: Floats) -> Floats:
    """Make the changes that cannot wait, and return where damped movement starts from.

    `urgent` tenants get their equilibrium bundles, and the others what they `held`, within the market's
    bounds and adjusted until the totals are the equilibrium's. Any tenant whose utility this leaves under
    `assured` (n,), or above the limit on a group, becomes urgent too. A department that would pass one
    of its bounds takes the equilibrium's totals at once.
    """
    groups = market.groups or Groups.none(*held.shape)
    start = groups.fitted(np.clip(held, market.minimum, market.limit), market.minimum)
    for _ in range(SETTLING_ROUNDS):
        moved = np.where(urgent[:, None], equilibrium, start)
        settled = within_bounds(market.departments, _with_totals_of, equilibrium, moved)
        harmed = ~urgent & ((market.utilities.utility(settled) < assured) | groups.exceeded(settled))
        if not harmed.any():
            return settled
        urgent = urgent | harmed
    return equilibrium


def _with_totals_of(equilibrium: Floats, start: Floats) -> Floats:
    """Close each column's gap by moving only those tenants whose way to the equilibrium helps."""
    way = equilibrium - start
    gap = way.sum(axis=0)
    helpful = np.where(way * np.sign(gap) > 0, way, 0.0)
    available = helpful.sum(axis=0)
    return start + helpful * (gap / np.where(available == 0, 1, available))


def held_still(before: Floats, after: Floats, still: Mask) -> Floats:
    """`after`, but the tenants `still` stay as `before`, save the fewest needed to keep the totals."""
    way = (after - before) * still[:, None]
    gap = way.sum(axis=0)
    helpful = np.maximum(way * np.sign(gap), 0.0)
    return np.where(still[:, None], before + np.sign(gap) * first_come(helpful, helpful, np.abs(gap)), after)


def first_come(amounts: Floats, priority: Floats, total: Floats) -> Floats:
    """As much of `amounts` (n, m) as makes up each column's `total`, in falling order of `priority`."""
    order = np.argsort(-priority, axis=0, kind="stable")
    ranked = np.take_along_axis(amounts, order, axis=0)
    taken = np.clip(total - (ranked.cumsum(axis=0) - ranked), 0.0, ranked)
    return np.take_along_axis(taken, order.argsort(axis=0), axis=0)
