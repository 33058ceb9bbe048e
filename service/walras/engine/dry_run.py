"""The next epoch as it would be after a change. Nothing is written."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from walras.engine.cached_store import Store
from walras.engine.plans import Change, plan_change
from walras.engine.pool_arrays import Model, model_of
from walras.engine.recovery import recover
from walras.engine.rules import check_demand
from walras.engine.runs import Computed, compute, read_inputs
from walras.store.epochs import Allocations, get_epoch, read_allocations
from walras.store.pools import PoolRow, get_pool
from walras.store.tenants import list_tenants, no_such_tenant


class Scenario(NamedTuple):
    change: Change
    demands: Mapping[str, dict[str, float]]


def dry_run(
    store: Store, name: str, build: Callable[[Connection, PoolRow], Scenario] | None
) -> tuple[Computed, Allocations | None]:
    """The next epoch, and the latest one's rows if there is one."""
    with store.read() as connection:
        pool = get_pool(connection, name)
        model = (
            _changed_model(store, connection, pool, build(connection, pool))
            if build
            else store.model(connection, pool)
        )
        inputs = read_inputs(store, connection, model)
        before = (
            read_allocations(connection, pool, get_epoch(connection, pool)) if pool.latest_epoch else None
        )
    if inputs.stored.is_behind:
        recover(store, pool, inputs.stored)
        return dry_run(store, name, build)
    return compute(inputs), before


def _changed_model(store: Store, connection: Connection, pool: PoolRow, scenario: Scenario) -> Model:
    plan = plan_change(store, connection, pool, scenario.change)
    rows = {row.name: row for row in (*list_tenants(connection, pool), *plan.trimmed, *plan.sent)}
    for row in plan.deleted:
        del rows[row.name]
    for name, demand in scenario.demands.items():
        if name not in rows:
            raise no_such_tenant(pool, name)
        check_demand(plan.after.config["resources"], name, demand)
        rows[name] = rows[name]._replace(demand=demand)
    return model_of(plan.after, rows.values(), plan.departments.after)
