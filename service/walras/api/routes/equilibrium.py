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
from walras.engine.department_totals import department_totals
from walras.engine.department_tree import check_placed, check_tree, parents_of
from walras.engine.pool_arrays import model_of
from walras.engine.shortfalls import check_promises
from walras.epoch import solve_once
from walras.store.departments import DepartmentRow
from walras.store.epochs import EpochRow, allocations_of, summary_of
from walras.store.errors import Code
from walras.store.pools import unborn_pool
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
    **operation(Group.INSIGHT, Code.SHORTFALL, Code.POOL_FULL),
)
async def solve_market(body: Annotated[Market, example(_EXAMPLE)], service: TheService) -> Response:
    """Every tenant needs a `theta`. Nothing is stored, and the answer is unpaged."""
    return await service.runner.compute(partial(_solve, body))


def _solve(market: Market) -> Response:
    config = PoolConfiguration.model_construct(resources=market.resources, seed=0).stored()
    resources, now = config["resources"], time.time()
    rows = [
        TenantRow(0, id, tenant.name, tenant.stored(), tenant.demand or {}, 0, 0)
        for id, tenant in enumerate(market.tenants)
    ]
    departments = [
        DepartmentRow(0, id, each.name, each.stored(), 0)
        for id, each in enumerate(sorted(market.departments, key=lambda each: each.name))
    ]
    rules.check_resources(resources)
    parents = parents_of(departments)
    check_tree(parents, ())
    for department in departments:
        rules.check_amounts(resources, f"department {department.name!r}", department.config)
    for row in rows:
        rules.check_written_tenant(resources, row.name, row.config)
        rules.check_reserved(resources, row.name, row.config, {})
        rules.check_demand(resources, row.name, row.demand)
        check_placed(parents, row)

    pool = unborn_pool("")._replace(config=config)
    model = model_of(pool, rows, departments)
    check_promises(model_of(pool, [], []), model, now)
    model = model.at(now)
    epoch = solve_once(model.pool, model.tenants)
    summary = summary_of(model.pool, model.tenants, epoch, reports=0, seconds=0)
    solved = EpochRow(epoch.number, now, summary, department_totals(model, epoch))
    return answer(epoch_json(solved, rows_json(allocations_of(model.pool, model.tenants, epoch))))
