"""The terms of trade that the configuration sets for one epoch: capacity, entitlements and bounds."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.epoch.types import Pool, Tenants
from walras.market.departments.bounds import Bounds
from walras.market.departments.division import Division, divided
from walras.market.departments.tree import Tree
from walras.market.entitlements import entitlements, shortfall
from walras.market.groups import Groups
from walras.market.rounding import round_down


@dataclass(frozen=True)
class Terms:
    capacity: Floats  # (m,)
    entitlement: Floats  # (n, m)
    reserved: Floats  # (n, m), as far as it fits
    minimum: Floats  # (n, m), at least what is reserved
    limit: Floats  # (n, m), the lesser of limit and demand, where demand caps quotas
    groups: Groups  # the same for the sum of each group
    own_quota: Floats  # (n, m), the entitlement within the limits, its departments' included
    standing_quota: Floats  # (n, m), under departments the same whatever the demand; else the entitlement
    department_entitlement: Floats  # (d, m)
    departments: Bounds | None
    warnings: tuple[str, ...]

    @property
    def usable(self) -> Floats:
        """The limits, and 0 of a resource that there is none of."""
        return np.where(self.capacity > 0, self.limit, 0.0)


def terms_of(pool: Pool, tenants: Tenants) -> Terms:
    capacity, division = round_down(pool.capacity, pool.step), division_of(pool, tenants)
    departments = _bounds_of(pool, tenants, division)
    limit, group_limit = tenants.limit, tenants.group_limit
    reserved, minimum, quota = tenants.reserved, division.minimum, division.entitlement
    if departments or reserved.any():
        limit, groups = _limits(pool, limit, group_limit)
        reserved = groups.fitted(np.minimum(np.minimum(reserved, minimum), limit))
    if departments:
        reserved = departments.fitted(reserved, 0 * reserved)
        minimum = departments.fitted(groups.fitted(np.minimum(minimum, limit), reserved), reserved)
        quota = groups.fitted(np.minimum(quota, limit), minimum)
        quota = departments.fitted(quota, departments.fitted(departments.raised(minimum, quota), minimum))
    if pool.lending == "market" and not pool.paused:
        limit = np.minimum(limit, np.maximum(tenants.demand, reserved))
        kept = groups_of(pool, group_limit).sums(reserved) if reserved.any() else 0.0
        group_limit = np.minimum(group_limit, np.maximum(tenants.group_demand, kept))
    limit, groups = _limits(pool, limit, group_limit)
    if reserved.any():
        reserved = groups.fitted(np.minimum(reserved, limit))
    minimum = groups.fitted(np.minimum(minimum, limit), reserved)
    if departments and departments.limited:
        limit = np.where(departments.room_for_tenants(minimum) + minimum > 0, limit, 0.0)
    return Terms(
        capacity=capacity,
        entitlement=division.entitlement,
        reserved=reserved,
        minimum=minimum,
        limit=limit,
        groups=groups,
        own_quota=groups.fitted(np.minimum(quota, limit), minimum),
        standing_quota=quota,
        department_entitlement=division.department_entitlement,
        departments=departments,
        warnings=_warnings(pool, tenants, capacity, division),
    )


def division_of(pool: Pool, tenants: Tenants) -> Division:
    """What each tenant and each department is entitled to, and what is promised beyond that."""
    capacity, departments = round_down(pool.capacity, pool.step), pool.departments
    minimum = np.maximum(tenants.minimum, tenants.reserved)
    if departments is None or not departments.names:
        missing, none = shortfall(capacity, tenants.endowment, minimum), minimum[:0]
        shares = entitlements(capacity, tenants.weight, tenants.endowment, minimum)
        return Division(*shares, none, none, missing[None])
    return divided(
        capacity,
        Tree(departments.parent, tenants.department),
        np.concatenate([tenants.weight, departments.weight]),
        np.concatenate([tenants.endowment, departments.endowment]),
        np.concatenate([minimum, departments.minimum]),
    )


def groups_of(pool: Pool, limit: Floats) -> Groups:
    """The pool's groups with these limits (n, groups), rounded down where the members have one step."""
    members, step = np.zeros((len(pool.groups), len(pool.resources)), bool), np.zeros(len(pool.groups))
    for g, columns in enumerate(pool.groups):
        members[g, list(columns)] = True
        steps = set(pool.step[members[g]].tolist())
        step[g] = steps.pop() if len(steps) == 1 else 0.0
    return Groups(members, round_down(limit, step))


def _limits(pool: Pool, limit: Floats, group_limit: Floats) -> tuple[Floats, Groups]:
    groups = groups_of(pool, group_limit)
    return round_down(np.minimum(limit, groups.spread(groups.limit, np.inf)), pool.step), groups


def _bounds_of(pool: Pool, tenants: Tenants, division: Division) -> Bounds | None:
    departments = pool.departments
    if departments is None or not departments.names:
        return None
    limit, groups = _limits(pool, departments.limit, departments.group_limit)
    minimum = groups.fitted(np.minimum(division.department_minimum, limit))
    return Bounds.of(Tree(departments.parent, tenants.department), minimum, limit, groups)


def _warnings(pool: Pool, tenants: Tenants, capacity: Floats, division: Division) -> tuple[str, ...]:
    warnings = []
    for row, j in np.argwhere(division.shortfall).tolist():
        whole, missing = f"the capacity of {capacity[j]:.15g}", division.shortfall[row, j]
        reserved = ", reserved amounts" if tenants.reserved[:, j].any() else ""
        if pool.departments and row < len(pool.departments.names):
            entitlement = round(division.department_entitlement[row, j], 3)
            missing = round(missing, 3) or missing
            whole = f"department {pool.departments.names[row]}'s quota of {entitlement:.15g}"
        warnings.append(
            f"{pool.resources[j]}: minimums{reserved} and endowments exceed {whole} by {missing:.15g}; "
            "minimums are served first, and what does not fit shrinks in proportion"
        )
    return tuple(warnings)
