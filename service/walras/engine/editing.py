"""The transactions that change a pool, its departments or its tenants."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from sqlalchemy import Connection

from walras.engine.holds import apart_from_stop, without_hold
from walras.engine.plans import Change, Plan, plan_change
from walras.engine.rules import check_available, check_demand
from walras.engine.scope import check_change, scope_of
from walras.engine.service import Service
from walras.store import erasure
from walras.store.audit import Actor, record
from walras.store.departments import (
    DepartmentRow,
    delete_departments,
    insert_departments,
    rewrite_departments,
)
from walras.store.errors import Refusal
from walras.store.pools import (
    PoolRow,
    advanced,
    find_pool,
    get_pool,
    lock_or_create_pool,
    no_such_pool,
    retire_pool,
    unborn_pool,
    update_pool,
    write_configuration,
)
from walras.store.schema import Json
from walras.store.tenants import (
    TenantRow,
    delete_tenants,
    find_tenants,
    insert_tenants,
    no_such_tenant,
    rewrite_tenants,
)
from walras.store.tokens import TokenRow
from walras.store.undo import replace_undo

# The audit trail holds the configurations of a change up to this many tenants, and only names beyond.
_AUDITED_IN_FULL = 20
# The reports of more deleted tenants than this are left to housekeeping.
_ERASED_AT_ONCE = 4

Check = Callable[[Connection, PoolRow], None]


def edit(
    service: Service,
    name: str,
    change: Change | Callable[[Connection, PoolRow], Change],
    actor: Actor,
    check: Check,
    dry_run: bool = False,
    caller: TokenRow | None = None,
) -> Plan:
    """`check` may refuse. It sees the locked pool as it was, as does a `change` that is a function.

    A route that is open to a department's token must give the `caller`.
    """
    with service.store.read() if dry_run else service.store.write() as connection:
        pool = find_pool(connection, name, lock=not dry_run)
        if pool is None and (callable(change) or change.pool is None):
            raise no_such_pool(name)
        if pool is None:
            pool = unborn_pool(name) if dry_run else lock_or_create_pool(connection, name)
        check(connection, pool)
        wanted = change(connection, pool) if callable(change) else change
        if caller and (scope := scope_of(connection, pool, caller)):
            check_change(service.store, connection, pool, scope, wanted)
        plan = plan_change(service.store, connection, pool, wanted)
        if dry_run or plan.after.version == pool.version:
            return plan
        _commit(connection, plan, actor)
    if plan.deleted or plan.departments.deleted:
        service.tokens.forget()
    if 0 < len(plan.deleted) <= _ERASED_AT_ONCE:
        with suppress(Refusal):  # the tenants are deleted all the same, and housekeeping erases the rest
            erasure.erase(service.store.database, pool.id, [row.id for row in plan.deleted])
    if plan.changes_pool:
        service.timer.wake()
    return plan


def delete_pool(service: Service, name: str, actor: Actor, check: Check) -> None:
    with service.store.write() as connection:
        pool = get_pool(connection, name, lock=True)
        check(connection, pool)
        retire_pool(connection, pool)
        record(connection, actor, "pool.delete", name, {})
    service.tokens.forget()
    service.store.purge(pool.id)


def set_demands(connection: Connection, pool: PoolRow, demands: Mapping[str, dict[str, float]]) -> None:
    """The pool must be locked."""
    found = find_tenants(connection, pool, demands)
    for name, demand in demands.items():
        if name not in found:
            raise no_such_tenant(pool, name)
        check_demand(pool.config["resources"], name, demand)
    revision = advanced(pool.revision)
    changed = [
        found[name]._replace(demand=demand, revision=revision)
        for name, demand in demands.items()
        if demand != found[name].demand
    ]
    if changed:
        rewrite_tenants(connection, changed)
        update_pool(connection, pool, revision=revision)


def set_available(connection: Connection, pool: PoolRow, available: dict[str, float]) -> None:
    """The pool must be locked."""
    check_available(pool.config["resources"], available)
    if available != (pool.available or {}):
        update_pool(connection, pool, available=available or None, revision=advanced(pool.revision))


def _commit(connection: Connection, plan: Plan, actor: Actor) -> None:
    write_configuration(connection, plan.before, plan.after)
    delete_departments(connection, plan.after, (row.id for row in plan.departments.deleted))
    insert_departments(connection, plan.departments.created)
    rewrite_departments(connection, plan.departments.updated)
    delete_tenants(connection, plan.after, (row.id for row in plan.deleted))
    erasure.schedule(connection, plan.after, [row.id for row in plan.deleted])
    insert_tenants(connection, plan.created)
    rewrite_tenants(connection, [*plan.updated, *plan.trimmed])
    _audit(connection, plan, actor)
    if not plan.is_new and not _only_stops_or_starts(plan):
        replace_undo(connection, plan.after, actor, _reversal(plan))


def _only_stops_or_starts(plan: Plan) -> bool:
    """After a bad change and a pause, it is the change that the operator wants to undo."""
    pairs: list[tuple[PoolRow | TenantRow, PoolRow | TenantRow]] = [
        (plan.before, plan.after),
        *zip(plan.replaced, plan.updated, strict=True),
    ]
    return not (plan.created or plan.deleted or plan.departments.changes) and all(
        apart_from_stop(old.config) == apart_from_stop(new.config) for old, new in pairs
    )


def _reversal(plan: Plan) -> Json:
    change: Json = {
        "pool": without_hold(plan.before.config) if plan.changes_pool else None,
        "tenants": [{"name": row.name} | without_hold(row.config) for row in (*plan.replaced, *plan.deleted)],
        "delete": [row.name for row in plan.created],
    }
    if former := (*plan.departments.replaced, *plan.departments.deleted):
        change["departments"] = [{"name": row.name} | row.config for row in former]
    if plan.departments.created:
        change["delete_departments"] = [row.name for row in plan.departments.created]
    return change


def _audit(connection: Connection, plan: Plan, actor: Actor) -> None:
    name = plan.after.name
    if plan.changes_pool:
        action = "pool.create" if plan.is_new else "pool.update"
        record(connection, actor, action, name, {"configuration": without_hold(plan.after.config)})
    for kind, part in (("department", plan.departments), ("tenant", plan)):
        for verb, rows in (("create", part.created), ("update", part.updated), ("delete", part.deleted)):
            if rows:
                record(connection, actor, f"{kind}.{verb}", name, _detail(f"{kind}s", rows))


def _detail(key: str, rows: Sequence[TenantRow | DepartmentRow]) -> Json:
    detail: Json = {key: sorted(row.name for row in rows)}
    if len(rows) <= _AUDITED_IN_FULL:
        detail["configurations"] = {row.name: without_hold(row.config) for row in rows}
    return detail
