"""Stored rows as the JSON that `schemas` describes. Built directly: an epoch may have 100,000 rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from starlette.responses import Response

from walras.arrays import Floats
from walras.epoch.carry import former_rows
from walras.formats.times import timestamp
from walras.store.epochs import Allocations, EpochRow
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, realigned
from walras.store.schema import Json
from walras.store.tenants import TenantRow

LARGEST_EXACT = 2**53
_ROW_FIELDS = ("tenant", "budget", "entitlement", "equilibrium", "amounts", *FLAGS)


def answer(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Takes NumPy values too; NaN and infinity become null."""
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, headers, "application/json")


def plain(amount: float) -> float:
    """Whole amounts are written as integers, for clients that count bytes in them."""
    return int(amount) if abs(amount) <= LARGEST_EXACT and amount == int(amount) else float(amount)


def pool_json(pool: PoolRow) -> Json:
    return {"name": pool.name, **pool.config, "latest_epoch": pool.latest_epoch or None}


def tenant_json(tenant: TenantRow) -> Json:
    return {"name": tenant.name, **tenant.config, "demand": tenant.demand}


def epoch_json(epoch: EpochRow, rows: list[Json], next_cursor: str | None = None) -> Json:
    return {
        "epoch": epoch.number,
        "created_at": timestamp(epoch.created_at),
        **{
            field: epoch.summary[field]
            for field in ("status", "warnings", "prices", "movement", "certificate")
        },
        "allocations": rows,
        "next_cursor": next_cursor,
    }


def rows_json(allocations: Allocations) -> list[Json]:
    records = allocations.records
    columns = (
        allocations.names,
        records["budgets"].tolist(),
        *(
            _by_resource(allocations.resources, records[name])
            for name in ("entitlement", "equilibrium", "amounts")
        ),
        *(records[flag].tolist() for flag in FLAGS),
    )
    return [dict(zip(_ROW_FIELDS, row, strict=True)) for row in zip(*columns, strict=True)]


def rows_with_before(allocations: Allocations, before: Allocations | None) -> list[Json]:
    rows = [row | {"before": None} for row in rows_json(allocations)]
    if before is not None:
        amounts = realigned(before.records["amounts"], before.resources, allocations.resources)
        present = _by_resource(allocations.resources, amounts)
        places = former_rows(before.records["id"], allocations.records["id"])
        for row, place in zip(rows, places.tolist(), strict=True):
            row["before"] = present[place] if place >= 0 else None
    return rows


def _by_resource(resources: tuple[str, ...], table: Floats) -> list[dict[str, float]]:
    whole = (table == np.floor(table)) & (table <= LARGEST_EXACT)
    cells = table.astype(object)
    cells[whole] = table[whole].astype(np.int64)
    return [dict(zip(resources, row, strict=True)) for row in cells.tolist()]
