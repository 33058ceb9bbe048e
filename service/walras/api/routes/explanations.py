"""Why a tenant got what it got."""

from fastapi import Response

from walras.api.rendering import answer
from walras.api.routing import Group, PoolName, TenantName, TheService, new_router, operation
from walras.engine.inspection import configuration_of, estimated_utility, latest_tenant_epochs
from walras.insight.explanation import Explanation, explain
from walras.store.errors import Code
from walras.store.pools import get_pool
from walras.store.tenants import get_tenant

router = new_router()


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}/explanation",
    summary="Ask why a tenant got its allocation",
    response_model=Explanation,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.NO_ALLOCATION),
)
def get_explanation(pool: PoolName, tenant: TenantName, service: TheService) -> Response:
    """The latest epoch from the tenant's side, in a few `sentences` and as data: why it holds what it holds,
    how it gets its quota back, what changed since the previous epoch, and how it is doing. It tells nothing
    of any other tenant, but for the quotas and limits of the departments above it.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        model = service.store.model(connection, row)
        position = model.position(tenant)
        now, before = latest_tenant_epochs(connection, model, position)
        written = get_tenant(connection, row, tenant).config
        stored = service.store.state(connection, row)
    utility = estimated_utility(model, stored, position)
    explanation = explain(now, before, configuration_of(model, position, written), utility)
    unused = {field for field in ("departments", "reserved", "grants") if not getattr(explanation, field)}
    return answer(explanation.model_dump(exclude=unused))
