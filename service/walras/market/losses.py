"""The paper's losses, for a series of rounds: `amounts` is (rounds, n, m), and each loss is (rounds,)."""

import numpy as np

from walras.arrays import Floats
from walras.market.bundles import best_bundles
from walras.market.pareto import best_gains, utilities_by_round
from walras.market.utilities import Utilities


def ce_loss(utilities: Utilities, endowment: Floats, amounts: Floats, prices: Floats) -> Floats:
    """What tenants could still gain within their budgets at `prices` (rounds, m), per base unit.

    As in the paper, nobody demands more of a resource than exists.
    """
    nothing, everything = np.zeros_like(endowment), np.full_like(endowment, endowment.sum(axis=0))
    demand = np.array([best_bundles(utilities, p, endowment @ p, nothing, everything) for p in prices])
    return np.maximum(utilities_by_round(utilities, demand) - utilities_by_round(utilities, amounts), 0).sum(
        1
    )


def si_loss(utilities: Utilities, endowment: Floats, amounts: Floats) -> Floats:
    """Sharing incentive: how much worse off tenants are than with their endowments."""
    return np.maximum(utilities.utility(endowment) - utilities_by_round(utilities, amounts), 0).sum(axis=1)


def pe_loss(utilities: Utilities, capacity: Floats, amounts: Floats) -> Floats:
    """Pareto efficiency: the least that tenants lack, in sum, against an efficient allocation.

    For concave, strictly increasing utilities the attainable utilities form a convex set, and the shortest
    L1 way out of a convex set runs along an axis.
    """
    return best_gains(utilities, capacity, amounts).min(axis=1)


def fd_loss(utilities: Utilities, endowment: Floats, amounts: Floats) -> Floats:
    """Fair division: the greater of the PE and SI losses."""
    efficiency = pe_loss(utilities, endowment.sum(axis=0), amounts)
    return np.maximum(efficiency, si_loss(utilities, endowment, amounts))
