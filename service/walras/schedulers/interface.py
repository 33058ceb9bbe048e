"""What `walras sync` needs from a scheduler."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic, TypeVar

from walras.schedulers.exports.layout import Json, Layout, Limits

L = TypeVar("L", bound=Layout)

_NAMED = 5  # In one finding.

# In base units by the scheduler's name and key. What is left out is 0, and None is unknown.
Usage = Mapping[str, Mapping[str, Fraction | None]]


@dataclass(frozen=True)
class Present:
    """An object's limits as the scheduler has them, and the keys that this pool has written to it."""

    limits: Limits = field(default_factory=dict)
    managed: frozenset[str] = frozenset()
    needs_repair: bool = False  # Something other than a limit is not as the pool says.
    stamp: str | None = None  # `Layout.stamp` at the last write.


@dataclass(frozen=True)
class Finding:
    """Something that the operator should know of. A `blocking` one means that the limits are not enforced."""

    code: str
    message: str
    cure: str
    name: str | None = None  # The scheduler's name for the tenant that it concerns.
    blocking: bool = True


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


@dataclass(frozen=True)
class Request:
    """What one job asks of one kind of resource."""

    keys: tuple[str, ...]  # Any one of these would do.
    amount: Fraction | None  # In base units. None is unknown.
    running_on: str | None = None


@dataclass
class Backlog:
    """Running and pending jobs by the scheduler's name, and those left out because they cannot start."""

    requests: dict[str, list[Request]] = field(default_factory=dict)
    left_out: list[Finding] = field(default_factory=list)


class Scheduler(ABC, Generic[L]):
    """A pass calls the methods in this order. With `dry_run`, a write is checked and changes nothing."""

    name: str
    noun: str
    unset: int | None  # What a key that was never set allows. None is no limit.

    @abstractmethod
    def layout(self, pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> L: ...

    def backlog(self, layout: L) -> Backlog | None:
        """None if this scheduler has no queue."""
        return None

    @abstractmethod
    def usage(self, layout: L) -> Usage: ...

    def quotas(self, layout: L) -> dict[str, Limits]:
        """The limits to write. From here on, the layout has an epoch."""
        return layout.quotas()

    @abstractmethod
    def read(self, layout: L) -> dict[str, Present]:
        """The objects of the pool's tenants that exist, and those that the pool managed before."""

    def prepare(self, layout: L, quotas: dict[str, Limits]) -> None:
        """Do what has to precede the writes."""
        return

    @abstractmethod
    def write(self, layout: L, name: str, limits: Limits, retire: bool = False) -> str | None:
        """Set these limits, and let go of other keys managed before. `retire`: manage it no longer.

        Returns what else it changed, in words.
        """

    def lagging(self, layout: L, names: Collection[str]) -> dict[str, Limits]:
        """Wait for the writes to `names`. Returns the limits in force wherever they are not those written."""
        return {}

    def settle(self, layout: L) -> None:
        """Do what has to follow the writes."""
        return

    def findings(self, layout: L, quotas: dict[str, Limits]) -> Iterable[Finding]:
        """What overrides or blocks these limits, or would if they were written."""
        return []

    @abstractmethod
    def restore(self, pool: Json) -> Iterable[str]:
        """Give each object back as it was found, and say what changed. It is no part of a pass.

        Without the service, `pool` has only its name.
        """
