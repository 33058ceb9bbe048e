"""The paper's losses, for a series of rounds: `amounts` is (rounds, n, m), and each loss is (rounds,)."""

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.market.bundles import best_bundles
from walras.market.general import KIND, SHAPE, Link
from walras.market.pareto import best_gains, utilities_by_round
from walras.market.utilities import Utilities

NOT_CONCAVE = "its method needs concave utilities, and this link is convex in part"
TIE = 1e-7  # gains that differ by less than this part of the largest utility are equal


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

    For concave utilities the attainable utilities form a convex set, and the shortest L1 way out of a convex
    set runs along an axis. With positive theta it ends at an efficient point. With zeros it may end where one
    tenant is sated and others can still gain. The loss is then a minimum over the efficient set, which is not
    convex, and such a round is refused.
    """
    if not is_concave(utilities):
        raise InputError(f"the PE loss cannot be computed: {NOT_CONCAVE}")
    gains, leaves_some = best_gains(utilities, capacity, amounts)
    least, at_efficient = gains.min(axis=1), np.where(leaves_some, np.inf, gains).min(axis=1)
    largest = utilities.utility(np.broadcast_to(capacity, utilities.theta.shape)).max()
    if len(unknown := np.flatnonzero(at_efficient > least + TIE * largest)):
        first = unknown[0]
        raise InputError(
            f"the PE loss of round {first + 1} is only known to be at least {least[first]:.6g}: tenant "
            f"{gains[first].argmin() + 1} can gain no more, but a theta of 0 lets others gain besides"
        )
    return least


def is_concave(utilities: Utilities) -> bool:
    """A sufficient test. A convex power of a sum of powers is concave as long as CES would be."""
    kind, shape = utilities.link[:, KIND], utilities.link[:, SHAPE]
    steepest = np.where(utilities.shift > 0, 1.0, utilities.power).max(axis=1)
    convex_power = (kind == Link.POWER) & (shape * steepest > 1)
    return not (convex_power | ((kind == Link.LOGISTIC) & (shape > 0))).any()


def fd_loss(utilities: Utilities, endowment: Floats, amounts: Floats) -> Floats:
    """Fair division: the greater of the PE and SI losses."""
    efficiency = pe_loss(utilities, endowment.sum(axis=0), amounts)
    return np.maximum(efficiency, si_loss(utilities, endowment, amounts))
