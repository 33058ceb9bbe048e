"""Every change of configuration takes one path: it is planned against the locked pool, then committed."""

import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlalchemy import Connection

from walras.engine import rules, shortfalls
from walras.engine.cached_store import Store
from walras.engine.department_plans import DepartmentPlan, check_members, plan_departments
from walras.engine.holds import with_stop
from walras.engine.pool_arrays import Model, model_of, tenants_of
from walras.learning.paper.model import require_learnable
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, advanced, no_such_pool
from walras.store.schema import Json
from walras.store.tenants import TenantRow, find_tenants, list_tenants, no_such_tenant

# The fields of a tenant that bear on what is promised to anyone.
_CLAIMS = ("weight", "endowment", "minimum", "reserved", "grants", "department")


@dataclass(frozen=True)
class Change:
    pool: Json | None = None  # a whole configuration; a seed of None keeps the pool's
    tenants: Mapping[str, Json] = field(default_factory=dict)
    delete: Sequence[str] = ()
    hold: bool = False  # the pause or the pins that it makes: see `holds`
    compare: bool = False  # the plan is to have `models`
    departments: Mapping[str, Json] = field(default_factory=dict)
    delete_departments: Sequence[str] = ()
    as_configured: Sequence[str] = ()  # resources whose `capacity` is to count, and not what is available


@dataclass(frozen=True)
class Plan:
    before: PoolRow
    after: PoolRow
    sent: list[TenantRow]  # the change's tenants as they will be, changed or not
    created: Sequence[TenantRow] = ()
    updated: Sequence[TenantRow] = ()
    replaced: Sequence[TenantRow] = ()  # the updated ones, as they were
    deleted: Sequence[TenantRow] = ()
    trimmed: Sequence[TenantRow] = ()  # their demand named a resource that leaves the pool
    departments: DepartmentPlan = field(default_factory=DepartmentPlan)
    models: tuple[Model, Model] | None = None  # before and after, if the change asked to compare

    @property
    def is_new(self) -> bool:
        return self.before.version == 0

    @property
    def changes_pool(self) -> bool:
        return self.before.config != self.after.config


def plan_change(store: Store, connection: Connection, pool: PoolRow, change: Change) -> Plan:
    """Validate the change as a whole, and write nothing."""
    config = pool_config(pool, change)
    version, revision = advanced(pool.version), advanced(pool.revision)
    followed = config["resources"].keys() - set(change.as_configured)
    available = {name: amount for name, amount in (pool.available or {}).items() if name in followed}
    after = pool._replace(config=config, version=version, revision=revision, available=available or None)
    resources = after.resources_now
    departments = plan_departments(connection, pool, after, change.departments, change.delete_departments)
    former = find_tenants(connection, pool, [*change.tenants, *change.delete])
    for name, tenant in change.tenants.items():
        rules.check_written_tenant(resources, name, tenant)
        rules.check_reserved(resources, name, tenant, former[name].config if name in former else {})
    for name in change.delete:
        if name not in former:
            raise no_such_tenant(pool, name)

    configs = {
        name: with_stop(tenant, former[name].config if name in former else {}, "pinned", change.hold)
        for name, tenant in change.tenants.items()
    }
    deleted = [former[name] for name in change.delete]
    created = [
        TenantRow(pool.id, id, name, configs[name], {}, version, revision)
        for id, name in enumerate(sorted(change.tenants.keys() - former.keys()), pool.last_tenant_id + 1)
    ]
    updated = [
        _trimmed(row, resources, revision)._replace(config=configs[name], version=version)
        for name, row in former.items()
        if configs.get(name, row.config) != row.config
    ]
    touched = {row.name for row in updated + deleted}
    check_members(connection, pool, departments, created + updated, touched)
    trimmed = _check_bystanders(connection, pool, resources, touched, revision)

    count = pool.tenant_count + len(created) - len(deleted)
    if count > rules.MAX_TENANTS:
        raise Refusal(Code.POOL_FULL, f"tenants: a pool has at most {rules.MAX_TENANTS:,}, not {count:,}")
    rows = former | {row.name: row for row in created + updated + trimmed}
    sent = [rows[name] for name in change.tenants]
    if config["learner"] == "paper":
        _check_learnable(connection, pool, change, sent, config)
    is_same_pool = (config, after.available) == (pool.config, pool.available)
    if is_same_pool and not (created or updated or deleted or departments.changes):
        return Plan(pool, pool, sent, departments=departments)

    replaced = [former[row.name] for row in updated]
    gone, come = [row.config for row in replaced + deleted], [row.config for row in created + updated]
    after = after._replace(
        tenant_count=count,
        last_tenant_id=pool.last_tenant_id + len(created),
        promised=shortfalls.totals(pool.promised, gone, come),
        department_count=len(departments.after),
        varying_count=pool.varying_count + sum(map(rules.varies, come)) - sum(map(rules.varies, gone)),
    )
    plan = Plan(pool, after, sent, created, updated, replaced, deleted, trimmed, departments)
    _check_promises(store, connection, plan)
    if change.compare:
        present = model_of(after, [], []) if plan.is_new else store.model(connection, pool)
        return replace(plan, models=(present, _models(store, connection, plan)[1]))
    return plan


def _check_promises(store: Store, connection: Connection, plan: Plan) -> None:
    """A flat pool of fixed amounts needs only its running totals. Any other needs its model."""
    pool, after, departments = plan.before, plan.after, plan.departments
    if not any(each.department_count or each.varying_count for each in (pool, after)):
        reserved = any("reserved" in row.config for row in plan.sent)
        shortfalls.check_totals(after.resources_now, pool.promised, after.promised, reserved)
        return
    pairs = zip(plan.replaced, plan.updated, strict=True)
    new_claims = any(old.config.get(name) != new.config.get(name) for old, new in pairs for name in _CLAIMS)
    if new_claims or plan.created or departments.created or departments.updated:
        shortfalls.check_promises(*_models(store, connection, plan), time.time())


def _models(store: Store, connection: Connection, plan: Plan) -> tuple[Model, Model]:
    """The tenants and departments as they are and as they will be, both in the pool as it will be."""
    pool, after, departments = plan.before, plan.after, plan.departments
    before = None if plan.is_new else store.model(connection, pool)
    if before is None or not before.suits(after):
        before = model_of(after, list_tenants(connection, pool), departments.before)
    elif after.config_now != pool.config_now:
        before = before.merged(model_of(after, [], departments.before), np.ones(pool.tenant_count, bool))
    kept = ~np.isin(before.tenants.ids, [row.id for row in (*plan.updated, *plan.deleted)])
    return before, before.merged(model_of(after, [*plan.created, *plan.updated], departments.after), kept)


def pool_config(pool: PoolRow, change: Change) -> Json:
    """As it will be stored."""
    if change.pool is None:
        if pool.version == 0:
            raise no_such_pool(pool.name)
        return pool.config
    config = with_stop(change.pool, pool.config, "paused", change.hold)
    rules.check_resources(config["resources"])
    if config["seed"] is None:
        config = config | {"seed": pool.config.get("seed", secrets.randbits(48))}
    # A mere reordering of the resources is no change, and must not alter the random draws.
    return pool.config if config == pool.config else config


def _check_bystanders(
    connection: Connection, pool: PoolRow, resources: Json, touched: set[str], revision: int
) -> list[TenantRow]:
    """Tenants that the change leaves alone must still fit. Returns those whose demand must be trimmed."""
    if all(
        name in resources and all(resources[name].get(field) == old.get(field) for field in ("step", "group"))
        for name, old in pool.config["resources"].items()
    ):
        return []
    bystanders = _others(connection, pool, touched)
    for row in bystanders:
        with rules.left_alone("tenant"):
            rules.check_tenant(resources, row.name, row.config)
    known = rules.with_groups(resources).keys()
    stale = [row for row in bystanders if not row.demand.keys() <= known]
    return [_trimmed(row, resources, revision) for row in stale]


def _check_learnable(
    connection: Connection, pool: PoolRow, change: Change, rows: list[TenantRow], config: Json
) -> None:
    if pool.config.get("learner") != "paper":
        rows = rows + _others(connection, pool, {*change.tenants, *change.delete})
    arrays = tenants_of([row._replace(demand={}) for row in rows], config)
    require_learnable(arrays.names, arrays.family, arrays.rho, arrays.learning)


def _others(connection: Connection, pool: PoolRow, names: set[str]) -> list[TenantRow]:
    return [row for row in list_tenants(connection, pool) if row.name not in names]


def _trimmed(row: TenantRow, resources: Json, revision: int) -> TenantRow:
    known = rules.with_groups(resources) if row.demand else {}
    demand = {name: amount for name, amount in row.demand.items() if name in known}
    return row._replace(demand=demand, revision=revision)
