"""Answers to check the solver against, by other methods and with none of its code."""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.market.types import Equilibrium, Market

_ROUNDING = 1e-14  # the share of a budget or a capacity that is lost when the minimums are subtracted


def demand(market: Market, prices: Floats, budgets: Floats) -> Floats:
    """Best bundles by bisection on the log value of money, then a mix of the bracket's two bundles."""
    theta, power, shift, unit = (
        getattr(market.utilities, name) for name in ("theta", "power", "shift", "unit")
    )
    spare = np.maximum(budgets - market.minimum @ prices, 0.0)
    with np.errstate(all="ignore"):
        room = np.where(theta > 0, market.limit - market.minimum, 0.0)
        priced_room = np.where(prices > 0, np.minimum(room, 2 * spare[:, None] / prices), 0.0)
        value = np.where(priced_room > 0, np.log(theta) - np.log(unit * prices), -np.inf)

        def extra(level: Floats) -> Floats:
            gap = value - level[:, None]
            curved = (np.exp(gap / (1 - power)) - shift) * unit - market.minimum
            return np.clip(np.where(power < 1, curved, np.where(gap > 0, np.inf, 0.0)), 0.0, priced_room)

        low, high = np.full(len(spare), -1e6), np.full(len(spare), 1e6)
        for _ in range(75):
            middle = (low + high) / 2
            too_much = extra(middle) @ prices > spare
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        less, more = extra(high), extra(low)
        mix = np.clip(np.nan_to_num((spare - less @ prices) / ((more - less) @ prices)), 0.0, 1.0)
    return market.minimum + np.where(prices > 0, less + mix[:, None] * (more - less), room)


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
    best = demand(
        Market(utilities, market.endowment, market.minimum, limit), prices, budgets * (1 - _ROUNDING)
    )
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
    return Errors(
        regret=float(regrets(market, allocation, prices, budgets).max(initial=0.0)),
        excess=float(excess.max(initial=0.0)),
        unsold=float((0.0 - excess)[prices > 0].max(initial=0.0)),
        overspent=float(((allocation @ prices - budgets) / np.maximum(budgets, 1e-80)).max(initial=0.0)),
        out_of_bounds=int(np.count_nonzero(~((market.minimum <= allocation) & (allocation <= market.limit)))),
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
