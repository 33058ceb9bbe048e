"""The transactions that change a pool or its tenants."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from sqlalchemy import Connection

from walras.engine.holds import apart_from_stop, without_hold
from walras.engine.plans import Change, Plan, plan_change
from walras.engine.rules import check_demand
from walras.engine.service import Service
from walras.store import erasure
from walras.store.audit import Actor, record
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
) -> Plan:
    """`check` may refuse. It sees the locked pool as it was, as does a `change` that is a function."""
    with service.store.read() if dry_run else service.store.write() as connection:
        pool = find_pool(connection, name, lock=not dry_run)
        if pool is None and (callable(change) or change.pool is None):
            raise no_such_pool(name)
        if pool is None:
            pool = unborn_pool(name) if dry_run else lock_or_create_pool(connection, name)
        check(connection, pool)
        plan = plan_change(connection, pool, change(connection, pool) if callable(change) else change)
        if dry_run or plan.after.version == pool.version:
            return plan
        _commit(connection, plan, actor)
    if plan.deleted:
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


def _commit(connection: Connection, plan: Plan, actor: Actor) -> None:
    write_configuration(connection, plan.before, plan.after)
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
    return not (plan.created or plan.deleted) and all(
        apart_from_stop(old.config) == apart_from_stop(new.config) for old, new in pairs
    )


def _reversal(plan: Plan) -> Json:
    return {
        "pool": without_hold(plan.before.config) if plan.changes_pool else None,
        "tenants": [{"name": row.name} | without_hold(row.config) for row in (*plan.replaced, *plan.deleted)],
        "delete": [row.name for row in plan.created],
    }


def _audit(connection: Connection, plan: Plan, actor: Actor) -> None:
    name = plan.after.name
    if plan.changes_pool:
        action = "pool.create" if plan.is_new else "pool.update"
        record(connection, actor, action, name, {"configuration": without_hold(plan.after.config)})
    for verb, rows in (("create", plan.created), ("update", plan.updated), ("delete", plan.deleted)):
        detail: Json = {"tenants": sorted(row.name for row in rows)}
        if len(rows) <= _AUDITED_IN_FULL:
            detail["configurations"] = {row.name: without_hold(row.config) for row in rows}
        if rows:
            record(connection, actor, f"tenant.{verb}", name, detail)
