"""Every change of configuration takes one path: plan it against the locked pool, then commit the plan."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, delete, exc, insert, select, update

from walras.engine import rules
from walras.engine.pool_arrays import tenants_of
from walras.learning.paper.model import require_learnable
from walras.store.audit import Actor, record
from walras.store.database import Clock, in_batches
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, get_pool, no_such_pool
from walras.store.schema import Json, pools, tenants, tokens
from walras.store.tenants import TenantRow, find_tenants, list_tenants, no_such_tenant, rewrite_tenants

# The audit trail holds the configurations of a change up to this many tenants, and only names beyond.
_AUDITED_IN_FULL = 20


@dataclass(frozen=True)
class Change:
    pool: Json | None = None  # a whole configuration; a seed of None keeps the pool's
    tenants: Mapping[str, Json] = field(default_factory=dict)
    delete: Sequence[str] = ()


@dataclass(frozen=True)
class Plan:
    before: PoolRow
    after: PoolRow
    sent: list[TenantRow]  # the change's tenants as they will be, changed or not
    created: Sequence[TenantRow] = ()
    updated: Sequence[TenantRow] = ()
    deleted: Sequence[TenantRow] = ()
    trimmed: Sequence[TenantRow] = ()  # their demand named a resource that leaves the pool

    @property
    def is_new(self) -> bool:
        return self.before.version == 0

    @property
    def changes_pool(self) -> bool:
        return self.before.config != self.after.config


def unborn_pool(name: str) -> PoolRow:
    """What a pool is before its first configuration."""
    return PoolRow(0, name, {"resources": {}}, 0, 0, 0, 0, {}, 0, None, 0.0)


def lock_or_create_pool(connection: Connection, name: str) -> PoolRow:
    """For a pool that was not found. Another replica may be creating it at this moment."""
    values = unborn_pool(name)._asdict()
    del values["id"]
    try:
        with connection.begin_nested():
            connection.execute(insert(pools), values)
    except exc.IntegrityError:
        pass
    return get_pool(connection, name, lock=True)


def plan_change(connection: Connection, pool: PoolRow, change: Change) -> Plan:
    """Validate the change as a whole, and write nothing."""
    config = _pool_config(pool, change.pool)
    resources = config["resources"]
    for name, tenant in change.tenants.items():
        rules.check_written_tenant(resources, name, tenant)
    former = find_tenants(connection, pool, [*change.tenants, *change.delete])
    for name in change.delete:
        if name not in former:
            raise no_such_tenant(pool, name)

    version, revision = pool.version + 1, pool.revision + 1
    deleted = [former[name] for name in change.delete]
    created = [
        TenantRow(pool.id, id, name, change.tenants[name], {}, version, revision)
        for id, name in enumerate(sorted(change.tenants.keys() - former.keys()), pool.last_tenant_id + 1)
    ]
    updated = [
        _trimmed(row, resources, revision)._replace(config=change.tenants[name], version=version)
        for name, row in former.items()
        if change.tenants.get(name, row.config) != row.config
    ]
    trimmed = _check_bystanders(connection, pool, resources, {row.name for row in updated + deleted})

    gone = [former[row.name].config for row in updated + deleted]
    promised = rules.promises(pool.promised, gone, [row.config for row in created + updated])
    rules.check_promises(resources, pool.promised, promised)
    count = pool.tenant_count + len(created) - len(deleted)
    if count > rules.MAX_TENANTS:
        raise Refusal(Code.POOL_FULL, f"tenants: a pool has at most {rules.MAX_TENANTS:,}, not {count:,}")
    rows = former | {row.name: row for row in created + updated + trimmed}
    sent = [rows[name] for name in change.tenants]
    if config["learner"] == "paper":
        _check_learnable(connection, pool, change, sent, tuple(resources))
    if config == pool.config and not (created or updated or deleted):
        return Plan(pool, pool, sent)
    after = pool._replace(config=config, version=version, revision=revision, promised=promised)
    after = after._replace(tenant_count=count, last_tenant_id=pool.last_tenant_id + len(created))
    return Plan(pool, after, sent, created, updated, deleted, trimmed)


def commit_plan(connection: Connection, plan: Plan, actor: Actor) -> None:
    pool = plan.after
    if pool.version == plan.before.version:
        return
    values = pool._asdict()
    del values["id"], values["name"]
    seconds = pool.config["epoch_seconds"]
    if seconds != plan.before.config.get("epoch_seconds"):
        due_at = None if seconds is None else connection.execute(select(Clock())).scalar_one() + seconds
        values |= {"due_at": due_at, "leased_until": 0.0}
    connection.execute(update(pools).where(pools.c.id == pool.id), values)
    for ids in in_batches(row.id for row in plan.deleted):
        connection.execute(delete(tenants).where(tenants.c.pool_id == pool.id, tenants.c.id.in_(ids)))
    for rows in in_batches(plan.created):
        connection.execute(insert(tenants), [row._asdict() for row in rows])
    rewrite_tenants(connection, [*plan.updated, *plan.trimmed])
    _audit(connection, plan, actor)


def delete_pool(connection: Connection, pool: PoolRow, actor: Actor) -> None:
    """Free the name and revoke the tokens at once. `retention.purge_pool` erases the rest, bit by bit."""
    connection.execute(update(pools).where(pools.c.id == pool.id).values(name=None, due_at=None))
    connection.execute(delete(tokens).where(tokens.c.pool_id == pool.id))
    record(connection, actor, "pool.delete", pool.name, {})


def _pool_config(pool: PoolRow, config: Json | None) -> Json:
    if config is None:
        if pool.version == 0:
            raise no_such_pool(pool.name)
        return pool.config
    rules.check_resources(config["resources"])
    if config["seed"] is None:
        config = config | {"seed": pool.config.get("seed", secrets.randbits(48))}
    # A mere reordering of the resources is no change, and must not alter the random draws.
    return pool.config if config == pool.config else config


def _check_bystanders(
    connection: Connection, pool: PoolRow, resources: Json, touched: set[str]
) -> list[TenantRow]:
    """Tenants that the change leaves alone must still fit. Returns those whose demand must be trimmed."""
    if all(
        name in resources and resources[name]["step"] == old["step"]
        for name, old in pool.config["resources"].items()
    ):
        return []
    bystanders = [row for row in list_tenants(connection, pool) if row.name not in touched]
    for row in bystanders:
        try:
            rules.check_tenant(resources, row.name, row.config)
        except Refusal as refusal:
            detail = f"resources: change this tenant first, or after this change {refusal.detail}"
            raise Refusal(Code.RESOURCE_IN_USE, detail) from None
    stale = [row for row in bystanders if not row.demand.keys() <= resources.keys()]
    return [_trimmed(row, resources, pool.revision + 1) for row in stale]


def _check_learnable(
    connection: Connection, pool: PoolRow, change: Change, rows: list[TenantRow], resources: tuple[str, ...]
) -> None:
    if pool.config.get("learner") != "paper":
        touched = {*change.tenants, *change.delete}
        rows = rows + [row for row in list_tenants(connection, pool) if row.name not in touched]
    arrays = tenants_of([row._replace(demand={}) for row in rows], resources)
    require_learnable(arrays.names, arrays.family, arrays.rho, arrays.learning)


def _trimmed(row: TenantRow, resources: Json, revision: int) -> TenantRow:
    demand = {name: amount for name, amount in row.demand.items() if name in resources}
    return row._replace(demand=demand, revision=revision)


def _audit(connection: Connection, plan: Plan, actor: Actor) -> None:
    name = plan.after.name
    if plan.changes_pool:
        action = "pool.create" if plan.is_new else "pool.update"
        record(connection, actor, action, name, {"configuration": plan.after.config})
    for verb, rows in (("create", plan.created), ("update", plan.updated), ("delete", plan.deleted)):
        detail: Json = {"tenants": sorted(row.name for row in rows)}
        if len(rows) <= _AUDITED_IN_FULL:
            detail["configurations"] = {row.name: row.config for row in rows}
        if rows:
            record(connection, actor, f"tenant.{verb}", name, detail)
