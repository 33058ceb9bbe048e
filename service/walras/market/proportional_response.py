"""Proportional response, the paper's own solver.

Tenants split their budgets into bids, a resource's price is the sum of its bids, and each bid then grows
by (marginal value / price) ** pace before the bids are scaled back to the budget. Pace 1 is Zhang's rule
for CES, "bid in proportion to what each resource gave you"; pace 1/2 is the Amdahl bidding of Zahedi et al.
"""

from collections.abc import Iterator

import numpy as np

from walras.arrays import Floats
from walras.market.bundles import best_bundles
from walras.market.types import Certificate, Equilibrium, Market, SolverError

PAPER_ROUNDS = 20
# Losing bids shrink geometrically; this keeps them from becoming slow subnormal numbers, or 0 for ever.
LEAST_SHARE = 1e-100


def proportional_response(market: Market, rounds: int = PAPER_ROUNDS) -> Equilibrium:
    """The state after so many rounds, converged or not: its certificate says how close it is."""
    allocation, prices = next(responses(market, every=rounds))
    budgets = market.endowment @ prices
    best = market.utilities.utility(
        best_bundles(market.utilities, prices, budgets, market.minimum, market.limit)
    )
    regret = 1 - market.utilities.utility(allocation)[best > 0] / best[best > 0]
    excess = allocation.sum(axis=0) / market.endowment.sum(axis=0) - 1
    certificate = Certificate(float(regret.max(initial=0)), float(excess.max(initial=0)), rounds)
    return Equilibrium(allocation, prices, budgets, certificate)


def responses(market: Market, every: int = 1) -> Iterator[tuple[Floats, Floats]]:
    """The allocation and the prices per base unit, after `every` rounds and each multiple of that."""
    capacity = market.endowment.sum(axis=0)
    budgets = _fixed_budgets(market, capacity)
    # A row per resource and amounts in shares of the capacity: every sum then runs along whole rows.
    utilities = market.utilities
    whole = capacity / utilities.unit
    theta, shift, power = (
        np.ascontiguousarray(table.T)
        for table in (utilities.theta * whole**utilities.power, utilities.shift / whole, utilities.power)
    )
    pace = _uniform(1 / np.maximum(1 - power.min(axis=0), 1))
    exponent = _uniform(power)
    plain_ces = not shift.any() and power.min() > 0

    prices = np.full((len(capacity), 1), 1 / len(capacity))
    shares = np.full(theta.shape, budgets)
    while True:
        for _ in range(every):
            np.maximum(shares, LEAST_SHARE, out=shares)
            if plain_ces:
                bids = theta * shares**exponent
            else:
                bids = shares * prices * (theta * (shares + shift) ** (exponent - 1) / prices) ** pace
            bids *= budgets / bids.sum(axis=0)
            prices = np.maximum(bids.sum(axis=1, keepdims=True), LEAST_SHARE)
            shares = np.divide(bids, prices, out=bids)
        yield np.ascontiguousarray(shares.T) * capacity, prices[:, 0] / capacity


def _fixed_budgets(market: Market, capacity: Floats) -> Floats:
    """Each tenant's share of the pool, which is its budget at any prices."""
    if market.minimum.any() or np.isfinite(market.limit).any() or market.groups:
        raise SolverError("proportional response cannot keep to minimums or limits")
    if market.departments:
        raise SolverError("proportional response knows no departments")
    if not (capacity.all() and market.utilities.theta.any(axis=1).all()):
        raise SolverError("proportional response needs some of every resource, and a use for every budget")
    shares = market.endowment / capacity
    if np.abs(shares - shares[:, :1]).max() > 1e-9:
        raise SolverError("proportional response needs endowments in proportion to the whole pool")
    return shares[:, 0].copy()


def _uniform(exponents: Floats) -> Floats | float:
    """One number where all are equal, for which NumPy has fast paths such as the square root."""
    first = float(exponents.flat[0])
    return first if (exponents == first).all() else exponents
