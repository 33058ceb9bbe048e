"""Run and read epochs."""

import time
from functools import partial
from typing import Annotated

from fastapi import Body, Header, Query, Response
from starlette.concurrency import run_in_threadpool

from walras.api.conditions import matches
from walras.api.paging import PAGE, Cursor, Limit, cursor_of, place_of
from walras.api.rendering import answer, epoch_json, rows_json
from walras.api.routing import Caller, Group, PoolName, TheMeter, TheService, in_path, new_router, operation
from walras.api.schemas.common import MAX_EPOCH, NAME
from walras.api.schemas.epochs import Epoch, WhatIf
from walras.api.what_if import preview
from walras.engine.cached_store import Store
from walras.engine.scope import part_of_epoch, scope_of
from walras.engine.service import Service
from walras.store import epochs
from walras.store.errors import Code, invalid
from walras.store.pools import PoolRow, get_pool
from walras.store.tokens import TokenRow

router = new_router()

LONGEST_WAIT = 60
_POLL_SECONDS = 0.25  # for epochs that other replicas publish
_ROWS_ON_THE_LOOP = 50  # rendered in less time than a thread takes to start on them
_BODIES = {
    "run": {"summary": "Run an epoch", "value": {}},
    "buy": {
        "summary": "With dry_run=true: what would four more GPUs do?",
        "value": {"resources": {"nvidia.com/gpu": {"capacity": 12}}},
    },
    "weigh": {
        "summary": "With dry_run=true: what if a weight doubled?",
        "value": {"tenants": [{"name": "vision", "weight": 2}]},
    },
}


@router.post(
    "/v1/pools/{pool}/epochs",
    summary="Run an epoch now, or preview it",
    response_model=Epoch,
    **operation(
        Group.OPERATORS,
        *(
            Code.POOL_NOT_FOUND,
            Code.TENANT_NOT_FOUND,
            Code.DEPARTMENT_NOT_FOUND,
            Code.DEPARTMENT_IN_USE,
            Code.POOL_FULL,
            Code.SHORTFALL,
            Code.RESOURCE_IN_USE,
            Code.EPOCH_PRUNED,
        ),
    ),
)
async def run_epoch(
    pool: PoolName,
    caller: Caller,
    service: TheService,
    body: Annotated[WhatIf | None, Body(openapi_examples=_BODIES)] = None,
    dry_run: Annotated[bool, Query(description="Return the next epoch, and change nothing.")] = False,
    limit: Limit = PAGE,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            pattern="^[ -~]{1,255}$",
            description="A retry with the same key returns the first try's epoch, and runs no other.",
        ),
    ] = None,
) -> Response:
    """Learns from new reports, solves the market and publishes the result. Further pages are read with
    `GET .../epochs/{number}`. The pool's timer keeps its own beat.

    A **dry run** is unpaged, and each row has its present allocation as `before`. Its body may change
    the `pool`'s settings, its `resources`, `departments` and `tenants`, to see what that would do.
    """
    edits = body if body and any(value for _, value in body) else None
    if dry_run:
        return await service.runner.compute(partial(preview, service.store, pool, edits))
    if edits:
        raise invalid("body", "changes are only for ?dry_run=true; to make them for real, use PUT")
    published = await service.runner.run(pool, key)
    assert published  # only a timed run can find that it is no longer due
    row, epoch, allocations = published
    if allocations is None:
        return await run_in_threadpool(_read_page, service.store, caller, pool, epoch.number, "", limit)
    if len(allocations.records) <= _ROWS_ON_THE_LOOP:
        return _page(row, epoch, allocations, limit)
    return await run_in_threadpool(_page, row, epoch, allocations, limit)


@router.get(
    "/v1/pools/{pool}/epochs/{number}",
    summary="Read an epoch, or wait for the next",
    response_model=Epoch,
    **operation(
        Group.SCHEDULERS,
        *(Code.POOL_NOT_FOUND, Code.EPOCH_NOT_FOUND, Code.EPOCH_PRUNED),
        also={304: {"description": "Nothing newer than `If-None-Match` or `after`."}},
    ),
)
async def get_epoch(
    pool: PoolName,
    number: Annotated[str, in_path("An epoch's number, or `latest`.", "latest", "^(?:latest|[0-9]{1,18})$")],
    caller: Caller,
    meter: TheMeter,
    service: TheService,
    limit: Limit = PAGE,
    cursor: Cursor = None,
    after: Annotated[
        int | None, Query(ge=0, le=MAX_EPOCH, description="With `latest`: only an epoch above this one.")
    ] = None,
    wait: Annotated[
        float, Query(ge=0, le=LONGEST_WAIT, description="With `latest`: seconds to wait for a newer epoch.")
    ] = 0,
    known: Annotated[str | None, Header(alias="If-None-Match", description="An ETag of this route.")] = None,
) -> Response:
    """Epochs never change. Rows are sorted by tenant and paged, and a cursor stays in its epoch.

    To follow a pool, repeat `latest?after=N&wait=60`: it answers as soon as there is an epoch above N. If a
    restore or a failover has lost epoch N, it answers at once, with a lower one.

    A department's token gets the tenants and departments that are under it now, and no `warnings`.
    """

    async def read(epoch: int | None, tenant: str = "", etag: str | None = None) -> Response:
        async with meter.turn():
            return await run_in_threadpool(
                _read_page, service.store, caller, pool, epoch, tenant, limit, etag
            )

    if number != "latest" and (after is not None or wait):
        raise invalid("after" if after is not None else "wait", "goes only with the epoch `latest`")
    if cursor:
        of_cursor, _, tenant = place_of(cursor, f"[0-9]{{1,18}} {NAME}").partition(" ")
        if number != "latest" and int(number) != int(of_cursor):
            raise invalid("cursor", f"it belongs to epoch {of_cursor}")
        return await read(int(of_cursor), tenant)
    if number != "latest":
        return await read(int(number), etag=known)
    row, is_new = await _await_news(service, pool, after, wait, known)
    if not is_new and (after is not None or wait or known):
        return Response(status_code=304, headers={"ETag": _latest_etag(row)})
    return await read(None)


async def _await_news(
    service: Service, pool: str, after: int | None, wait: float, known: str | None
) -> tuple[PoolRow, bool]:
    deadline = time.monotonic() + wait
    while True:
        # Asked first, since an epoch that is published during the read must not pass for a lost one.
        highest = service.runner.highest(pool)
        row = await service.pools.submit(pool)
        service.runner.note(row)
        is_known = known is not None and matches(known, _latest_etag(row))
        is_lost = highest[0] == row.id and 0 < row.latest_epoch < (after or 0) <= highest[1]
        is_new = (row.latest_epoch > (after or 0) or is_lost) and not is_known
        left = deadline - time.monotonic()
        if is_new or left <= 0 or service.draining.is_set():
            return row, is_new
        await service.runner.wait(pool, min(left, _POLL_SECONDS))


def _read_page(
    store: Store,
    caller: TokenRow,
    name: str,
    number: int | None,
    after: str,
    limit: int,
    known: str | None = None,
) -> Response:
    with store.read() as connection:
        pool = get_pool(connection, name)
        epoch = epochs.get_epoch(connection, pool, number)
        etag = _etag(pool, epoch.number, epoch.created_at)
        if known is not None and matches(known, etag):
            return Response(status_code=304, headers={"ETag": etag})
        if scope := scope_of(connection, pool, caller):
            epoch, found = part_of_epoch(connection, pool, scope, epoch, after, limit + 1)
        else:
            found = epochs.read_allocations(connection, pool, epoch, after, limit + 1)
    return _page(pool, epoch, found, limit)


def _page(pool: PoolRow, epoch: epochs.EpochRow, found: epochs.Allocations, limit: int) -> Response:
    rows = rows_json(found.take(slice(limit)))
    cursor = cursor_of(f"{epoch.number} {rows[-1]['tenant']}") if len(found.records) > limit else None
    headers = {"ETag": _etag(pool, epoch.number, epoch.created_at)}
    return answer(epoch_json(epoch, rows, cursor), headers=headers)


def _latest_etag(pool: PoolRow) -> str:
    return _etag(pool, pool.latest_epoch, pool.published_at or 0.0)


def _etag(pool: PoolRow, number: int, created_at: float) -> str:
    """With the time, because a database that goes back uses the numbers again."""
    return f'"{pool.id}-epoch-{number}-{round(created_at * 1e6):x}"'
