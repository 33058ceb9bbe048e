"""Probes and metrics."""

import asyncio
from typing import Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from walras.api.routing import Group, TheService, new_router, operation
from walras.store.database import READ_ONLY
from walras.store.errors import Code, Refusal

router = new_router()

_PROBE_SECONDS = 3


class Probe(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz", summary="Is it alive?", **operation(Group.MONITORING))
async def check_health() -> Probe:
    """For a liveness probe. It does not ask the database, since a restart would not bring that back."""
    return Probe()


@router.get(
    "/readyz",
    summary="Can it serve?",
    **operation(Group.MONITORING, Code.DATABASE_UNAVAILABLE, Code.STARTING, Code.SHUTTING_DOWN),
)
async def check_readiness(service: TheService) -> Probe:
    """For a readiness probe: the database takes writes, and the replica is neither starting nor draining."""
    if service.draining.is_set():
        raise Refusal(Code.SHUTTING_DOWN, "this replica is draining")
    if service.warming_up.is_alive():
        raise Refusal(Code.STARTING, "this replica is compiling its numeric kernels, as a first start must")
    try:
        await asyncio.wait_for(service.pools.submit(""), _PROBE_SECONDS)
    except TimeoutError:
        raise Refusal(Code.DATABASE_UNAVAILABLE, f"the database took over {_PROBE_SECONDS} seconds") from None
    except Refusal as refusal:
        if refusal.code is not Code.POOL_NOT_FOUND:
            raise
    if service.store.database.is_read_only:
        raise Refusal(Code.DATABASE_UNAVAILABLE, READ_ONLY)
    return Probe()


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=PlainTextResponse,
    **operation(Group.MONITORING),
)
async def get_metrics(request: Request, service: TheService) -> Response:
    """This replica's counters, and the gauges of every pool; a reader gets its own pool's.
    With `--public-metrics`, no token is needed.
    """
    only = None if service.settings.public_metrics else request.scope["walras.caller"].pool
    text = await service.metrics.exposition(service.store, only, _PROBE_SECONDS)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
