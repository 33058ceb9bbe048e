"""Whole steps within departments' bounds: a department is rounded like a tenant, and then those under it."""

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.departments.bounds import Bounds
from walras.market.departments.parts import set_apart
from walras.market.departments.tree import rows_by_label
from walras.market.groups import Groups
from walras.market.rounding import NEARLY_WHOLE, in_steps, round_in_turns


def round_within_bounds(
    shares: Floats,
    step: Floats,
    capacity: Floats,
    held: Floats,
    remainder: Floats,
    groups: Groups | None,
    bounds: Bounds | None,
) -> tuple[Floats, Floats]:
    """As `round_in_turns`, and every department keeps to those of its bounds that are whole steps."""
    rounded = round_in_turns(shares, step, capacity, held, remainder, groups)
    if bounds and step.any():
        for apart in set_apart(bounds, lambda: rounded[0]):  # noqa: B023
            rounded = _from_the_top(shares, step, capacity, held, remainder, groups, bounds, apart)
    return rounded


def _from_the_top(
    shares: Floats,
    step: Floats,
    capacity: Floats,
    held: Floats,
    remainder: Floats,
    groups: Groups | None,
    bounds: Bounds,
    apart: Mask,
) -> tuple[Floats, Floats]:
    tree, n, stepped = bounds.tree, len(shares), step > 0
    shares = shares.copy()
    shares[:, stepped] = in_steps(shares[:, stepped], step[stepped]) * step[stepped]
    # Rows for the tenants, and then for the departments. Those that are not set apart take no part.
    sums = tree.sums(shares)
    sums = np.where(sums >= bounds.minimum * (1 - NEARLY_WHOLE), np.maximum(sums, bounds.minimum), sums)
    shares = np.vstack([shares, np.where(stepped, np.minimum(sums, bounds.limit), 0.0)])
    held, remainder = (np.vstack([table, tree.sums(table)]) for table in (held, remainder))
    group_limit = np.vstack([groups.limit, bounds.groups.limit]) if groups else None
    nearest, nobody = tree.nearest(apart), -2
    above = np.concatenate([nearest[tree.department], np.where(apart[:-1], nearest[tree.parent], nobody)])
    children, amounts = rows_by_label(above), shares.copy()
    amounts[-1] = capacity
    for parent in np.concatenate([[-1], *tree.levels]).tolist():
        if (rows := children.get(parent)) is not None:
            limits = None if group_limit is None else Groups(bounds.groups.members, group_limit[rows])
            whole = amounts[-1 if parent < 0 else n + parent]
            amounts[rows], remainder[rows] = round_in_turns(
                shares[rows], step, whole, held[rows], remainder[rows], limits, whole_capacity=parent >= 0
            )
    return amounts[:n], remainder[:n]
