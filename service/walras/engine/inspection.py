"""Stored rows in the terms that explanations are made of."""

import numpy as np
from sqlalchemy import Connection

from walras.engine.department_tree import lineage
from walras.engine.pool_arrays import Model
from walras.engine.rules import groups_of
from walras.epoch import estimate
from walras.formats.shares import is_share
from walras.insight.gains import Gains
from walras.insight.tenant_epoch import Configuration, Department, GrantSpan, Holding, TenantEpoch
from walras.insight.utility import Utility, utility_of
from walras.store.epochs import Allocations, EpochRow, get_epoch, tenant_history
from walras.store.errors import Code, Refusal
from walras.store.filing import read_reports
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, Records
from walras.store.schema import Json
from walras.store.states import StoredState

# Looking back in widening windows keeps the read small in a pool whose tenants all report.
_REPORT_WINDOWS = (2, 16, 128, 512)
_AMOUNTS = "entitlement", "equilibrium", "proposed", "usage"
_BOUNDS = "reserved", "minimum", "floor", "limit", "demand", "group_demand"


def gains_of(allocations: Allocations) -> Gains:
    rows = allocations.records
    observing = bool(np.isfinite(rows["proposed"]).any())
    # A tenant that may be down is not shown what the model would have expected of it.
    may_be_down = (rows["silent"] | rows["guarded"]) & (not observing)
    predicted = np.where(may_be_down, np.nan, rows["predicted_gain"])
    return Gains.of(
        rows["measured_gain"], rows["measured_gain_error"], predicted, rows["learning"], observing
    )


def tenant_epoch_of(epoch: EpochRow, allocations: Allocations) -> TenantEpoch:
    """`allocations` has just the tenant's row."""
    summary, row = epoch.summary, allocations.records[0]
    holdings = {
        name: Holding(
            price=summary["prices"][name],
            amount=float(row["amounts"][j]),
            **{field: summary[field][name] for field in ("unit", "step", "capacity")},
            **{field: float(row[field][j]) for field in (*_AMOUNTS, *_BOUNDS, "preference")},
        )
        for j, name in enumerate(allocations.resources)
    }
    return TenantEpoch(
        tenant=allocations.names[0],
        epoch=epoch.number,
        status=summary["status"],
        budget=float(row["budgets"]),
        balance=float(row["balance"]),
        load=float(row["load"]),
        holdings=holdings,
        gain=gains_of(allocations).each()[0],
        created_at=epoch.created_at,
        departments=_departments_above(epoch, row["department"].decode()),
        **{flag: bool(row[flag]) for flag in ("learning", "unresponsive", "in_turns", *FLAGS)},
    )


def _departments_above(epoch: EpochRow, own: str) -> tuple[Department, ...]:
    totals = {each["department"]: each for each in epoch.departments or ()}
    names = lineage({name: each["parent"] for name, each in totals.items()}, own or None)
    return tuple(
        Department(name, *(totals[name][field] for field in Department._fields[1:])) for name in names
    )


def latest_tenant_epochs(
    connection: Connection, model: Model, position: int
) -> tuple[TenantEpoch, TenantEpoch | None]:
    """In the latest epoch, or a 404; and in the one before, if that has the tenant."""
    pool, tenant, last = model.row, model.tenants.names[position], model.row.latest_epoch
    rows = tenant_history(connection, pool, tenant, int(model.tenants.ids[position]), last - 1, last)
    if last not in rows:
        raise Refusal(Code.NO_ALLOCATION, f"no epoch has included tenant {tenant!r} yet; the next will")
    *earlier, now = (tenant_epoch_of(get_epoch(connection, pool, number), rows[number]) for number in rows)
    return now, earlier[0] if earlier else None


def configuration_of(model: Model, position: int, written: Json) -> Configuration:
    """`written` is the tenant's configuration, in which shares still stand as text."""
    pool, tenants, config = model.pool, model.tenants, model.row.config
    groups = groups_of(config["resources"])
    limits = [*tenants.limit[position].tolist(), *tenants.group_limit[position].tolist()]
    grants = model.grants.take(model.grants.tenant_ids == tenants.ids[position])
    granted = [
        {name: amount for name, amount in zip(pool.resources, row, strict=True) if amount}
        for row in grants.endowment.tolist()
    ]
    return Configuration(
        limit=dict(zip([*pool.resources, *groups], limits, strict=True)),
        minimize=bool(tenants.minimize[position]),
        groups=groups,
        scheduler_lends=pool.lending == "scheduler",
        has_credit=pool.credit_epochs > 0,
        paused=pool.paused,
        epoch_seconds=config["epoch_seconds"],
        grants=tuple(map(GrantSpan, granted, grants.start.tolist(), grants.end.tolist())),
        shares=tuple(
            (field, name, amount)
            for field in ("endowment", "minimum", "limit", "reserved")
            for name, amount in written.get(field, {}).items()
            if is_share(amount)
        ),
    )


def estimated_utility(model: Model, stored: StoredState, position: int) -> Utility:
    pool, tenants = model.pool, model.tenants
    return utility_of(
        estimate(pool, tenants, stored.state, position),
        pool,
        learning=bool(tenants.learning[position]),
        observations=int(stored.observations(tenants.ids[[position]])[0]),
    )


def recent_reports(connection: Connection, pool: PoolRow, tenant_id: int, most: int) -> Records:
    """The last that epochs have learned from, oldest first."""
    for window in _REPORT_WINDOWS:
        records = read_reports(connection, pool, np.array([tenant_id]), most, window)
        if len(records) >= most or window >= pool.latest_epoch:
            break
    return records
