"""Who is under which department, and sums over all under each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from walras.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Tree:
    """The pool is department -1, so a table with one more row than departments has the pool's last."""

    parent: Ints  # (d,), without cycles
    department: Ints  # (n,), each tenant's

    @cached_property
    def parent_or_pool(self) -> Ints:
        """`parent` (d + 1,), with a last row for the pool, which is its own."""
        return np.append(self.parent, -1)

    @cached_property
    def levels(self) -> list[Ints]:
        """The departments at each depth, from the top."""
        levels, level = [], np.flatnonzero(self.parent < 0)
        while len(level):
            levels.append(level)
            level = np.flatnonzero(np.isin(self.parent, level))
        if sum(map(len, levels)) < len(self.parent):
            raise ValueError("departments form a cycle")
        return levels

    @cached_property
    def above(self) -> list[Ints]:
        """For each level, the department there that each tenant is under (n,), or -1."""
        above = []
        for depth, level in enumerate(self.levels):
            ancestor = np.full(len(self.parent) + 1, -1)
            ancestor[level] = level
            for lower in self.levels[depth + 1 :]:
                ancestor[lower] = ancestor[self.parent[lower]]
            above.append(ancestor[self.department])
        return above

    def sums(self, amounts: Floats) -> Floats:
        """From (n, k) to (d + 1, k): the sum over all under each department, and then over the pool."""
        rows, k = len(self.parent) + 1, amounts.shape[1]
        cells = (self.department % rows)[:, None] * k + np.arange(k)
        sums = np.bincount(cells.ravel(), amounts.ravel(), rows * k).reshape(rows, k).astype(float)
        for level in reversed(self.levels):
            np.add.at(sums, self.parent[level], sums[level])
        return sums

    def inherited(self, values: Floats, combine: np.ufunc) -> Floats:
        """Each department's `values` (d + 1, k), combined with those of all above it."""
        values = values.copy()
        for level in self.levels:
            values[level] = combine(values[level], values[self.parent[level]])
        return values

    def nearest(self, chosen: Mask) -> Ints:
        """For each department (d + 1,), the lowest `chosen` one among itself and those above it, or -1."""
        nearest = np.full(len(chosen), -1)
        for level in self.levels:
            nearest[level] = np.where(chosen[level], level, nearest[self.parent[level]])
        return nearest


def rows_by_label(labels: Ints) -> dict[int, Ints]:
    """The rows that have each label, in their order."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))
