"""What an epoch says of each department."""

import math

import numpy as np

from walras.engine.pool_arrays import Model
from walras.engine.rules import groups_of
from walras.epoch import Epoch
from walras.market.departments.tree import Tree
from walras.market.rounding import round_down
from walras.store.schema import Json

# Half a step, so that a sum of whole steps is not rounded down for an error in its last digit.
_MIDWAY = 0.5


def department_totals(model: Model, epoch: Epoch) -> list[Json] | None:
    """Sorted by name. Each is a `DepartmentTotals` of the API, with the department's `id`."""
    pool, departments = model.pool, model.pool.departments
    if departments is None:
        return None
    tree = Tree(departments.parent, model.tenants.department)
    counts = tree.sums(np.ones((len(model.tenants.ids), 1)))
    tables = {"entitlement": epoch.department_entitlement, "equilibrium": tree.sums(epoch.equilibrium)} | {
        field: round_down(tree.sums(getattr(epoch, field)) + _MIDWAY * pool.step, pool.step)
        for field in ("amounts", "reserved")
    }
    capped = [*pool.resources, *groups_of(model.row.config["resources"])]
    limits = np.hstack([departments.limit, departments.group_limit]).tolist()
    return [
        {"id": row.id, "department": row.name, "parent": row.parent, "tenants": int(counts[i, 0])}
        | {
            field: dict(zip(pool.resources, table[i].tolist(), strict=True))
            for field, table in tables.items()
        }
        | {"limit": {name: most for name, most in zip(capped, limits[i], strict=True) if most < math.inf}}
        for i, row in enumerate(model.departments)
    ]
