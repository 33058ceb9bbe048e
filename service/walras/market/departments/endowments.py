"""Who owns what in a market with departments, and how far their minimums can be met."""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.departments.bounds import Bounds
from walras.market.departments.tree import Tree
from walras.market.entitlements import even_prices
from walras.market.groups import Groups
from walras.market.tolerances import MIN_SIZE
from walras.market.types import Market


@dataclass(frozen=True)
class Ownership:
    """What does not fit in a department's limit is sold outside it, for all under it together."""

    tenants: Floats  # (n, m), the endowments within all limits
    outside: Floats  # (d + 1, m), what each department brings to its parent's market
    inside: Floats  # (d + 1, m), what its children bring to its own


def ownership(endowment: Floats, quota: Floats, bounds: Bounds) -> Ownership:
    tree = bounds.tree
    outside = tree.sums(endowment)
    inside = outside.copy()
    for depth, level in enumerate(tree.levels if bounds.limited else ()):
        outside[level] = inside[level]
        endowment = bounds.fitted_at(depth, endowment, quota)
        lower = np.concatenate(tree.levels[depth:])
        inside[lower] = tree.sums(endowment)[lower]
    return Ownership(endowment, outside, inside)


def sizes(endowment: Floats, capacity: Floats) -> Floats:
    """Each tenant's part (n,) of a dividend: its mean share of the resources."""
    size = np.maximum(endowment @ even_prices(capacity), MIN_SIZE)
    return size / size.sum()


def with_idle_departments(endowment: Floats, tree: Tree, entitlement: Floats, capacity: Floats) -> Floats:
    """The endowments, with the `entitlement` (d, m) of each empty department shared like a dividend."""
    size = sizes(endowment, capacity)[:, None]
    total = tree.sums(size)
    empty = np.flatnonzero((total[:-1, 0] == 0) & (total[tree.parent, 0] > 0))
    if len(empty) == 0:
        return endowment
    per_size = np.zeros((len(total), len(capacity)))
    np.add.at(per_size, tree.parent[empty], entitlement[empty] / total[tree.parent[empty]])
    return endowment + size * tree.inherited(per_size, np.add)[tree.department]


def with_departments(market: Market, bounds: Bounds, quota: Floats, own: Floats | None = None) -> Market:
    """The market within these bounds, with their minimums cut to what the tenants' own limits allow.

    `quota` lies between the minimums and the endowments, and within the departments' limits. `own` is the
    part of it within the tenants' limits. Where the tenants that a subsidy can move do not suffice, the
    others must keep a part of that as their own minimum.
    """
    market = replace(market, departments=bounds, quota=quota)
    if not bounds.minimum.any():
        return market
    groups, owned = market.groups or Groups.none(*quota.shape), ownership(market.endowment, quota, bounds)
    bounds = replace(bounds, minimum=np.minimum(bounds.minimum, owned.inside))
    if own is None:
        own = groups.fitted(np.minimum(quota, market.limit), market.minimum)
    willing = _moved_by_subsidy(market, bounds, groups)
    needed = bounds.tree.inherited(bounds.minimum, np.maximum)[bounds.tree.department] > 0
    most = bounds.fitted(np.where(willing & needed, np.minimum(market.limit, owned.inside[-1]), own), own)
    met = bounds.raised(np.where(willing, own, market.minimum), np.where(willing, most, market.minimum))
    met = bounds.raised(met, most)
    return replace(
        market,
        minimum=np.where(willing, market.minimum, met),
        departments=replace(bounds, minimum=np.minimum(bounds.minimum, bounds.tree.sums(met))),
    )


def handed_down(market: Market, bounds: Bounds, own: Floats) -> Market:
    """A market without departments: each tenant has a fixed part of their bounds, around its `own`."""
    most = np.maximum(np.minimum(market.limit, market.endowment.sum(axis=0)), own)
    minimum, limit = bounds.raised(market.minimum, own), bounds.fitted(most, own)
    utilities = market.utilities.restricted_to(limit > 0)
    return Market(utilities, market.endowment, minimum, limit, market.groups)


def _moved_by_subsidy(market: Market, bounds: Bounds, groups: Groups) -> Mask:
    """Who takes more of a resource (n, m) if it is cheap enough: it is of use, and takes no other's room."""
    tree = bounds.tree
    floor_above = tree.inherited(bounds.minimum, np.maximum)[tree.parent_or_pool] > 0
    group_limit = np.where(floor_above, bounds.groups.spread(bounds.groups.limit, np.inf), np.inf)
    group_limit = tree.inherited(group_limit, np.minimum)[tree.department]
    return (market.utilities.theta > 0) & np.isinf(
        np.minimum(group_limit, groups.spread(groups.limit, np.inf))
    )
