"""Judging an answer with departments by the market, the allocation and each department's prices alone."""

import numpy as np

from walras.arrays import Floats
from walras.market.certificate import check_budgets, check_regret, check_supply
from walras.market.departments.bounds import Bounds
from walras.market.departments.endowments import Ownership
from walras.market.departments.tree import rows_by_label
from walras.market.groups import Groups
from walras.market.tolerances import MAX_EXCESS, MAX_FORGONE, MAX_UNSOLD, NEAR_BOUND, NEGLIGIBLE_WORTH
from walras.market.types import Certificate, LocalPrices, Market, SolverError


def check_bounds(bounds: Bounds, allocation: Floats) -> None:
    sums = bounds.tree.sums(allocation)
    if not (sums <= bounds.limit * (1 + MAX_EXCESS)).all() or bounds.groups.exceeded(sums).any():
        raise SolverError("a department holds more than its limit")
    if not (sums >= bounds.minimum * (1 - MAX_UNSOLD)).all():
        raise SolverError("a department holds less than its minimum")


def certify_locally(
    market: Market, bounds: Bounds, owned: Ownership, allocation: Floats, local: LocalPrices, iterations: int
) -> Certificate:
    """Raises SolverError, naming the condition, unless the answer is an equilibrium within the bounds."""
    max_excess = check_supply(market, allocation, local.prices[-1])
    check_bounds(bounds, allocation)
    _check_prices(bounds, owned, allocation, local)
    tree = bounds.tree
    prices = local.prices[tree.department]
    check_budgets((prices * allocation).sum(axis=1), (prices * owned.tenants).sum(axis=1), local.budgets)
    own_prices = np.append((local.prices[:-1] != local.prices[tree.parent]).any(axis=1), False)
    max_regret = 0.0
    for department, rows in rows_by_label(tree.nearest(own_prices)[tree.department]).items():
        groups = market.groups and Groups(market.groups.members, market.groups.limit[rows])
        tables = market.endowment[rows], market.minimum[rows], market.limit[rows]
        part = Market(market.utilities.take(rows), *tables, groups)
        regret = check_regret(part, allocation[rows], local.prices[department], local.budgets[rows])
        max_regret = max(max_regret, regret)
    return Certificate(max_regret, max_excess, iterations)


def _check_prices(bounds: Bounds, owned: Ownership, allocation: Floats, local: LocalPrices) -> None:
    """A department's prices differ from its parent's only at a bound, or when it has money to spare."""
    sums, groups, above = bounds.tree.sums(allocation), bounds.groups, bounds.tree.parent_or_pool
    outer = local.prices[above] * ~local.sated[:, None]
    base = outer + groups.spread(local.group_rent, 0.0)
    if not ((local.prices >= 0).all() and (local.group_rent >= 0).all()):
        raise SolverError("a department has a negative price")
    if ((local.prices > base * (1 + NEAR_BOUND)) & (sums < bounds.limit * (1 - MAX_UNSOLD))).any():
        raise SolverError("a department charges rent under a limit that it does not reach")
    if ((local.group_rent > 0) & (groups.sums(sums) < groups.limit * (1 - MAX_UNSOLD))).any():
        raise SolverError("a department charges rent on a group that it does not fill")
    if ((local.prices < base * (1 - NEAR_BOUND)) & (sums > bounds.minimum * (1 + MAX_UNSOLD))).any():
        raise SolverError("a department subsidises more than its minimum")
    brought, spent = (outer * owned.outside).sum(axis=1), (outer * sums).sum(axis=1)
    if (spent < brought * (1 - MAX_FORGONE) - NEGLIGIBLE_WORTH)[:-1].any():
        raise SolverError("a department leaves money to others that its own tenants could use")
