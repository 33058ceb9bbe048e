"""Answers to check the solver against, by other methods and with none of its code."""

from dataclasses import dataclass, replace
from math import exp, sinh

import numpy as np

from walras.arrays import Floats
from walras.market.groups import Groups
from walras.market.kernel import kernel, subroutine
from walras.market.types import Equilibrium, Market

_ROUNDING = 1e-14  # the share of a budget or a capacity that is lost when the minimums are subtracted
_SPAN = 14.0  # logarithms are bisected as the sinh of a number within it
_HALVINGS = 56


def demand(market: Market, prices: Floats, budgets: Floats) -> Floats:
    """Best bundles by bisection on the log value of money and, inside it, on that of room in each group."""
    utilities, minimum = market.utilities, market.minimum
    groups = market.groups or Groups.none(*minimum.shape)
    members = groups.members.astype(float)
    spare = np.maximum(budgets - minimum @ prices, 0.0)
    group_room = np.maximum(groups.limit * (1 - _ROUNDING) - minimum @ members.T, 0.0)
    room = np.where(utilities.theta > 0, market.limit - minimum, 0.0)
    for group, columns in enumerate(groups.members):
        room[:, columns] = np.minimum(room[:, columns], group_room[:, group, None])
    with np.errstate(all="ignore"):
        room = np.where(prices > 0, np.minimum(room, 2 * spare[:, None] / prices), room)
        value, log_prices = np.log(utilities.theta / utilities.unit), np.log(prices)
    bounded = np.where(room < np.inf, room, 0.0)
    curves = np.stack([value, utilities.power, utilities.shift, utilities.unit, minimum, bounded], axis=2)
    extra = _bisect_level(np.ascontiguousarray(curves), prices, log_prices, spare, members, group_room)
    return minimum + np.where(room < np.inf, extra, room)


@kernel
def _bisect_level(
    curves: Floats, prices: Floats, log_prices: Floats, spare: Floats, members: Floats, group_room: Floats
) -> Floats:
    """What is bought beyond the minimums: the mix of the bracket's two bundles that costs the budget."""
    extra = np.zeros(curves.shape[:2])
    for i in range(len(spare)):
        low, high = -_SPAN, _SPAN
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            bundle = _bisect_rents(curves[i], log_prices + sinh(middle), members, group_room[i])
            low, high = (middle, high) if (bundle * prices).sum() > spare[i] else (low, middle)
        less = _bisect_rents(curves[i], log_prices + sinh(high), members, group_room[i])
        more = _bisect_rents(curves[i], log_prices + sinh(low), members, group_room[i])
        mix = _mix(spare[i], (less * prices).sum(), (more * prices).sum())
        for j in range(len(prices)):
            extra[i, j] = less[j] + mix * (more[j] - less[j])
    return extra


@kernel
def _bisect_rents(curves: Floats, log_costs: Floats, members: Floats, group_room: Floats) -> Floats:
    bundle = np.empty(len(curves))
    for j in range(len(curves)):
        bundle[j] = _amount(curves[j], log_costs[j], -np.inf)
    for group, room in enumerate(group_room):
        low, high, most, least = -_SPAN, _SPAN, (bundle * members[group]).sum(), 0.0
        if most <= room:
            continue
        for _ in range(_HALVINGS):
            middle, taken = (low + high) / 2, 0.0
            rent = sinh(middle)
            for j in range(len(curves)):
                taken += _amount(curves[j], log_costs[j], rent) if members[group, j] else 0.0
            low, high, most, least = (
                (middle, high, taken, least) if taken > room else (low, middle, most, taken)
            )
        for j in range(len(curves)):
            if members[group, j]:
                less, more = (
                    _amount(curves[j], log_costs[j], sinh(high)),
                    _amount(curves[j], log_costs[j], sinh(low)),
                )
                bundle[j] = less + _mix(room, least, most) * (more - less)
    return bundle


@subroutine
def _amount(curve: Floats, log_cost: float, log_rent: float) -> float:
    value, power, shift, unit, minimum, room = curve[0], curve[1], curve[2], curve[3], curve[4], curve[5]
    gap = value - np.logaddexp(log_cost, log_rent)
    if power == 1 or room == 0:
        return room if gap > 0 else 0.0
    return min(max((exp(gap / (1 - power)) - shift) * unit - minimum, 0.0), room)


@subroutine
def _mix(target: float, less: float, more: float) -> float:
    return min(max((target - less) / (more - less), 0.0), 1.0) if more > less else 0.0


def regrets(market: Market, allocation: Floats, prices: Floats, budgets: Floats) -> Floats:
    """The share of its best affordable utility that each tenant lacks.

    A resource that the others' minimums use up drops out of the utility of a tenant that has none.
    """
    barred = ((market.endowment - market.minimum).sum(axis=0) <= _ROUNDING * market.endowment.sum(axis=0)) & (
        market.minimum == 0
    )
    limit = np.where(barred, 0.0, market.limit)
    utilities = market.utilities.restricted_to(limit > 0)
    # Weights that sum to 1 keep the CES link from overflowing near rho 0, and change no ratio.
    total = utilities.theta.sum(axis=1, keepdims=True)
    utilities = replace(utilities, theta=utilities.theta / np.where(total > 0, total, 1.0))
    best = demand(replace(market, utilities=utilities, limit=limit), prices, budgets * (1 - _ROUNDING))
    with np.errstate(all="ignore"):
        attainable = utilities.utility(best)
        regret = np.where(attainable > 0, 1 - utilities.utility(allocation) / attainable, 0.0)
    return np.where(np.isfinite(best).all(axis=1), regret, 1.0)


@dataclass(frozen=True)
class Errors:
    """How far an answer is from an equilibrium. All are shares: of a utility, a capacity or a budget."""

    regret: float
    excess: float
    unsold: float
    overspent: float
    out_of_bounds: int

    def within_tolerance(self) -> bool:
        return (
            max(self.regret, self.unsold, self.overspent) <= 1e-6 and self.excess <= 0 == self.out_of_bounds
        )


def errors(market: Market, answer: Equilibrium) -> Errors:
    allocation, prices, budgets = answer.allocation, answer.prices, answer.budgets
    capacity = market.endowment.sum(axis=0)
    excess = (allocation.sum(axis=0) - capacity) / np.where(capacity > 0, capacity, 1.0)
    outside = np.count_nonzero(~((market.minimum <= allocation) & (allocation <= market.limit)))
    if groups := market.groups:
        outside += np.count_nonzero(allocation @ groups.members.T > groups.limit * (1 + _ROUNDING))
    return Errors(
        regret=float(regrets(market, allocation, prices, budgets).max(initial=0.0)),
        excess=float(excess.max(initial=0.0)),
        unsold=float((0.0 - excess)[prices > 0].max(initial=0.0)),
        overspent=float(((allocation @ prices - budgets) / np.maximum(budgets, 1e-80)).max(initial=0.0)),
        out_of_bounds=int(outside),
    )


def eisenberg_gale(market: Market) -> tuple[Floats, Floats]:
    """Allocation and prices by CVXPY + Clarabel, for linear utilities and endowments in proportion."""
    import cvxpy as cp

    capacity = market.endowment.sum(axis=0)
    budgets = market.endowment[:, 0] / market.endowment[:, 0].mean()
    allocation = cp.Variable(market.endowment.shape, nonneg=True)
    values = cp.sum(cp.multiply(market.utilities.theta / market.utilities.unit, allocation), axis=1)
    supply = cp.sum(allocation, axis=0) <= capacity
    cp.Problem(cp.Maximize(budgets @ cp.log(values)), [supply]).solve(solver=cp.CLARABEL)
    return allocation.value, supply.dual_value / (supply.dual_value @ capacity)
