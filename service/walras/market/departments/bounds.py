"""Minimums and limits on the sum of all under a department."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.departments.tree import Tree
from walras.market.groups import Groups
from walras.market.tolerances import NEAR_BOUND


@dataclass(frozen=True)
class Bounds:
    """Each table has a row for each department, and a last one for the pool, which bounds nothing."""

    tree: Tree
    minimum: Floats  # (d + 1, m)
    limit: Floats  # (d + 1, m), infinite where unbounded
    groups: Groups  # the same for the sum of each group

    @classmethod
    def of(cls, tree: Tree, minimum: Floats, limit: Floats, groups: Groups) -> Self:
        """From tables with a row for each department alone."""

        def with_pool(table: Floats, value: float) -> Floats:
            return np.vstack([table, np.full(table.shape[1], value)])

        groups = Groups(groups.members, with_pool(groups.limit, np.inf))
        return cls(tree, with_pool(minimum, 0.0), with_pool(limit, np.inf), groups)

    @cached_property
    def limited(self) -> bool:
        return bool(self.limit.min(initial=np.inf) < np.inf) or self.groups.limited

    @cached_property
    def bounded(self) -> Mask:
        """The departments (d + 1,) with any minimum or limit."""
        limits = np.hstack([self.limit, self.groups.limit])
        return np.asarray(self.minimum.any(axis=1) | (limits < np.inf).any(axis=1))

    def room(self, sums: Floats) -> Floats:
        """How much more of each resource alone (d + 1, m) fits in each department, and in all above it."""
        room = np.where(self.limit - sums >= NEAR_BOUND * self.limit, self.limit - sums, 0.0)
        room = np.minimum(room, self.groups.spread(self.groups.room(sums), np.inf))
        return self.tree.inherited(room, np.minimum)

    def room_for_tenants(self, held: Floats) -> Floats:
        """How much more of each resource alone (n, m) each tenant could have, if no other had more."""
        return self.room(self.tree.sums(held))[self.tree.department]

    def breached(self, amounts: Floats) -> Mask:
        """The departments (d + 1,) that hold noticeably more than a limit, or less than a minimum."""
        sums = self.tree.sums(amounts)
        outside = (sums > self.limit * (1 + NEAR_BOUND)) | (sums < self.minimum * (1 - NEAR_BOUND))
        overfull = self.groups.sums(sums) > self.groups.limit * (1 + NEAR_BOUND)
        return np.asarray(outside.any(axis=1) | overfull.any(axis=1))

    def fitted(self, amounts: Floats, kept: Floats) -> Floats:
        """`amounts` (n, m) within the limits: what lies above `kept` shrinks, in the lowest ones first."""
        for depth in reversed(range(len(self.tree.levels) if self.limited else 0)):
            amounts = self.fitted_at(depth, amounts, kept)
        return amounts

    def fitted_at(self, depth: int, amounts: Floats, kept: Floats) -> Floats:
        """The same for the departments of one level."""
        if not self.limited:
            return amounts
        base, extra = self.tree.sums(kept), self.tree.sums(amounts - kept)
        allowed = np.minimum(extra, np.maximum(self.limit - base, 0.0))
        allowed = Groups(self.groups.members, self.groups.room(base)).fitted(allowed)
        scale = np.divide(allowed, extra, out=np.ones_like(extra), where=allowed < extra)
        scale = scale[self.tree.above[depth]]
        return np.where(scale < 1, np.minimum(kept + (amounts - kept) * scale, amounts), amounts)

    def raised(self, amounts: Floats, most: Floats) -> Floats:
        """`amounts` (n, m), moved towards `most` as far as the minimums need, in the lowest ones first."""
        if not self.minimum.any():
            return amounts
        for above in reversed(self.tree.above):
            missing = np.maximum(self.minimum - self.tree.sums(amounts), 0.0)
            way = np.maximum(most - amounts, 0.0)
            available = self.tree.sums(way)
            part = np.divide(missing, available, out=np.sign(missing), where=missing < available)
            amounts = np.minimum(amounts + way * part[above], np.maximum(most, amounts))
        return amounts
