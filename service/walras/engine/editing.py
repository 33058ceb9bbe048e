"""The one transaction behind every change of a pool or its tenants."""

from collections.abc import Callable

from sqlalchemy import Connection

from walras.engine.plans import Change, Plan, commit_plan, lock_or_create_pool, plan_change, unborn_pool
from walras.engine.service import Service
from walras.store.audit import Actor
from walras.store.pools import PoolRow, find_pool, no_such_pool

Check = Callable[[Connection, PoolRow], None]


def edit(
    service: Service, name: str, change: Change, actor: Actor, check: Check, dry_run: bool = False
) -> Plan:
    """`check` sees the locked pool as it is before the change, and may refuse."""
    with service.store.read() if dry_run else service.store.write() as connection:
        pool = find_pool(connection, name, lock=not dry_run)
        if pool is None and change.pool is None:
            raise no_such_pool(name)
        if pool is None:
            pool = unborn_pool(name) if dry_run else lock_or_create_pool(connection, name)
        check(connection, pool)
        plan = plan_change(connection, pool, change)
        if dry_run:
            return plan
        commit_plan(connection, plan, actor)
    if plan.deleted:
        service.tokens.forget()
    if plan.changes_pool:
        service.timer.wake()
    return plan
