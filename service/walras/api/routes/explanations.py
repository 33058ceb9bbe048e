"""Why a tenant got what it got."""

from fastapi import Response

from walras.api.rendering import answer
from walras.api.routing import Group, PoolName, TenantName, TheService, new_router, operation
from walras.engine.standings import caps_of, estimated_utility, latest_standings
from walras.insight.explanation import Explanation, explain
from walras.store.errors import Code
from walras.store.pools import get_pool

router = new_router()


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}/explanation",
    summary="Ask why a tenant got its amounts",
    response_model=Explanation,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.NO_ALLOCATION),
)
def get_explanation(pool: PoolName, tenant: TenantName, service: TheService) -> Response:
    """The latest epoch from the tenant's side, in a few `sentences` and as data: what it sold and bought at
    which prices, which bound binds, what changed since the previous epoch and why, how sure the estimate is,
    and whether the guard holds it. It tells nothing of any other tenant.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        model = service.store.model(connection, row)
        position = model.position(tenant)
        now, before = latest_standings(connection, model, position)
        stored = service.store.state(connection, row)
    utility = estimated_utility(model, stored, position)
    return answer(explain(now, before, caps_of(model.pool, model.tenants, position), utility).model_dump())
