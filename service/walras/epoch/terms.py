"""The terms of trade that the configuration sets for one epoch: capacity, entitlements and bounds."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.epoch.types import Pool, Tenants
from walras.market.entitlements import entitlements, shortfall
from walras.market.groups import Groups
from walras.market.rounding import round_down


@dataclass(frozen=True)
class Terms:
    capacity: Floats  # (m,)
    entitlement: Floats  # (n, m)
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m), the lesser of limit and demand, where demand caps quotas
    groups: Groups  # the same for the sum of each group
    own_quota: Floats  # (n, m), the entitlement within the limits
    warnings: tuple[str, ...]

    @property
    def usable(self) -> Floats:
        """The limits, and 0 of a resource that there is none of."""
        return np.where(self.capacity > 0, self.limit, 0.0)


def terms_of(pool: Pool, tenants: Tenants) -> Terms:
    capacity = round_down(pool.capacity, pool.step)
    limit, group_limit = tenants.limit, tenants.group_limit
    if pool.lending == "market" and not pool.paused:
        limit, group_limit = np.minimum(limit, tenants.demand), np.minimum(group_limit, tenants.group_demand)
    groups = groups_of(pool, group_limit)
    limit = round_down(np.minimum(limit, groups.spread(groups.limit, np.inf)), pool.step)
    entitlement, minimum = entitlements(capacity, tenants.weight, tenants.endowment, tenants.minimum)
    missing = shortfall(capacity, tenants.endowment, tenants.minimum)
    warnings = tuple(
        f"{pool.resources[j]}: minimums and endowments exceed the capacity of {capacity[j]:.15g} by "
        f"{missing[j]:.15g}; minimums are served first, and what does not fit shrinks in proportion"
        for j in np.flatnonzero(missing)
    )
    minimum = groups.fitted(np.minimum(minimum, limit))
    own_quota = groups.fitted(np.minimum(entitlement, limit), minimum)
    return Terms(capacity, entitlement, minimum, limit, groups, own_quota, warnings)


def groups_of(pool: Pool, limit: Floats) -> Groups:
    """The pool's groups with these limits (n, groups), rounded down where the members have one step."""
    members, step = np.zeros((len(pool.groups), len(pool.resources)), bool), np.zeros(len(pool.groups))
    for g, columns in enumerate(pool.groups):
        members[g, list(columns)] = True
        steps = set(pool.step[members[g]].tolist())
        step[g] = steps.pop() if len(steps) == 1 else 0.0
    return Groups(members, round_down(limit, step))
