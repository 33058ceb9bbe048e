"""Demand: what a tenant can use now."""

from typing import Annotated

from fastapi import Response

from walras.api.rendering import answer
from walras.api.routing import Group, PoolName, TenantName, TheService, example, new_router, operation
from walras.api.schemas.common import Amounts, ByResource
from walras.api.schemas.tenants import Demands, DemandsOutcome
from walras.engine.editing import set_demands
from walras.store.errors import Code
from walras.store.pools import get_pool

router = new_router()


@router.put(
    "/v1/pools/{pool}/tenants/{tenant}/demand",
    summary="Set a tenant's demand",
    response_model=ByResource,
    **operation(Group.JOBS, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND),
)
def put_demand(
    pool: PoolName, tenant: TenantName, body: Annotated[Amounts, example({"cpu": 24})], service: TheService
) -> Response:
    """What the tenant can use now, by resource or group; one left out is unbounded, so `{}` clears it.

    Under `market` lending, the rest of its quota is lent to others from the next epoch, and returns the
    epoch after demand does.
    """
    with service.store.write() as connection:
        set_demands(connection, get_pool(connection, pool, lock=True), {tenant: body})
    return answer(body)


@router.put(
    "/v1/pools/{pool}/demands",
    summary="Set many tenants' demands",
    response_model=DemandsOutcome,
    **operation(Group.SCHEDULERS, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND),
)
def put_demands(
    pool: PoolName,
    body: Annotated[Demands, example({"demands": {"etl": {"nvidia.com/gpu": 0}, "speech": {}}})],
    service: TheService,
) -> Response:
    """Up to 10,000, all or none. Send running plus pending work: usage alone would only ever fall."""
    with service.store.write() as connection:
        set_demands(connection, get_pool(connection, pool, lock=True), body.demands)
    return answer({"tenants": len(body.demands)})
