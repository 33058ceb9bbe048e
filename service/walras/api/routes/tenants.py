"""Tenants, one at a time or many in one transaction."""

from typing import Annotated

from fastapi import Query, Response
from sqlalchemy import Connection

from walras.api.conditions import Conditions, Preconditions
from walras.api.paging import PAGE, Cursor, Limit, page_of, place_of
from walras.api.patching import patched
from walras.api.rendering import answer, outcome_json, tenant_json
from walras.api.routes.pools import on_pool
from walras.api.routing import (
    Caller,
    Group,
    PoolName,
    TenantName,
    TheActor,
    TheService,
    example,
    new_router,
    operation,
)
from walras.api.schemas.common import NAME_PATTERN
from walras.api.schemas.tenants import (
    BatchOutcome,
    Tenant,
    TenantBatch,
    TenantConfiguration,
    TenantList,
)
from walras.engine.department_tree import names_under, parents_of
from walras.engine.editing import Check, edit
from walras.engine.plans import Change
from walras.engine.scope import scope_of
from walras.store import tenants
from walras.store.departments import list_departments, no_such_department
from walras.store.errors import Code, invalid
from walras.store.pools import PoolRow, get_pool
from walras.store.schema import Json
from walras.store.tokens import TokenRow

router = new_router()

WRITE_ERRORS = (Code.POOL_NOT_FOUND, Code.SHORTFALL, Code.POOL_FULL, Code.PRECONDITION_FAILED)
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
    **operation(Group.OPERATORS, *WRITE_ERRORS, also={201: {"model": Tenant}}),
)
def put_tenant(
    pool: PoolName,
    tenant: TenantName,
    body: Annotated[TenantConfiguration, example(_ONE)],
    conditions: Conditions,
    actor: TheActor,
    caller: Caller,
    service: TheService,
) -> Response:
    """Its quota (`entitlement`), which it should do no worse than, is per resource
    `max(minimum, endowment + level * weight)`, at the level that uses up the capacity.

    Replacing it keeps its demand and its reports; another family or `goal` refits from those reports.
    """
    plan = edit(
        service,
        pool,
        Change(tenants={tenant: body.stored()}),
        actor,
        _on_tenant(conditions, tenant, caller, must_exist=False),
        caller=caller,
    )
    return answer(tenant_json(plan.sent[0]), 201 if plan.created else 200, {"ETag": plan.sent[0].etag})


@router.patch(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Change some settings of a tenant",
    response_model=Tenant,
    **operation(
        Group.OPERATORS,
        Code.POOL_NOT_FOUND,
        Code.TENANT_NOT_FOUND,
        Code.SHORTFALL,
        Code.POOL_FULL,
        Code.PRECONDITION_FAILED,
    ),
)
def patch_tenant(
    pool: PoolName,
    tenant: TenantName,
    body: Annotated[Json, example({"limit": {"cpu": 48}})],
    conditions: Conditions,
    actor: TheActor,
    caller: Caller,
    service: TheService,
) -> Response:
    """A JSON merge patch (RFC 7396): fields left out stay, and null removes a field, so that it has its
    default. A pin made here outlives a PUT or an `apply` that leaves `pinned` out.
    """

    def change(connection: Connection, row: PoolRow) -> Change:
        present = tenants.get_tenant(connection, row, tenant)
        config = patched(TenantConfiguration, present.config, body, "pinned")
        if config.demand not in (None, present.demand):
            raise invalid("demand", "it is no part of the configuration; PUT it to the tenant's /demand")
        return Change(tenants={tenant: config.stored()}, hold="pinned" in body)

    plan = edit(service, pool, change, actor, _on_tenant(conditions, tenant, caller), caller=caller)
    return answer(tenant_json(plan.sent[0]), headers={"ETag": plan.sent[0].etag})


@router.get(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Read a tenant",
    response_model=Tenant,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND),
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
    **operation(Group.OPERATORS, *WRITE_ERRORS),
)
def put_tenants(
    pool: PoolName,
    body: Annotated[TenantBatch, example(_MANY)],
    conditions: Conditions,
    actor: TheActor,
    caller: Caller,
    service: TheService,
) -> Response:
    """Up to 10,000, all or none. `If-Match` takes the pool's ETag."""
    change = Change(tenants={tenant.name: tenant.stored() for tenant in body.tenants})
    return answer(outcome_json(edit(service, pool, change, actor, on_pool(conditions), caller=caller)))


@router.get(
    "/v1/pools/{pool}/tenants",
    summary="List tenants",
    response_model=TenantList,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND, Code.DEPARTMENT_NOT_FOUND),
)
def list_tenants(
    pool: PoolName,
    caller: Caller,
    service: TheService,
    limit: Limit = PAGE,
    cursor: Cursor = None,
    department: Annotated[
        str | None, Query(pattern=NAME_PATTERN, description="Only those under this department, at any depth.")
    ] = None,
) -> Response:
    """Sorted by name. A department's token sees those under its department."""
    with service.store.read() as connection:
        found = get_pool(connection, pool)
        names = _departments_to_list(connection, found, caller, department)
        rows = tenants.list_tenants(connection, found, place_of(cursor), limit + 1, names)
    rows, next_cursor = page_of(rows, limit, lambda row: row.name)
    return answer({"tenants": [tenant_json(row) for row in rows], "next_cursor": next_cursor})


@router.delete(
    "/v1/pools/{pool}/tenants/{tenant}",
    summary="Delete a tenant",
    status_code=204,
    **operation(Group.REMOVAL, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.PRECONDITION_FAILED),
)
def delete_tenant(
    pool: PoolName,
    tenant: TenantName,
    conditions: Conditions,
    actor: TheActor,
    caller: Caller,
    service: TheService,
) -> None:
    """Its reports are erased, its tokens stop working, and the next epoch shares out what it held. A tenant
    that takes its name inherits nothing. Past epochs keep its rows.
    """
    edit(service, pool, Change(delete=[tenant]), actor, _on_tenant(conditions, tenant, caller), caller=caller)


def _departments_to_list(
    connection: Connection, pool: PoolRow, caller: TokenRow, wanted: str | None
) -> frozenset[str] | None:
    scope = scope_of(connection, pool, caller)
    if wanted is None:
        return scope.names if scope else None
    if scope:
        scope.require_department(wanted)
    parents = parents_of(list_departments(connection, pool))
    if wanted not in parents:
        raise no_such_department(pool, wanted)
    return names_under(parents, wanted)


def _on_tenant(conditions: Preconditions, name: str, caller: TokenRow, must_exist: bool = True) -> Check:
    def check(connection: Connection, pool: PoolRow) -> None:
        present = tenants.find_tenants(connection, pool, [name]).get(name)
        # First, since the other refusals would tell of a tenant outside.
        if (present or must_exist) and (scope := scope_of(connection, pool, caller)):
            scope.require_tenant(name, present)
        if must_exist and present is None:
            raise tenants.no_such_tenant(pool, name)
        conditions.check(present.etag if present else None)

    return check
