"""Judging an answer with departments, with none of the solver's code."""

from dataclasses import replace

import numpy as np

from benchmarks.reference import Errors, errors, regrets
from walras.arrays import Floats
from walras.market.groups import Groups
from walras.market.types import Equilibrium, Market

_ROUNDING = 1e-12
_NO_ROOM = 1e-9  # a limit that the minimums fill up to this share is full
_MINIMUM_MET = 1e-7


def membership(market: Market) -> Floats:
    """1 where a tenant is under a department (d, n)."""
    assert market.departments
    tree = market.departments.tree
    under = np.zeros((len(tree.parent), len(tree.department)))
    for tenant, department in enumerate(tree.department):
        while department >= 0:
            under[department, tenant], department = 1, tree.parent[department]
    return under


def department_errors(market: Market, answer: Equilibrium) -> Errors:
    """`unsold` also counts the distance from a bound at which a department changes its parent's price."""
    bounds, under, allocation = market.departments, membership(market), answer.allocation
    assert bounds and market.quota is not None
    minimum, limit, group_limit = bounds.minimum[:-1], bounds.limit[:-1], bounds.groups.limit[:-1]
    held, members = under @ allocation, bounds.groups.members.astype(float)
    breaches = np.count_nonzero((held > limit * (1 + _ROUNDING)) | (held < minimum * (1 - _MINIMUM_MET)))
    breaches += np.count_nonzero(held @ members.T > group_limit * (1 + _ROUNDING))
    found = errors(market, answer)
    found = replace(found, out_of_bounds=found.out_of_bounds + int(breaches))
    if (local := answer.local) is None:
        return found

    base = local.prices[bounds.tree.parent] * ~local.sated[:-1, None] + local.group_rent[:-1] @ members
    with np.errstate(all="ignore"):
        distances = (
            (1 - held / limit)[local.prices[:-1] > base * (1 + 1e-9)],
            (1 - minimum / held)[local.prices[:-1] < base * (1 - 1e-9)],
            (1 - held @ members.T / group_limit)[local.group_rent[:-1] > 0],
        )
    prices = local.prices[bounds.tree.department]
    # A budget that buys the tenant's own quota as well as its bundle leaves it no worse off.
    costs = np.maximum((prices * allocation).sum(axis=1), (prices * market.quota).sum(axis=1))
    return replace(
        found,
        regret=_largest_regret(market, under, answer),
        unsold=float(np.nanmax(np.concatenate([[found.unsold], *distances]))),
        overspent=float(((costs - local.budgets) / np.maximum(local.budgets, 1e-80)).max(initial=0.0)),
    )


def _largest_regret(market: Market, under: Floats, answer: Equilibrium) -> float:
    """At each department's prices. Nobody can buy what the minimums leave no room for."""
    bounds, local, least = market.departments, answer.local, under @ market.minimum
    assert bounds and local
    members, capacity = bounds.groups.members.astype(float), market.endowment.sum(axis=0)
    full = (least >= bounds.limit[:-1] * (1 - _NO_ROOM)) | (
        (least @ members.T >= bounds.groups.limit[:-1] * (1 - 1e-14)) @ members > 0
    )
    closed = (under.T @ full > 0) | ((market.endowment - market.minimum).sum(axis=0) <= 1e-14 * capacity)
    limit, largest = np.where(closed, market.minimum, market.limit), 0.0
    for department in np.unique(bounds.tree.department):
        rows = np.flatnonzero(bounds.tree.department == department)
        groups = market.groups and Groups(market.groups.members, market.groups.limit[rows])
        minimum = market.minimum[rows]
        part = Market(market.utilities.take(rows), 2 * minimum + 1, minimum, limit[rows], groups)
        lacking = regrets(part, answer.allocation[rows], local.prices[department], local.budgets[rows])
        largest = max(largest, float(lacking.max()))
    return largest
