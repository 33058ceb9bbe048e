"""What a pool's tenants and departments are promised, in few enough rows to try at many moments.

Departments' quotas and the sums of promises come out the same when tenants side by side are merged into one
with their summed weight and amounts, provided that they are alike, or that none has a floor above its
endowment. Only tenants with grants need rows of their own.
"""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.engine.grants import Grants
from walras.engine.pool_arrays import Model
from walras.epoch.carry import former_rows
from walras.market.departments.division import divided
from walras.market.departments.tree import Tree
from walras.market.entitlements import SUM_TOLERANCE
from walras.market.rounding import round_down


@dataclass(frozen=True)
class Claims:
    """The rows are merged tenants, and then departments."""

    capacity: Floats  # (m,)
    tree: Tree
    weight: Floats  # (rows,)
    endowment: Floats  # (rows, m)
    floor: Floats  # (rows, m)
    grants: Grants  # those that have not ended
    granted: Ints  # each grant's row

    @property
    def size(self) -> int:
        return len(self.weight) + len(self.granted) + 1

    @property
    def tolerance(self) -> Floats:
        return SUM_TOLERANCE * self.capacity

    def of_resources(self, columns: Ints) -> "Claims":
        return replace(
            self,
            capacity=self.capacity[columns],
            endowment=self.endowment[:, columns],
            floor=self.floor[:, columns],
            grants=self.grants._replace(endowment=self.grants.endowment[:, columns]),
        )

    def promised_and_available(self, active: Mask) -> tuple[Floats, Floats]:
        """Both (d + 1, k, m), with the pool last, for k sets of `active` grants (k, grants)."""
        k, m, d = len(active), len(self.capacity), len(self.tree.parent)
        endowment, floor = np.tile(self.endowment, k), np.tile(self.floor, k)
        extra = active.T[:, :, None] * self.grants.endowment[:, None, :]
        np.add.at(endowment, self.granted, extra.reshape(len(extra), k * m))
        capacity = np.tile(self.capacity, k)
        quotas = divided(capacity, self.tree, self.weight, endowment, floor).department_entitlement
        promised = np.zeros((d + 1, k * m))
        np.add.at(promised, np.append(self.tree.department, self.tree.parent), np.maximum(endowment, floor))
        return promised.reshape(d + 1, k, m), np.vstack([quotas, capacity]).reshape(d + 1, k, m)


def claims_of(model: Model, now: float) -> Claims:
    tenants, departments = model.tenants, model.pool.departments
    parent = departments.parent if departments else np.zeros(0, np.int64)
    grants = model.grants.take(model.grants.end > now)
    granted = former_rows(tenants.ids, grants.tenant_ids)
    floor = np.maximum(tenants.minimum, tenants.reserved)
    # Where no department stands beside a tenant, only the size of its promise matters.
    is_beside = np.isin(tenants.department, parent)
    is_beside[granted] = True
    endowment = np.where(is_beside[:, None], tenants.endowment, np.maximum(tenants.endowment, floor))

    kind = tenants.department + 1
    if len(above := np.flatnonzero((floor > endowment).any(axis=1))):
        terms = np.column_stack([kind[above], tenants.weight[above], endowment[above], floor[above]])
        as_bytes = terms.view(f"V{terms[0].nbytes}").ravel()
        kind[above] = len(parent) + 1 + np.unique(as_bytes, return_inverse=True)[1]
    kind[granted] = -1 - granted
    order = np.argsort(kind, kind="stable")
    kinds, starts = np.unique(kind[order], return_index=True)

    def merged(table: Floats, of_departments: Floats | None) -> Floats:
        # Pairwise sums, since adding 100,000 amounts one by one would err by more than the tolerance.
        sums = np.add.reduceat(table[order], starts) if len(table) else table
        return sums if of_departments is None else np.vstack([sums, of_departments])

    return Claims(
        round_down(model.pool.capacity, model.pool.step),
        Tree(parent, tenants.department[order[starts]]),
        merged(tenants.weight[:, None], departments.weight[:, None] if departments else None).ravel(),
        merged(endowment, departments.endowment if departments else None),
        merged(floor, departments.minimum if departments else None),
        grants,
        np.searchsorted(kinds, kind[granted]),
    )
