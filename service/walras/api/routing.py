"""What every route is built from.

    router = new_router()

    @router.get("/v1/pools/{pool}/things", **operation(Group.INSIGHT, Access.READER, Code.POOL_NOT_FOUND))
    def list_things(pool: PoolName, service: TheService) -> Response: ...

The function's name is the operation id, and its docstring the description. A plain `def` runs in a thread.
"""

from collections.abc import Callable, Coroutine
from enum import StrEnum
from itertools import groupby
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Path, Request, Response
from fastapi.routing import APIRoute

from walras.api.access import Access, authorize
from walras.api.bodies import parse_json, read_body
from walras.api.problems import MEDIA_TYPE
from walras.api.schemas.common import NAME_PATTERN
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
    REMOVAL = "Removing tokens and tenants"
    POOL_REMOVAL = "Removing pools"


_CALLERS = {
    Access.PUBLIC: "anyone, without a token",
    Access.ANY_TOKEN: "any token",
    Access.ADMIN: "admins",
    Access.READER: "admins and the pool's readers",
    Access.TENANT: "admins and the tenant itself",
    Access.READER_OR_TENANT: "admins, the pool's readers and the tenant itself",
}


def operation(
    group: Group, access: Access, *codes: Code, also: dict[int, Any] | None = None
) -> dict[str, Any]:
    """A route decorator's arguments. `codes` are its own errors, and `also` its other answers."""
    extra: dict[str, Any] = {"x-access": access.value, "security": []}
    if access is not Access.PUBLIC:
        extra["security"] = [{"token": []}]
        codes += (Code.UNAUTHENTICATED, Code.INVALID_INPUT, Code.DATABASE_UNAVAILABLE)
        codes += () if access is Access.ANY_TOKEN else (Code.FORBIDDEN,)
    responses = {
        status: {
            "description": "\n\n".join(f"`{code.label}`: {code.meaning}" for code in same),
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
        for status, same in groupby(sorted(codes, key=lambda code: code.status), lambda code: code.status)
    }
    return {"tags": [group.value], "responses": responses | (also or {}), "openapi_extra": extra}


def describe_callers(access: str) -> str:
    return f"**For** {_CALLERS[Access(access)]}."


def example(value: Any) -> Any:
    """A body, with the example that /docs fills in."""
    return Body(openapi_examples={"example": {"value": value}})


def in_path(description: str, sample: str, pattern: str = NAME_PATTERN) -> Any:
    return Path(pattern=pattern, description=description, openapi_examples={sample: {"value": sample}})


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _caller(request: Request) -> TokenRow:
    return request.scope["walras.caller"]


async def _actor(request: Request) -> Actor:
    return Actor(request.scope["walras.caller"].id, request.scope["walras.request_id"])


TheService = Annotated[Service, Depends(_service)]
Caller = Annotated[TokenRow, Depends(_caller)]
TheActor = Annotated[Actor, Depends(_actor)]
PoolName = Annotated[str, in_path("The pool's name, a DNS label.", "example")]
TenantName = Annotated[str, in_path("The tenant's name, a DNS label.", "vision")]


class _JsonRequest(Request):
    content: bytes
    document: Any

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.document


class _GuardedRoute(APIRoute):
    """Checks the token before it reads the body. A route that does not say who may call it is for admins."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        access = Access((self.openapi_extra or {}).get("x-access", Access.ADMIN))

        async def guarded(request: Request) -> Response:
            request.scope["walras.operation"] = self.name
            service: Service = request.app.state.service
            if access is Access.PUBLIC or (self.path == "/metrics" and service.settings.public_metrics):
                return await handle(request)
            authorization = request.headers.get("authorization", "").encode("latin-1")
            caller = request.scope["walras.caller"] = await service.tokens.identify(authorization)
            authorize(caller, access, request.path_params)
            if request.method != "GET":
                self._refuse_unknown_parameters(request)
            return await handle(await _with_body(request, caller) if self.body_field else request)

        return guarded

    def _refuse_unknown_parameters(self, request: Request) -> None:
        """A misspelt `dry_run` must not make the change for real."""
        known = {parameter.alias for parameter in self.dependant.query_params}
        for name in request.query_params.keys() - known:
            raise invalid(name[:80], "unknown query parameter")


async def _with_body(request: Request, caller: TokenRow) -> Request:
    headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
    read = _JsonRequest({**request.scope, "headers": [*headers, (b"content-type", b"application/json")]})
    read.content = await read_body(request.receive, request.headers.get("content-length"), caller)
    read.document = parse_json(read.content) if read.content else None
    return read


def new_router() -> APIRouter:
    return APIRouter(route_class=_GuardedRoute, generate_unique_id_function=lambda route: route.name)
