"""What a scheduler tells of a pool. None of it is a change of configuration or of demand."""

import time
from typing import Annotated

from fastapi import Response

from walras.api.rendering import answer
from walras.api.routing import Group, PoolName, TheService, example, new_router, operation
from walras.api.schemas.sync_reports import Available, Enforcement, EnforcementReport, Usage, UsageOutcome
from walras.engine.editing import set_available
from walras.engine.samples import add_samples
from walras.formats.times import timestamp
from walras.store.enforcement import EnforcementRow, find_enforcement, record_enforcement
from walras.store.errors import Code, Refusal
from walras.store.pools import get_pool

router = new_router()

_PASS = {"scheduler": "kubernetes", "state": "enforced", "epoch": 1, "interval": 30}


@router.put(
    "/v1/pools/{pool}/usage",
    summary="Say what tenants really hold",
    response_model=UsageOutcome,
    **operation(Group.SCHEDULERS, Code.POOL_NOT_FOUND),
)
def put_usage(
    pool: PoolName,
    body: Annotated[Usage, example({"usage": {"vision": {"cpu": 20, "nvidia.com/gpu": 3}}})],
    service: TheService,
) -> Response:
    """One sample of what the scheduler sees; send one at a steady pace, as `walras sync` does.

    A report without `used` is learned against the mean of its tenant's samples in its epoch, if there are
    any, and against its allocation otherwise.
    """
    with service.store.write() as connection:
        unknown = add_samples(connection, get_pool(connection, pool, lock=True), body.usage)
    return answer({"tenants": len(body.usage) - len(unknown), "unknown": unknown})


@router.put(
    "/v1/pools/{pool}/available",
    summary="Say how much the nodes have",
    response_model=Available,
    **operation(Group.SCHEDULERS, Code.POOL_NOT_FOUND),
)
def put_available(
    pool: PoolName, body: Annotated[Available, example({"available": {"cpu": 60}})], service: TheService
) -> Response:
    """From the next epoch these amounts stand in for the configured `capacity`, also in shares such as `25%`.

    Each request replaces the last, and `{}` goes back to the configuration. It outlives `apply`, and
    changes neither the pool's `ETag` nor its audit trail.
    """
    with service.store.write() as connection:
        set_available(connection, get_pool(connection, pool, lock=True), body.available)
    return answer({"available": body.available})


@router.put(
    "/v1/pools/{pool}/enforcement",
    summary="Say whether the allocations are enforced",
    response_model=Enforcement,
    **operation(Group.SCHEDULERS, Code.POOL_NOT_FOUND),
)
def put_enforcement(
    pool: PoolName, body: Annotated[EnforcementReport, example(_PASS)], service: TheService
) -> Response:
    """`walras sync` sends this after each pass, with whatever it found in the way. The latest is kept."""
    with service.store.write() as connection:
        row = record_enforcement(connection, get_pool(connection, pool, lock=True), body.model_dump())
    return _answer(row)


@router.get(
    "/v1/pools/{pool}/enforcement",
    summary="See whether the allocations are enforced",
    response_model=Enforcement,
    **operation(Group.SCHEDULERS, Code.POOL_NOT_FOUND, Code.NOT_ENFORCED),
)
def get_enforcement(pool: PoolName, service: TheService) -> Response:
    """What the scheduler last said, and when."""
    with service.store.read() as connection:
        row = find_enforcement(connection, get_pool(connection, pool))
    if row is None:
        raise Refusal(Code.NOT_ENFORCED, f"no `walras sync` has reported on pool {pool!r}")
    return _answer(row)


def _answer(row: EnforcementRow) -> Response:
    times = {"at": timestamp(row.at), "age_seconds": max(time.time() - row.at, 0.0)}
    return answer(row.report | times | {"enforced_at": row.enforced_at and timestamp(row.enforced_at)})
