"""One tenant's latest allocation. The gateway calls this function directly."""

from fastapi import Response

from walras.api.routing import Group, PoolName, TenantName, TheService, new_router, operation
from walras.api.schemas.epochs import Allocation
from walras.store.errors import Code

router = new_router()


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}/allocation",
    summary="Read a tenant's allocation",
    response_model=Allocation,
    **operation(Group.JOBS, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.NO_ALLOCATION),
)
async def get_allocation(pool: PoolName, tenant: TenantName, service: TheService) -> Response:
    """Its row of the latest epoch. Name that `epoch` when you report how these `amounts` did."""
    return Response(await service.allocations.submit((pool, tenant)), media_type="application/json")
