"""Stored rows as the JSON that `schemas` describes. Built directly: an epoch may have 100,000 rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from starlette.responses import Response

from walras.arrays import Floats
from walras.engine.department_plans import DepartmentPlan
from walras.engine.holds import without_hold
from walras.engine.plans import Plan
from walras.epoch.carry import former_rows
from walras.formats.times import timestamp
from walras.store.departments import DepartmentRow
from walras.store.epochs import Allocations, EpochRow
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, realigned
from walras.store.schema import Json
from walras.store.tenants import TenantRow

LARGEST_EXACT = 2**53
_ROW_FIELDS = ("tenant", "budget", "entitlement", "equilibrium", "amounts", *FLAGS, "unresponsive", "balance")


def answer(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Takes NumPy values too; NaN and infinity become null."""
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, headers, "application/json")


def plain(amount: float) -> float:
    """Whole amounts are written as integers, for clients that count bytes in them."""
    return int(amount) if abs(amount) <= LARGEST_EXACT and amount == int(amount) else float(amount)


def pool_json(pool: PoolRow) -> Json:
    document = {"name": pool.name, **without_hold(pool.config), "latest_epoch": pool.latest_epoch or None}
    return document | ({"available": pool.available} if pool.available else {})


def department_json(department: DepartmentRow) -> Json:
    return {"name": department.name, **department.config}


def tenant_json(tenant: TenantRow) -> Json:
    return {"name": tenant.name, **without_hold(tenant.config), "demand": tenant.demand}


def outcome_json(plan: Plan | DepartmentPlan) -> dict[str, int]:
    created, updated = len(plan.created), len(plan.updated)
    return {"created": created, "updated": updated, "unchanged": len(plan.sent) - created - updated}


def epoch_json(epoch: EpochRow, rows: list[Json], next_cursor: str | None = None) -> Json:
    return {
        "epoch": epoch.number,
        "created_at": timestamp(epoch.created_at),
        **{
            field: epoch.summary[field]
            for field in ("status", "warnings", "prices", "movement", "certificate")
        },
        **({"departments": [_totals_json(each) for each in epoch.departments]} if epoch.departments else {}),
        "allocations": rows,
        "next_cursor": next_cursor,
    }


def _totals_json(totals: Json) -> Json:
    return {
        field: {name: plain(amount) for name, amount in value.items()} if isinstance(value, dict) else value
        for field, value in totals.items()
        if field != "id"
    }


def rows_json(allocations: Allocations) -> list[Json]:
    records = allocations.records
    columns = (
        allocations.names,
        records["budgets"].tolist(),
        *(
            by_resource(allocations.resources, records[name])
            for name in ("entitlement", "equilibrium", "amounts")
        ),
        *(records[name].tolist() for name in (*FLAGS, "unresponsive", "balance")),
    )
    rows = [dict(zip(_ROW_FIELDS, row, strict=True)) for row in zip(*columns, strict=True)]
    for name in ("load", "usage", "preference", "proposed"):
        column = records[name]
        finite = np.isfinite(column)
        if len(known := np.flatnonzero(finite if column.ndim == 1 else finite.any(axis=1))):
            values = (
                column[known].tolist()
                if column.ndim == 1
                else by_resource(allocations.resources, column[known])
            )
            for place, value in zip(known.tolist(), values, strict=True):
                rows[place][name] = value
    for row, department in zip(rows, records["department"].tolist(), strict=True):
        if department:
            row["department"] = department.decode()
    if records["reserved"].any():
        known = np.flatnonzero(records["reserved"].any(axis=1))
        reserved = by_resource(allocations.resources, records["reserved"][known])
        for place, amounts in zip(known.tolist(), reserved, strict=True):
            rows[place]["reserved"] = amounts
    return rows


def rows_with_before(allocations: Allocations, before: Allocations | None) -> list[Json]:
    rows = [row | {"before": None} for row in rows_json(allocations)]
    if before is not None:
        amounts = realigned(before.records["amounts"], before.resources, allocations.resources)
        present = by_resource(allocations.resources, amounts)
        places = former_rows(before.records["id"], allocations.records["id"])
        for row, place in zip(rows, places.tolist(), strict=True):
            row["before"] = present[place] if place >= 0 else None
    return rows


def by_resource(resources: tuple[str, ...], table: Floats) -> list[dict[str, float]]:
    whole = (table == np.floor(table)) & (np.abs(table) <= LARGEST_EXACT)
    cells = table.astype(object)
    cells[whole] = table[whole].astype(np.int64)
    cells[~np.isfinite(table)] = None
    return [dict(zip(resources, row, strict=True)) for row in cells.tolist()]
