"""The tree of a pool's departments. `parents` gives each one's parent by name, or None at the top."""

from collections.abc import Iterable, Mapping

from walras.store.departments import DepartmentRow
from walras.store.errors import invalid
from walras.store.tenants import TenantRow

MAX_DEPARTMENTS = 1000
MAX_LEVELS = 8

Parents = Mapping[str, str | None]


def parents_of(departments: Iterable[DepartmentRow]) -> dict[str, str | None]:
    return {row.name: row.parent for row in departments}


def lineage(parents: Parents, name: str | None) -> list[str]:
    """The department and those above it, upwards."""
    names = []
    while name is not None:
        names.append(name)
        name = parents[name]
    return names


def names_under(parents: Parents, top: str) -> frozenset[str]:
    """With `top` itself."""
    return frozenset(name for name in parents if top in lineage(parents, name))


def check_tree(parents: Parents, first: Iterable[str]) -> None:
    """A refusal names one of `first` where it can: those are what the request wrote."""
    for name in (*first, *parents):
        path = {name: None}
        child, parent = name, parents[name]
        while parent is not None:
            if parent not in parents:
                raise invalid(f"department {child!r}: parent", f"the pool has no department {parent!r}")
            if parent in path:
                cycle = [*list(path)[list(path).index(parent) :], parent]
                raise invalid(f"department {parent!r}: parent", f"this makes a cycle: {_chain(cycle)}")
            path[parent] = None
            child, parent = parent, parents[parent]
        if len(path) > MAX_LEVELS:
            raise invalid(
                f"department {name!r}: parent",
                f"departments have at most {MAX_LEVELS} levels, and this makes {len(path)}: "
                f"{_chain(list(path))}",
            )


def check_placed(parents: Parents, tenant: TenantRow) -> None:
    if tenant.department is not None and tenant.department not in parents:
        raise invalid(
            f"tenant {tenant.name!r}: department", f"the pool has no department {tenant.department!r}"
        )


def _chain(names: list[str]) -> str:
    shown = names if len(names) <= MAX_LEVELS + 2 else [*names[:MAX_LEVELS], "...", names[-1]]
    return " under ".join(shown)
