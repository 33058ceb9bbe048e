"""Limits on the sum of resources that stand in for each other, such as GPU models."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.tolerances import MAX_EXCESS, ROUNDING


@dataclass(frozen=True)
class Groups:
    members: Mask  # (g, m); a resource is in one group at most
    limit: Floats  # (n, g), on each tenant's sum; infinite where unbounded

    @classmethod
    def none(cls, tenants: int, resources: int) -> Self:
        return cls(np.zeros((0, resources), bool), np.zeros((tenants, 0)))

    @property
    def limited(self) -> bool:
        return bool(self.limit.size and self.limit.min() < np.inf)

    def sums(self, amounts: Floats) -> Floats:
        """(n, g), of amounts (n, m) that may be infinite."""
        sums = np.empty((len(amounts), len(self.members)))
        for g, members in enumerate(self.members):
            sums[:, g] = amounts[:, members].sum(axis=1)
        return sums

    def spread(self, values: Floats, otherwise: float) -> Floats:
        """Each group's value (n, g) in its members' columns (n, m)."""
        spread = np.full((len(values), self.members.shape[1]), otherwise)
        for g, members in enumerate(self.members):
            spread[:, members] = values[:, g, None]
        return spread

    def room(self, held: Floats) -> Floats:
        """What each limit (n, g) leaves beyond `held`."""
        room = self.limit - self.sums(held)
        return np.where(room >= ROUNDING * self.limit, room, 0.0)

    def exceeded(self, amounts: Floats) -> Mask:
        """The tenants (n,) that hold more of some group than its limit."""
        return np.asarray((self.sums(amounts) > self.limit * (1 + MAX_EXCESS)).any(axis=1))

    def fitted(self, amounts: Floats, minimum: Floats | None = None) -> Floats:
        """`amounts` within the limits: what lies above `minimum` shrinks in proportion."""
        if not self.limited:
            return amounts
        minimum = np.zeros_like(amounts) if minimum is None else minimum
        room, taken = self.room(minimum), self.sums(amounts - minimum)
        over = taken > room
        scale = self.spread(np.where(over, room / np.where(over, taken, 1.0), 1.0), 1.0)
        return np.where(scale < 1, np.minimum(minimum + (amounts - minimum) * scale, amounts), amounts)

    def implied_limit(self, minimum: Floats, limit: Floats, useful: Mask) -> Floats:
        """The limit (n, m) on each resource alone. A useless one takes no room in a limited group."""
        room = self.spread(self.room(minimum), np.inf)
        return np.minimum(limit, minimum + np.where(useful | (room == np.inf), room, 0.0))

    def binding_room(self, minimum: Floats, implied_limit: Floats) -> Floats:
        """The room (n, g) above the minimums; infinite where the limits on the members alone keep to it."""
        room = self.room(minimum)
        return np.where(self.sums(implied_limit) > self.limit * (1 + ROUNDING / 2), room, np.inf)
