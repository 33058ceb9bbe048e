"""The FastAPI application."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Match
from starlette.types import ASGIApp

from walras.api import console, openapi
from walras.api.bodies import header
from walras.api.gateway import Gateway
from walras.api.problems import problem
from walras.api.routes import (
    accounts,
    allocations,
    apply,
    audit,
    dashboard,
    demand,
    departments,
    epochs,
    equilibrium,
    estimates,
    explanations,
    exports,
    feedback,
    history,
    overview,
    pools,
    probes,
    sync_reports,
    tenants,
    tokens,
)
from walras.engine.service import Service
from walras.errors import WalrasError
from walras.store.errors import Code, Refusal

# Within a group, /docs shows the routes in this order.
ROUTERS = [
    pools.router,
    departments.router,
    tenants.router,
    apply.router,
    epochs.router,
    exports.router,
    allocations.router,
    feedback.router,
    demand.router,
    sync_reports.router,
    estimates.router,
    explanations.router,
    overview.router,
    history.router,
    accounts.router,
    dashboard.router,
    equilibrium.router,
    tokens.router,
    audit.router,
    probes.router,
]

_METHODS: Sequence[str] = ("GET", "PUT", "PATCH", "POST", "DELETE")


def create_app(service: Service) -> ASGIApp:
    api = create_api(lifespan=lambda _: service.running())
    api.state.service = service
    return Gateway(api, service)


def create_api(**options: Any) -> FastAPI:
    """The routes without a service behind them, which is enough to generate the specification."""
    api = FastAPIOffline(
        docs_url=None,
        redoc_url=None,
        static_url=f"/{console.STATIC_FILES}",
        redirect_slashes=False,
        title="Walras",
        exception_handlers=dict.fromkeys(
            (WalrasError, RequestValidationError, HTTPException, Exception), _refuse
        ),
        **options,
    )
    for router in ROUTERS:
        api.include_router(router)
    openapi.install(api)
    console.install(api)
    return api


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        error = await _no_route(request)
    elif not isinstance(error, WalrasError | RequestValidationError):
        raise error  # to the gateway, which logs it once
    return problem(error, request.scope["walras.request_id"])


async def _no_route(request: Request) -> Refusal:
    path = request.scope["path"]
    if path.startswith("/v1/"):
        try:
            await request.app.state.service.tokens.identify(header(request.scope, b"authorization"))
        except Refusal as refusal:
            return refusal
    probe = {"type": "http", "path": path, "headers": []}
    routes = [route for router in ROUTERS for route in router.routes]
    allowed = ", ".join(
        method
        for method in _METHODS
        if any(route.matches(probe | {"method": method})[0] is Match.FULL for route in routes)
    )
    if allowed and request.method not in allowed.split(", "):
        return Refusal(Code.METHOD_NOT_ALLOWED, f"this route takes {allowed}", {"Allow": allowed})
    return Refusal(Code.ROUTE_NOT_FOUND, "there is no such route; /docs lists them")
