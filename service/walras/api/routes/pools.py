"""Pools."""

from typing import Annotated

from fastapi import Response
from sqlalchemy import Connection

from walras.api.conditions import Conditions, Preconditions
from walras.api.paging import PAGE, Cursor, Limit, page_of, place_of
from walras.api.patching import patched
from walras.api.rendering import answer, pool_json
from walras.api.routing import Caller, Group, PoolName, TheActor, TheService, example, new_router, operation
from walras.api.schemas.pools import Pool, PoolConfiguration, PoolList
from walras.engine import editing
from walras.engine.editing import Check, edit
from walras.engine.plans import Change
from walras.store import pools
from walras.store.errors import Code
from walras.store.schema import Json

router = new_router()

_EXAMPLE = {
    "resources": {
        "cpu": {"capacity": 64, "step": 1},
        "memory": {"capacity": "256Gi", "unit": "1Gi"},
        "nvidia.com/gpu": {"capacity": 8},
    },
    "epoch_seconds": 300,
    "seed": 7,
}


def on_pool(conditions: Preconditions) -> Check:
    return lambda _, pool: conditions.check(pool.etag if pool.version else None)


@router.put(
    "/v1/pools/{pool}",
    summary="Create or replace a pool",
    response_model=Pool,
    **operation(
        Group.OPERATORS,
        Code.RESOURCE_IN_USE,
        Code.PRECONDITION_FAILED,
        also={201: {"model": Pool}},
    ),
)
def put_pool(
    pool: PoolName,
    body: Annotated[PoolConfiguration, example(_EXAMPLE)],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """A pool is one market: some resources, and the tenants who share them.

    Replacing it keeps its tenants, its seed and all that was learned. Capacity may drop below what tenants
    were promised: minimums are then served first, and epochs say so in `warnings`.
    """
    plan = edit(service, pool, Change(pool=body.stored()), actor, on_pool(conditions))
    return answer(pool_json(plan.after), 201 if plan.is_new else 200, {"ETag": plan.after.etag})


@router.patch(
    "/v1/pools/{pool}",
    summary="Change some settings of a pool",
    response_model=Pool,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND, Code.RESOURCE_IN_USE, Code.PRECONDITION_FAILED),
)
def patch_pool(
    pool: PoolName,
    body: Annotated[Json, example({"resources": {"cpu": {"capacity": 96}}})],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """A JSON merge patch (RFC 7396): fields left out stay, and null removes a field, so that it has its
    default. `"epoch_seconds": null` therefore means 300; stop the timer with PUT.

    A pause made here outlives a PUT or an `apply` that leaves `paused` out.
    """

    def change(_: Connection, row: pools.PoolRow) -> Change:
        config = patched(PoolConfiguration, row.config, body, "paused")
        return Change(pool=config.stored(), hold="paused" in body)

    plan = edit(service, pool, change, actor, on_pool(conditions))
    return answer(pool_json(plan.after), headers={"ETag": plan.after.etag})


@router.get(
    "/v1/pools/{pool}",
    summary="Read a pool",
    response_model=Pool,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND),
)
async def get_pool(pool: PoolName, service: TheService) -> Response:
    """Its `ETag` changes with its own configuration or any tenant's, and not with demand or epochs."""
    row = await service.pools.submit(pool)
    return answer(pool_json(row), headers={"ETag": row.etag})


@router.get("/v1/pools", summary="List pools", response_model=PoolList, **operation(Group.OPERATORS))
def list_pools(caller: Caller, service: TheService, limit: Limit = PAGE, cursor: Cursor = None) -> Response:
    """Sorted by name. A reader sees only its own."""
    with service.store.read() as connection:
        rows = pools.list_pools(connection, place_of(cursor), limit + 1, only=caller.pool)
    rows, next_cursor = page_of(rows, limit, lambda row: row.name)
    return answer({"pools": [pool_json(row) for row in rows], "next_cursor": next_cursor})


@router.delete(
    "/v1/pools/{pool}",
    summary="Delete a pool",
    status_code=204,
    **operation(Group.POOL_REMOVAL, Code.POOL_NOT_FOUND, Code.PRECONDITION_FAILED),
)
def delete_pool(pool: PoolName, conditions: Conditions, actor: TheActor, service: TheService) -> None:
    """Erases its tenants, tokens, epochs and reports too. A pool that takes its name inherits nothing."""
    editing.delete_pool(service, pool, actor, on_pool(conditions))
