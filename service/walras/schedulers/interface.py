"""What `walras sync` needs from a scheduler."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic, TypeVar

from walras.schedulers.exports.layout import Json, Layout, Limits

L = TypeVar("L", bound=Layout)

# In base units by the scheduler's name and key. A key left out is wanted not at all; None is unknown.
Demands = dict[str, dict[str, Fraction | None]]


@dataclass(frozen=True)
class Present:
    """An object's limits as the scheduler has them, and the keys that this pool has written to it."""

    limits: Limits = field(default_factory=dict)
    managed: frozenset[str] = frozenset()
    needs_repair: bool = False  # Something other than a limit is not as the pool says.


class Scheduler(ABC, Generic[L]):
    """With `dry_run`, a write is checked as far as the scheduler allows, and changes nothing."""

    noun: str
    unset: int | None  # What a key that was never set allows. None is no limit.

    @abstractmethod
    def layout(self, pool: Json, tenants: Iterable[Json]) -> L: ...

    @abstractmethod
    def read(self, layout: L) -> dict[str, Present]:
        """The objects of the pool's tenants that exist, and those that the pool managed before."""

    @abstractmethod
    def write(self, layout: L, name: str, limits: Limits, retire: bool = False) -> None:
        """Set these limits, and let go of other keys managed before. `retire`: manage it no longer."""

    def lagging(self, layout: L, names: Collection[str]) -> dict[str, Limits]:
        """Wait for the writes to `names`. Returns the limits in force wherever they are not those written."""
        return {}

    def demands(self, layout: L) -> Demands | None:
        """Running plus pending work, or None if this scheduler has no queue to show it."""
        return None
