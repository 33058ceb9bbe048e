"""Departments and their tenants in the order of a tree."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple


class Branch(NamedTuple):
    name: str
    depth: int
    is_department: bool

    @property
    def label(self) -> str:
        return f"{'  ' * self.depth}{self.name}{'/' * self.is_department}"


def branches(
    parents: Mapping[str, str | None], tenants: Iterable[tuple[str, str | None]] = ()
) -> list[Branch]:
    """Each department is followed by its tenants, and then by the departments under it.

    One whose parent is not listed is at the top, as a department's own token sees it.
    """
    below: dict[str | None, list[str]] = defaultdict(list)
    members: dict[str | None, list[str]] = defaultdict(list)
    for name, parent in sorted(parents.items()):
        below[parent if parent in parents else None].append(name)
    for name, department in tenants:
        members[department if department in parents else None].append(name)

    def under(department: str | None, depth: int) -> Iterator[Branch]:
        yield from (Branch(name, depth, False) for name in members[department])
        for name in below[department]:
            yield Branch(name, depth, True)
            yield from under(name, depth + 1)

    return list(under(None, 0))
