"""Stored rows in the terms that explanations are made of."""

import numpy as np
from sqlalchemy import Connection

from walras.engine.pool_arrays import Model
from walras.epoch import Pool, Tenants, estimate
from walras.insight.gains import Gains
from walras.insight.standing import Caps, Holding, Standing
from walras.insight.utility import Utility, utility_of
from walras.store.epochs import Allocations, EpochRow, list_epochs, tenant_history
from walras.store.errors import Code, Refusal
from walras.store.filing import read_reports
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, Records
from walras.store.states import StoredState

# Looking back in widening windows keeps the read small in a pool whose tenants all report.
_REPORT_WINDOWS = (2, 16, 128, 512)


def gains_of(allocations: Allocations) -> Gains:
    fields = ("measured_gain", "measured_gain_error", "predicted_gain", "learning")
    return Gains.of(*(allocations.records[field] for field in fields))


def standing_of(epoch: EpochRow, allocations: Allocations) -> Standing:
    """`allocations` has just the tenant's row."""
    summary, row = epoch.summary, allocations.records[0]
    holdings = {
        name: Holding(
            price=summary["prices"][name],
            amount=float(row["amounts"][j]),
            **{field: summary[field][name] for field in ("unit", "step", "capacity")},
            **{
                field: float(row[field][j])
                for field in ("entitlement", "equilibrium", "minimum", "floor", "limit")
            },
        )
        for j, name in enumerate(allocations.resources)
    }
    return Standing(
        tenant=allocations.names[0],
        epoch=epoch.number,
        status=summary["status"],
        budget=float(row["budgets"]),
        holdings=holdings,
        gain=gains_of(allocations).each()[0],
        **{flag: bool(row[flag]) for flag in ("learning", *FLAGS)},
    )


def latest_standings(connection: Connection, model: Model, position: int) -> tuple[Standing, Standing | None]:
    """In the latest epoch, or a 404; and in the one before, if that has the tenant."""
    pool, tenant, last = model.row, model.tenants.names[position], model.row.latest_epoch
    rows = tenant_history(connection, pool, tenant, int(model.tenants.ids[position]), last - 1, last)
    if last not in rows:
        raise Refusal(Code.NO_ALLOCATION, f"no epoch has included tenant {tenant!r} yet; the next will")
    epochs = list_epochs(connection, pool, last - 1, last)
    *earlier, now = (standing_of(epoch, rows[epoch.number]) for epoch in epochs if epoch.number in rows)
    return now, earlier[0] if earlier else None


def caps_of(pool: Pool, tenants: Tenants, position: int) -> Caps:
    tables = tenants.limit, tenants.demand
    return Caps(*(dict(zip(pool.resources, table[position].tolist(), strict=True)) for table in tables))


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
