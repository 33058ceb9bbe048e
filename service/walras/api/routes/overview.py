"""A pool at a glance: what the dashboard opens with."""

from typing import Annotated, Literal

from fastapi import Query, Response

from walras.api.rendering import answer, rows_json
from walras.api.routing import Group, PoolName, TheService, new_router, operation
from walras.api.schemas.overview import Overview, ResourceOverview, TenantTable
from walras.engine.checkup import check_pool, latest_epoch_of
from walras.engine.inspection import gains_of
from walras.engine.ranking import Filter, Sort, TenantQuery, ranked_names
from walras.engine.rules import MAX_TENANTS
from walras.insight.findings import MOST_NAMED
from walras.insight.tenant_checks import Condition
from walras.store.enforcement import find_enforcement
from walras.store.epochs import EpochRow, get_epoch
from walras.store.errors import Code
from walras.store.pools import PoolRow, get_pool

router = new_router()


@router.get(
    "/v1/pools/{pool}/overview",
    summary="Check a pool's health",
    response_model=Overview,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND),
)
def get_overview(pool: PoolName, service: TheService) -> Response:
    """Is it healthy, and is everyone better off? Each finding comes with its cure, as `walras doctor` prints
    it. Only an epoch's first call reads its rows, so this suits polling at any size.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        epoch = get_epoch(connection, row) if row.latest_epoch else None

        def first_names(condition: Condition) -> list[str]:
            assert epoch
            query = TenantQuery(only=condition, sort="gain" if condition == "worse" else "name")
            return [
                name.decode() for name in ranked_names(connection, row, epoch, query)[:MOST_NAMED].tolist()
            ]

        health = check_pool(row, epoch, find_enforcement(connection, row), first_names)
    overview = Overview(
        pool=row.name,
        **{field: row.config[field] for field in ("learner", "paused", "epoch_seconds")},
        observe=row.config.get("observe", False),
        credit_epochs=row.config.get("credit_epochs", 0),
        tenants=row.tenant_count,
        health=health,
        epoch=latest_epoch_of(epoch) if epoch else None,
        resources={name: _resource(row, epoch, name) for name in row.resources},
    )
    return answer(overview.model_dump())


@router.get(
    "/v1/pools/{pool}/overview/tenants",
    summary="Search and rank a pool's tenants",
    response_model=TenantTable,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.EPOCH_NOT_FOUND),
)
def search_tenants(
    pool: PoolName,
    service: TheService,
    search: Annotated[str, Query(max_length=63, description="A part of the name, in any case.")] = "",
    only: Annotated[Filter | None, Query(description="A verdict on the gain, or a flag.")] = None,
    sort: Annotated[Sort, Query(description="Ties go by name, and unknown gains come last.")] = "name",
    order: Literal["asc", "desc"] = "asc",
    offset: Annotated[int, Query(ge=0, le=MAX_TENANTS, description="How many rows to skip.")] = 0,
    limit: Annotated[int, Query(ge=1, le=200, description="The most rows in a page.")] = 25,
) -> Response:
    """Rows of the latest epoch with each tenant's gain; `?sort=gain` puts the worst off first. A new epoch
    ranks anew, so to read every row once, page through the epoch itself.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        epoch = get_epoch(connection, row)
        ranked = ranked_names(connection, row, epoch, TenantQuery(search, only, sort, order == "desc"))
        names = [name.decode() for name in ranked[offset : offset + limit].tolist()]
        found = service.store.lookups.rows(connection, row, epoch.number, names)
    singles = [found[name].block.take([found[name].position]) for name in names]
    tenants = [rows_json(one)[0] | {"gain": gains_of(one).each()[0].model_dump()} for one in singles]
    return answer({"epoch": epoch.number, "total": len(ranked), "tenants": tenants})


def _resource(pool: PoolRow, epoch: EpochRow | None, name: str) -> ResourceOverview:
    if epoch is None or name not in epoch.resources:
        configured = pool.config["resources"][name]
        return ResourceOverview(
            capacity=configured["capacity"],
            unit=configured["unit"],
            allocated=None,
            price=None,
            movement=None,
        )
    figures = {field: epoch.summary[field][name] for field in ("capacity", "unit", "allocated", "movement")}
    return ResourceOverview(price=epoch.summary["prices"][name], **figures)
