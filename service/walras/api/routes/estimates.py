"""A tenant's learned utility."""

from fastapi import Response

from walras.api.rendering import answer, plain
from walras.api.routing import Group, PoolName, TenantName, TheService, new_router, operation
from walras.api.schemas.estimates import Estimate
from walras.engine.inspection import estimated_utility, recent_reports
from walras.insight.gains import finite
from walras.store.errors import Code
from walras.store.pools import get_pool

router = new_router()

RECENT_REPORTS = 200


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}/estimate",
    summary="See what was learned about a tenant",
    response_model=Estimate,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND),
)
def get_estimate(pool: PoolName, tenant: TenantName, service: TheService) -> Response:
    """What one more `unit` of each resource is worth to it, in its reports' unit, and how sure that is.

    Reports count once an epoch has taken them; whatever is not known yet is null. For a tenant with a
    declared `theta`, this describes that utility, and every interval is a point.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        model = service.store.model(connection, row)
        position = model.position(tenant)
        stored = service.store.state(connection, row)
        reports = recent_reports(connection, row, int(model.tenants.ids[position]), RECENT_REPORTS)
    observed = [
        {
            "epoch": int(report["epoch"]) or None,
            "amounts": dict(zip(row.resources, map(plain, report["amounts"].tolist()), strict=True)),
            "value": report["value"],
            "load": finite(report["load"]),
        }
        for report in reports
    ]
    return answer(
        {
            "tenant": tenant,
            "epoch": row.latest_epoch or None,
            "goal": "minimize" if model.tenants.minimize[position] else "maximize",
            **estimated_utility(model, stored, position).model_dump(),
            "recent_reports": observed,
        }
    )
