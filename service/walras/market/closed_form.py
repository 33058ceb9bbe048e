"""A shortcut for large markets of one CES family without bounds, where demand is a product of matrices."""

import numpy as np

from walras.arrays import Floats
from walras.market.tolerances import CLEARED, ROUNDING
from walras.market.types import Market

_MIN_AMOUNTS = 2000  # below it the general method is as fast
_MAX_RHO = 0.9
_MAX_STEPS = 20


def has_closed_form(market: Market) -> bool:
    power = market.utilities.power
    return bool(
        power.size >= _MIN_AMOUNTS
        and power.min() == power.max() <= _MAX_RHO
        and not market.groups
        and market.limit.min() == np.inf
        and market.minimum.max() == market.utilities.shift.max() == 0
    )


def solve_closed_form(market: Market, capacity: Floats) -> tuple[Floats, Floats, int] | None:
    """The allocation, the prices and the steps taken, or None if plain Newton steps do not find them.

    With sigma = 1 / (1 - rho), a tenant buys in proportion to  taste * price ** -sigma.
    """
    rho = float(market.utilities.power[0, 0])
    sigma = 1 / (1 - rho)
    with np.errstate(all="ignore"):  # whatever goes wrong ends in None
        # A row per resource, and amounts in shares of the capacity.
        taste = np.divide(capacity[:, None], market.utilities.unit.T, order="C")
        taste **= rho
        taste *= market.utilities.theta.T
        taste /= taste.max(axis=0)
        prices = taste.sum(axis=1)
        taste **= sigma
        weighted = np.empty_like(taste)
        for steps in range(1, _MAX_STEPS + 1):
            prices /= prices.sum()
            appeal = prices ** (1 - sigma)
            cost = appeal @ taste
            scale = market.endowment @ (prices / capacity) / cost
            pull = taste @ scale
            excess = np.log(pull * appeal / prices)
            if not np.isfinite(excess).all():
                return None
            if np.abs(excess).max() <= CLEARED:
                taste *= scale
                taste *= (capacity * (1 - ROUNDING) / pull)[:, None]  # so that the sums seldom need trimming
                return np.ascontiguousarray(taste.T), prices / capacity, steps
            np.divide(taste, cost, out=weighted)
            income = weighted @ market.endowment * (prices / capacity)
            weighted *= scale
            jacobian = (income - (1 - sigma) * (weighted @ taste.T) * appeal) / pull[:, None]
            # Adding the prices to every row fixes their scale, which the equations leave open.
            system = sigma * np.eye(len(prices)) - jacobian + prices
            try:
                prices *= np.exp(np.clip(np.linalg.solve(system, excess), -2, 2))
            except np.linalg.LinAlgError:
                return None
    return None
