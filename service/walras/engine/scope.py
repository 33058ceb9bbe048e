"""The part of a pool that a department's token may see and change."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from walras.arrays import Ints
from walras.engine.cached_store import Store
from walras.engine.department_tree import names_under, parents_of
from walras.engine.plans import Change, pool_config
from walras.engine.pool_arrays import SCHEDULER_NAMES, Model
from walras.store.departments import list_departments
from walras.store.epochs import Allocations, EpochRow, read_allocations_of
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, get_pool
from walras.store.tenants import TenantRow, find_tenants, member_ids
from walras.store.tokens import TokenRow


class Scope(NamedTuple):
    department: str
    names: frozenset[str]  # of that department and all under it
    ids: frozenset[int]

    def refusal(self, cause: str) -> Refusal:
        return Refusal(Code.FORBIDDEN, f"this token is for department {self.department!r} only: {cause}")

    def require_department(self, name: str) -> None:
        if name not in self.names:
            raise self.refusal(f"department {name[:80]!r} is not under it")

    def require_tenant(self, name: str, row: TenantRow | None) -> None:
        if row is None or row.department not in self.names:
            raise self.refusal(f"tenant {name[:80]!r} is not under it")


def scope_of(connection: Connection, pool: PoolRow, caller: TokenRow) -> Scope | None:
    """None for a token of any other role."""
    if caller.role != "department":
        return None
    rows = list_departments(connection, pool)
    # By id: a replica trusts a token for a moment after its department has been deleted and made again.
    own = next((row.name for row in rows if row.id == caller.department_id), None)
    if own is None:
        raise Refusal(
            Code.UNAUTHENTICATED, "the token's department has been deleted", {"WWW-Authenticate": "Bearer"}
        )
    names = names_under(parents_of(rows), own)
    return Scope(own, names, frozenset(row.id for row in rows if row.name in names))


def ids_under(model: Model, names: Collection[str]) -> Ints:
    """Of the tenants that are directly in one of these departments."""
    inside = np.array([*(row.name in names for row in model.departments), False])
    return model.tenants.ids[inside[model.tenants.department]]


def part_of_epoch(
    connection: Connection, pool: PoolRow, scope: Scope, epoch: EpochRow, after: str, limit: int
) -> tuple[EpochRow, Allocations]:
    """What lies in the scope now. Warnings are left out, since they may name anyone."""
    totals = [each for each in epoch.departments or () if each["id"] in scope.ids]
    part = epoch._replace(summary=epoch.summary | {"warnings": []}, departments=totals)
    members = member_ids(connection, pool, scope.names, after)
    return part, read_allocations_of(connection, pool, epoch, members, limit)


def check_reading(store: Store, caller: TokenRow, path: Mapping[str, str]) -> None:
    """What lies outside and what does not exist are refused alike."""
    with store.read() as connection:
        pool = get_pool(connection, path["pool"])
        if (scope := scope_of(connection, pool, caller)) is None:
            return
        if "department" in path:
            scope.require_department(path["department"])
        if name := path.get("tenant"):
            # The path has not been validated yet, and PostgreSQL takes no NUL.
            found = find_tenants(connection, pool, [name] if name.isprintable() else [])
            scope.require_tenant(name, found.get(name))


def check_change(store: Store, connection: Connection, pool: PoolRow, scope: Scope, change: Change) -> None:
    """Within these bounds no quota outside can change, since a department's own comes from above."""
    # A department's own file may repeat the pool and its departments, as long as they stay as they are.
    own = {row.name: row.config for row in list_departments(connection, pool) if row.name in scope.names}
    reformed = any(own.get(name) != config for name, config in change.departments.items())
    if reformed or change.delete_departments or pool_config(pool, change) != pool.config:
        raise scope.refusal("it changes tenants, and neither the pool nor a department")
    present = find_tenants(connection, pool, [*change.tenants, *change.delete])
    for name in (*present, *change.delete):
        scope.require_tenant(name, present.get(name))
    for name, config in change.tenants.items():
        if config.get("department") not in scope.names:
            raise scope.refusal(f"tenant {name!r} needs that `department`, or one under it")
        former = present[name].config if name in present else {}
        for field in SCHEDULER_NAMES:
            if config.get(field) != former.get(field):
                raise scope.refusal(f"only an admin may change `{field}` of tenant {name!r}")
    if new := change.tenants.keys() - present.keys():
        for name in sorted(new & _names_in_schedulers(store.model(connection, pool))):
            raise scope.refusal(f"the name {name!r} stands for another tenant or a department in schedulers")


def _names_in_schedulers(model: Model) -> set[str]:
    """A tenant's namespace, queue and account are called as it is, so a new one would take these over."""
    names = {name for each in model.aliases.values() for name in each}
    return names | {row.name for row in model.departments}
