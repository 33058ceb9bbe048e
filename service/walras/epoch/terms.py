"""The terms of trade that the configuration sets for one epoch: capacity, entitlements and bounds."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.epoch.types import Pool, Tenants
from walras.market.entitlements import entitlements, shortfall
from walras.market.rounding import round_down


@dataclass(frozen=True)
class Terms:
    capacity: Floats  # (m,)
    entitlement: Floats  # (n, m)
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m), the lesser of limit and demand; a paused pool ignores demand
    own_quota: Floats  # (n, m), the entitlement within the limit
    warnings: tuple[str, ...]

    @property
    def usable(self) -> Floats:
        """The limits, and 0 of a resource that there is none of."""
        return np.where(self.capacity > 0, self.limit, 0.0)


def terms_of(pool: Pool, tenants: Tenants) -> Terms:
    capacity = round_down(pool.capacity, pool.step)
    limit = round_down(tenants.limit if pool.paused else np.minimum(tenants.limit, tenants.demand), pool.step)
    entitlement, minimum = entitlements(capacity, tenants.weight, tenants.endowment, tenants.minimum)
    missing = shortfall(capacity, tenants.endowment, tenants.minimum)
    warnings = tuple(
        f"{pool.resources[j]}: minimums and endowments exceed the capacity of {capacity[j]:.15g} by "
        f"{missing[j]:.15g}; minimums are served first, and what does not fit shrinks in proportion"
        for j in np.flatnonzero(missing)
    )
    own_quota = np.minimum(entitlement, limit)
    return Terms(capacity, entitlement, np.minimum(minimum, limit), limit, own_quota, warnings)
