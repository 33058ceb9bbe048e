"""What every route is built from.

    router = new_router()

    @router.get("/v1/pools/{pool}/things", **operation(Group.INSIGHT, Code.POOL_NOT_FOUND))
    def list_things(pool: PoolName, service: TheService) -> Response: ...

The function's name is the operation id, which needs a place in `access.RULES`. Its docstring is the
description. A plain `def` runs in a thread.
"""

from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from enum import StrEnum
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Path, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from walras.api.access import admit
from walras.api.bodies import LARGE_BODY, parse_json, parsed, read_body
from walras.api.schemas.common import NAME_PATTERN
from walras.engine.rate_limit import Meter
from walras.engine.service import Service
from walras.store.audit import Actor
from walras.store.errors import Code, invalid
from walras.store.tokens import TokenRow


class Group(StrEnum):
    """The sections of /docs, in the order in which their examples work."""

    OPERATORS = "Operators"
    SCHEDULERS = "Schedulers"
    JOBS = "Jobs"
    INSIGHT = "Analysts"
    ACCESS = "Access"
    MONITORING = "Monitoring"
    REMOVAL = "Removing tokens, tenants and departments"
    POOL_REMOVAL = "Removing pools"


def operation(group: Group, *codes: Code, also: dict[int, Any] | None = None) -> dict[str, Any]:
    """A route decorator's arguments. `codes` are its own errors, and `also` its other answers."""
    return {
        "tags": [group.value],
        "responses": also or {},
        "openapi_extra": {"x-errors": [code.name for code in codes]},
    }


def example(value: Any) -> Any:
    """A body, with the example that /docs fills in."""
    return Body(openapi_examples={"example": {"value": value}})


def in_path(description: str, sample: str, pattern: str = NAME_PATTERN) -> Any:
    return Path(pattern=pattern, description=description, openapi_examples={sample: {"value": sample}})


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _caller(request: Request) -> TokenRow:
    return request.scope["walras.caller"]


async def _meter(request: Request) -> Meter:
    return request.scope["walras.meter"]


async def _actor(request: Request) -> Actor:
    return Actor(request.scope["walras.caller"].id, request.scope["walras.request_id"])


TheService = Annotated[Service, Depends(_service)]
Caller = Annotated[TokenRow, Depends(_caller)]
TheMeter = Annotated[Meter, Depends(_meter)]
TheActor = Annotated[Actor, Depends(_actor)]
PoolName = Annotated[str, in_path("The pool's name, a DNS label.", "example")]
DepartmentName = Annotated[str, in_path("The department's name, a DNS label.", "science")]
TenantName = Annotated[str, in_path("The tenant's name, a DNS label.", "vision")]


class _JsonRequest(Request):
    content: bytes
    document: Any

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.document


class _GuardedRoute(APIRoute):
    """Checks the token before it reads the body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        # A long poll would hold up the token's other requests, so its route takes the turn itself.
        waits = any(parameter.alias == "wait" for parameter in self.dependant.query_params)

        async def guarded(request: Request) -> Response:
            caller = await admit(request.app.state.service, request.scope, self.name, request.path_params)
            if caller is None:
                return await handle(request)
            if request.method != "GET":
                self._refuse_unknown_parameters(request)
            async with nullcontext() if waits else request.scope["walras.meter"].turn():
                return await handle(await self._with_body(request) if self.body_field else request)

        return guarded

    async def _with_body(self, request: Request) -> Request:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        read = _JsonRequest({**request.scope, "headers": [*headers, (b"content-type", b"application/json")]})
        read.content = await read_body(request.scope, request.receive)
        read.document = await parsed(self._document, read.content) if read.content else None
        return read

    def _document(self, body: bytes) -> Any:
        """A large body is validated here too, off the event loop: FastAPI takes the model as it is."""
        document = parse_json(body)
        if len(body) <= LARGE_BODY or self.body_field is None:
            return document
        model, errors = self.body_field.validate(document, loc=("body",))
        if errors:
            raise RequestValidationError(errors)
        return model

    def _refuse_unknown_parameters(self, request: Request) -> None:
        """A misspelt `dry_run` must not make the change for real."""
        known = {parameter.alias for parameter in self.dependant.query_params}
        for name in request.query_params.keys() - known:
            raise invalid(name[:80], "unknown query parameter")


def new_router() -> APIRouter:
    return APIRouter(route_class=_GuardedRoute, generate_unique_id_function=lambda route: route.name)
