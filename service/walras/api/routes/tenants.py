"""Tenants, one at a time or many in one transaction."""

from typing import Annotated

from fastapi import Query, Response
from sqlalchemy import Connection

from walras.api.access import Access
from walras.api.conditions import Conditions
from walras.api.paging import PAGE, Cursor, Limit, page_of, place_of
from walras.api.rendering import answer, pool_json, tenant_json
from walras.api.routes.pools import on_pool
from walras.api.routing import (
    Group,
    PoolName,
    TenantName,
    TheActor,
    TheService,
    example,
    new_router,
    operation,
)
from walras.api.schemas.tenants import (
    AppliedChange,
    BatchOutcome,
    PoolChange,
    Tenant,
    TenantBatch,
    TenantConfiguration,
    TenantList,
)
from walras.engine.editing import edit
from walras.engine.plans import Change, Plan
from walras.store import tenants
from walras.store.errors import Code
from walras.store.pools import PoolRow, get_pool

router = new_router()

_WRITE_ERRORS = (Code.POOL_NOT_FOUND, Code.SHORTFALL, Code.POOL_FULL, Code.PRECONDITION_FAILED)
_ONE = {"weight": 1, "minimum": {"memory": "8Gi"}, "limit": {"nvidia.com/gpu": 6}}
_MANY = {
    "tenants": [
        {"name": "speech", "goal": "minimize"},
        {"name": "etl", "utility": {"family": "linear", "theta": {"cpu": 1, "memory": 0.1}}},
    ]
}


@router.put(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Create or replace a tenant",
    response_model=Tenant,
    **operation(Group.OPERATORS, Access.ADMIN, *_WRITE_ERRORS, also={201: {"model": Tenant}}),
)
def put_tenant(
    pool: PoolName,
    tenant: TenantName,
    body: Annotated[TenantConfiguration, example(_ONE)],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """Its entitlement, the static quota that it should do no worse than, is per resource
    `max(minimum, endowment + level * weight)`, at the level that uses up the capacity.

    Replacing it keeps its demand and its reports; another family or `goal` refits from those reports.
    """

    def check(connection: Connection, row: PoolRow) -> None:
        if any(header is not None for header in conditions):
            present = tenants.find_tenants(connection, row, [tenant]).get(tenant)
            conditions.check(present.etag if present else None)

    plan = edit(service, pool, Change(tenants={tenant: body.stored()}), actor, check)
    return answer(tenant_json(plan.sent[0]), 201 if plan.created else 200, {"ETag": plan.sent[0].etag})


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Read a tenant",
    response_model=Tenant,
    **operation(Group.OPERATORS, Access.READER, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND),
)
def get_tenant(pool: PoolName, tenant: TenantName, service: TheService) -> Response:
    """Its configuration and its present demand. The `ETag` changes with the configuration only."""
    with service.store.read() as connection:
        row = tenants.get_tenant(connection, get_pool(connection, pool), tenant)
    return answer(tenant_json(row), headers={"ETag": row.etag})


@router.post(
    "/v1/pools/{pool}/tenants",
    summary="Create or replace many tenants",
    response_model=BatchOutcome,
    **operation(Group.OPERATORS, Access.ADMIN, *_WRITE_ERRORS),
)
def put_tenants(
    pool: PoolName,
    body: Annotated[TenantBatch, example(_MANY)],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """Up to 10,000, all or none. `If-Match` takes the pool's ETag."""
    change = Change(tenants={tenant.name: tenant.stored() for tenant in body.tenants})
    return answer(_counts(edit(service, pool, change, actor, on_pool(conditions))))


@router.get(
    "/v1/pools/{pool}/tenants",
    summary="List tenants",
    response_model=TenantList,
    **operation(Group.OPERATORS, Access.READER, Code.POOL_NOT_FOUND),
)
def list_tenants(pool: PoolName, service: TheService, limit: Limit = PAGE, cursor: Cursor = None) -> Response:
    """Sorted by name."""
    with service.store.read() as connection:
        rows = tenants.list_tenants(connection, get_pool(connection, pool), place_of(cursor), limit + 1)
    rows, next_cursor = page_of(rows, limit, lambda row: row.name)
    return answer({"tenants": [tenant_json(row) for row in rows], "next_cursor": next_cursor})


@router.post(
    "/v1/pools/{pool}/apply",
    summary="Change a pool and its tenants together",
    response_model=AppliedChange,
    **operation(Group.OPERATORS, Access.ADMIN, *_WRITE_ERRORS, Code.TENANT_NOT_FOUND, Code.RESOURCE_IN_USE),
)
def apply_change(
    pool: PoolName,
    body: Annotated[PoolChange, example({"tenants": [{"name": "research", "weight": 2}]})],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
    dry_run: Annotated[bool, Query(description="Validate and answer, but change nothing.")] = False,
) -> Response:
    """One transaction, validated as a whole: a resource can leave together with the limits that name it,
    and a minimum can move from one tenant to another. `If-Match` takes the pool's ETag.
    """
    configs = {tenant.name: tenant.stored() for tenant in body.tenants}
    change = Change(body.pool.stored() if body.pool else None, configs, body.delete)
    plan = edit(service, pool, change, actor, on_pool(conditions), dry_run)
    result = {"pool": pool_json(plan.after), "tenants": [tenant_json(row) for row in plan.sent]}
    headers = {} if dry_run else {"ETag": plan.after.etag}
    return answer({**_counts(plan), "deleted": len(plan.deleted), **result}, headers=headers)


@router.delete(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Delete a tenant",
    status_code=204,
    **operation(
        Group.REMOVAL, Access.ADMIN, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.PRECONDITION_FAILED
    ),
)
def delete_tenant(
    pool: PoolName, tenant: TenantName, conditions: Conditions, actor: TheActor, service: TheService
) -> None:
    """Its tokens stop working, and the next epoch shares out what it held. A tenant that takes its name
    inherits nothing. Past epochs keep its rows.
    """

    def check(connection: Connection, row: PoolRow) -> None:
        conditions.check(tenants.get_tenant(connection, row, tenant).etag)

    edit(service, pool, Change(delete=[tenant]), actor, check)


def _counts(plan: Plan) -> dict[str, int]:
    created, updated = len(plan.created), len(plan.updated)
    return {"created": created, "updated": updated, "unchanged": len(plan.sent) - created - updated}
