"""Keep departments' bounds through a step that was made to keep only the pool's totals.

Such a step is first taken for the whole pool. A department whose bound it breaches is then set apart, and
the step is taken for it and for the rest separately, so that it keeps the totals of each.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats, Ints, Mask
from walras.market.departments.bounds import Bounds
from walras.market.departments.tree import rows_by_label

_ROUNDS = 2  # after so many, every department with a bound is set apart
_FEW = 8  # and at once, if more than so many and more than half need it


def within_bounds(
    bounds: Bounds | None, step: Callable[..., Floats], *tables: NDArray[Any], base: Floats | float = 0.0
) -> Floats:
    """`step` takes some tenants' rows of the tables. Its result, plus `base`, has totals within bounds."""
    amounts = step(*tables)
    if bounds:
        for apart in set_apart(bounds, lambda: base + amounts):
            for rows in parts_of(bounds, apart).values():
                amounts[rows] = step(*(table[rows] for table in tables))
    return amounts


def parts_of(bounds: Bounds, apart: Mask) -> dict[int, Ints]:
    """The tenants by the lowest department above them that is set `apart`, or -1."""
    return rows_by_label(bounds.tree.nearest(apart)[bounds.tree.department])


def set_apart(bounds: Bounds, amounts: Callable[[], Floats]) -> Iterator[Mask]:
    """Ever more departments (d + 1,), for as long as the latest `amounts` breach the bounds of another."""
    apart = np.zeros(len(bounds.limit), bool)
    for done in range(_ROUNDS + 1 if bounds.bounded.any() else 0):
        breached = bounds.breached(amounts()) & ~apart
        if not breached.any():
            return
        apart = apart | breached
        if done == _ROUNDS or apart.sum() > max(_FEW, bounds.bounded.sum() / 2):
            apart = bounds.bounded
        yield apart
