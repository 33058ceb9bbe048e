"""One market, solved and forgotten."""

import time
from functools import partial
from typing import Annotated

from fastapi import Response

from walras.api.rendering import answer, epoch_json, rows_json
from walras.api.routing import Group, TheService, example, new_router, operation
from walras.api.schemas.epochs import Epoch, Market
from walras.api.schemas.pools import PoolConfiguration
from walras.engine import rules
from walras.engine.pool_arrays import pool_of, tenants_of
from walras.epoch import solve_once
from walras.store.epochs import EpochRow, allocations_of, summary_of
from walras.store.errors import Code
from walras.store.tenants import TenantRow

router = new_router()

_EXAMPLE = {
    "resources": {"cpu": {"capacity": 64}, "a100": {"capacity": 8}},
    "tenants": [
        {"name": "vision", "utility": {"family": "linear", "theta": {"cpu": 1, "a100": 30}}},
        {"name": "etl", "utility": {"family": "cobb_douglas", "theta": {"cpu": 0.9, "a100": 0.1}}},
    ],
}


@router.post(
    "/v1/equilibrium",
    summary="Solve one market",
    response_model=Epoch,
    **operation(Group.INSIGHT, Code.SHORTFALL),
)
async def solve_market(body: Annotated[Market, example(_EXAMPLE)], service: TheService) -> Response:
    """Every tenant needs a `theta`. Nothing is stored, and the answer is unpaged."""
    return await service.runner.compute(partial(_solve, body))


def _solve(market: Market) -> Response:
    config = PoolConfiguration.model_construct(resources=market.resources, seed=0).stored()
    resources = config["resources"]
    rows = [
        TenantRow(0, id, tenant.name, tenant.stored(), tenant.demand or {}, 0, 0)
        for id, tenant in enumerate(market.tenants)
    ]
    rules.check_resources(resources)
    for row in rows:
        rules.check_written_tenant(resources, row.name, row.config)
        rules.check_demand(resources, row.name, row.demand)
    rules.check_promises(resources, {}, rules.promises({}, [], [row.config for row in rows]))

    pool = pool_of(config)
    tenants = tenants_of(rows, config)
    epoch = solve_once(pool, tenants)
    summary = EpochRow(epoch.number, time.time(), summary_of(pool, tenants, epoch, reports=0, seconds=0))
    return answer(epoch_json(summary, rows_json(allocations_of(pool, tenants, epoch))))
