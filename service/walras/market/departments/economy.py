"""A market with departments, as the search sees it: amounts beyond the minimums, in shares of the supply.

The pool and each department have one multiplier for each bound, in these columns:

    limit (m) | limit on a group (g) | budget in the parent's market (1) | minimum (m)

The pool's limits are the supply, and their multipliers are its prices.
"""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.market.bundles import describe_buyers, utility_tables
from walras.market.departments.bounds import Bounds
from walras.market.departments.endowments import Ownership, sizes
from walras.market.groups import Groups
from walras.market.kernel import dense
from walras.market.local_demand import Members
from walras.market.tolerances import NEAR_BOUND, ROUNDING, SCARCITY
from walras.market.types import Market


@dataclass(frozen=True)
class Economy:
    members: Members
    order: Ints  # (n,), the members' rows in the market
    measure: Floats  # (m,), the supply; 1 where there is none
    parent: Ints  # (d + 1,); the pool is its own
    levels: list[Ints]  # of the departments that have tenants under them
    size: Floats  # (d + 1,), also each one's income in its own money
    outside: Floats  # (d + 1, m), see `Ownership`
    inside: Floats  # (d + 1, m)
    weights: Floats  # (g, m), the room that one of each resource takes in each group
    room: Floats  # (d + 1, k), the amount of each bound; 1 for budgets, and for what cannot bind
    whole: Floats  # (d + 1, k), the same with the tenants' minimums, which its precision is measured by
    active: Mask  # (d + 1, k), the bound can bind

    @property
    def budget(self) -> int:
        """Its column. Limits come before it, and minimums after."""
        return len(self.measure) + len(self.weights)


def open_limit(market: Market, bounds: Bounds) -> Floats:
    """The limits (n, m), lowered to the minimum wherever the others' minimums leave no room at any price."""
    supply = (market.endowment - market.minimum).sum(axis=0)
    is_open = (supply > ROUNDING * market.endowment.sum(axis=0)) & (
        bounds.room_for_tenants(market.minimum) > 0
    )
    return np.where(is_open, market.limit, market.minimum)


def economy_of(market: Market, bounds: Bounds, owned: Ownership) -> Economy:
    """The market's limits are the open ones."""
    tree, (n, m) = bounds.tree, market.minimum.shape
    rows, capacity, least = len(tree.parent) + 1, owned.inside[-1], tree.sums(market.minimum)
    wanted = np.where(market.utilities.theta > 0, market.limit - market.minimum, 0.0)
    supply = (market.endowment - market.minimum).sum(axis=0)
    measure = np.where(supply > ROUNDING * capacity, supply, 1.0)

    order, size = np.argsort(tree.department % rows, kind="stable"), sizes(market.endowment, capacity)
    tables = tuple(table[order] for table in utility_tables(market.utilities, market.minimum, market.limit))
    groups = market.groups and Groups(market.groups.members, market.groups.limit[order])
    buyers = describe_buyers(tables, groups, np.ones(m, bool), measure, np.maximum(size[order], 1 / n))
    ends = np.bincount(tree.department % rows, minlength=rows).cumsum()
    tradable = dense(np.maximum(owned.tenants - market.minimum, 0.0)[order] / measure)

    total = tree.sums(size[:, None])[:, 0]
    limit, group_limit = np.maximum(bounds.limit - least, 0.0), bounds.groups.room(least)
    limit[-1] = measure
    can_bind, group_can_bind = _can_bind(bounds, wanted, limit, group_limit)
    # The pool's prices must exist, even where they will be 0. More room keeps them clear of a tie.
    limit[-1], can_bind[-1] = np.where(can_bind[-1], measure, 2 * measure), True
    floor, has_budget = bounds.minimum - least, (total > 0) & (np.arange(rows) < rows - 1)
    has_floor = (floor > NEAR_BOUND * bounds.minimum) & (tree.sums(wanted) > 0)
    active = np.column_stack([can_bind, group_can_bind, has_budget, has_floor])
    room = np.column_stack([limit / measure, group_limit, np.ones(rows), floor / measure])
    held = np.column_stack([least / measure, bounds.groups.sums(least), np.zeros(rows), least / measure])
    held[-1] = 0.0
    return Economy(
        members=Members(buyers, ends, tradable, size[order]),
        order=order,
        measure=measure,
        parent=tree.parent_or_pool,
        levels=[kept for level in tree.levels if len(kept := level[total[level] > 0])],
        size=np.where(total > 0, total, 1.0),
        outside=np.maximum(owned.outside - least, 0.0) / measure,
        inside=np.maximum(owned.inside - least, 0.0) / measure,
        weights=np.where(bounds.groups.members, measure, 0.0),
        room=np.where(active, room, 1.0),
        whole=np.where(active, room + held, 1.0),
        active=active,
    )


def _can_bind(bounds: Bounds, wanted: Floats, limit: Floats, group_limit: Floats) -> tuple[Mask, Mask]:
    """The limits that say more than those above them, and then more than those under them."""
    tree, groups, above = bounds.tree, bounds.groups, bounds.tree.parent_or_pool
    tightest, tightest_group = tree.inherited(limit, np.minimum), tree.inherited(group_limit, np.minimum)
    limit = np.where(
        limit < np.minimum(tightest[above], groups.spread(tightest_group, np.inf)), limit, np.inf
    )
    limit[-1], group_limit = tightest[-1], np.where(group_limit < tightest_group[above], group_limit, np.inf)
    most = np.zeros(limit.shape)
    np.add.at(most, tree.department, wanted)
    for level in reversed(tree.levels):
        alone = np.minimum(limit[level], groups.spread(group_limit[level], np.inf))
        np.add.at(most, tree.parent[level], np.minimum(most[level], alone))
    return most > limit * (1 + SCARCITY), groups.sums(np.minimum(most, limit)) > group_limit * (1 + SCARCITY)
