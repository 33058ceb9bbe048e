"""In front of FastAPI: request ids, logs, metrics and errors, and a short cut for the two busiest routes."""

import asyncio
import logging
import re
import secrets
import time
from itertools import count

from pydantic import ValidationError
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from walras.api.access import admit
from walras.api.bodies import header, parse_json, parsed, read_body
from walras.api.problems import problem, refused_body
from walras.api.routes.allocations import get_allocation
from walras.api.routes.feedback import post_feedback
from walras.api.schemas.common import NAME
from walras.api.schemas.feedback import FEEDBACK, Report, ReportBatch
from walras.engine.service import Service
from walras.formats.logs import event, log
from walras.store.errors import Code

_FEEDBACK = re.compile(f"/v1/pools/(?P<pool>{NAME})/feedback")
_ALLOCATION = re.compile(f"/v1/pools/(?P<pool>{NAME})/tenants/(?P<tenant>{NAME})/allocation")
_REQUEST_ID = re.compile(rb"[-A-Za-z0-9_.:]{1,64}")
# Jobs, schedulers and probes repeat these all day: they are logged when they fail, or at level debug.
_ROUTINE = {"post_feedback", "put_demand", "put_demands", "put_usage", "put_available", "put_enforcement"}


class Gateway:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._replica = secrets.token_hex(6)
        self._numbers = count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        request_id = scope["walras.request_id"] = self._request_id(header(scope, b"x-request-id"))

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                if status == Code.RATE_LIMITED.status:
                    await asyncio.sleep(scope["walras.meter"].delay)
                added = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            handler = await self._short_cut(scope, receive) or self._app
            await handler(scope, receive, send_with_id)
        except Exception as error:
            response = problem(error, request_id)
            if not status:
                await response(scope, receive, send_with_id)
        self._record(scope, status, time.perf_counter() - started)

    async def _short_cut(self, scope: Scope, receive: Receive) -> Response | None:
        """Calls the routes' own functions, without FastAPI's routing, which would cost more than they do."""
        if scope["query_string"]:
            return None
        if scope["method"] == "GET" and (path := _ALLOCATION.fullmatch(scope["path"])):
            endpoint = get_allocation.__name__
        elif scope["method"] == "POST" and (path := _FEEDBACK.fullmatch(scope["path"])):
            endpoint = post_feedback.__name__
        else:
            return None
        caller = await admit(self._service, scope, endpoint, path.groupdict())
        assert caller  # neither route is public
        if scope["method"] == "GET":
            return await get_allocation(path["pool"], path["tenant"], self._service)
        feedback = await parsed(_feedback, await read_body(scope, receive))
        return await post_feedback(path["pool"], feedback, caller, scope["walras.meter"], self._service)

    def _request_id(self, offered: bytes | None) -> str:
        if offered and _REQUEST_ID.fullmatch(offered):
            return offered.decode()
        return f"{self._replica}-{next(self._numbers)}"

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        operation = scope.get("walras.operation", "other")
        self._service.metrics.observe_request(operation, status, seconds)
        routine = status < 400 and (scope["method"] == "GET" or operation in _ROUTINE)
        level = logging.DEBUG if routine else logging.INFO
        if log.isEnabledFor(level):
            caller = scope.get("walras.caller")
            event(
                level,
                "request",
                request_id=scope["walras.request_id"],
                method=scope["method"],
                path=_without_secrets(scope["path"], self._service.settings.admin_token)[:200],
                status=status,
                seconds=round(seconds, 4),
                token_id=caller and caller.id,
            )


def _feedback(body: bytes) -> Report | ReportBatch:
    try:
        return FEEDBACK.validate_python(parse_json(body))
    except ValidationError as error:
        raise refused_body(error) from None


def _without_secrets(path: str, admin_token: str | None) -> str:
    """Someone will try to revoke a token by its secret."""
    return re.sub(r"walras_[-\w]+", "walras_...", path.replace(admin_token, "...") if admin_token else path)
