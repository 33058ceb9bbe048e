"""Read a request's body: bounded in size, and strict JSON whatever its Content-Type says."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import orjson
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope

from walras.engine.rate_limit import Meter
from walras.store.errors import Code, Refusal, invalid
from walras.store.tokens import TokenRow

MAX_BODY = 32 << 20
MAX_TENANT_BODY = 4 << 20  # for tokens that are not an admin's
LARGE_BODY = 64 << 10
BODY_SECONDS = 120  # for a body to arrive

T = TypeVar("T")


async def read_body(scope: Scope, receive: Receive) -> bytes:
    """Of an admitted request. A tenant has paid for the size that it declared, and pays for any more."""
    caller: TokenRow = scope["walras.caller"]
    meter: Meter = scope["walras.meter"]
    most = MAX_BODY if caller.role == "admin" else MAX_TENANT_BODY
    parts: list[bytes] = []
    size, expected = 0, declared_size(scope)
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while max(size, expected) <= most:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise invalid("body", "the connection closed before it was complete")
                parts.append(message.get("body", b""))
                size += len(parts[-1])
                if expected < size <= most:
                    meter.raise_to_size(size, most)
                if not message.get("more_body"):
                    break
    except TimeoutError:
        raise invalid("body", f"it was not complete after {BODY_SECONDS} seconds") from None
    if max(size, expected) > most:
        raise Refusal(Code.TOO_LARGE, f"body: at most {most >> 20} MiB are allowed")
    body = b"".join(parts)
    # Each report names its tenant, so that a batch is counted, and refused, without being parsed.
    meter.raise_to(body.count(b'"tenant"'), refund=True)
    return body


async def parsed(parse: Callable[[bytes], T], body: bytes) -> T:
    """A large body is parsed on a thread, so that other requests go on meanwhile."""
    return await run_in_threadpool(parse, body) if len(body) > LARGE_BODY else parse(body)


def declared_size(scope: Scope) -> int:
    return int(header(scope, b"content-length") or 0)


def header(scope: Scope, name: bytes) -> bytes | None:
    for key, value in scope["headers"]:
        if key == name:
            return value
    return None


def parse_json(body: bytes) -> Any:
    """Refuses NaN, infinities, lone surrogates, and nesting past 1,024 levels."""
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        near = error.doc[max(error.pos - 30, 0) : error.pos + 10]
        raise invalid("body", f"not valid JSON: {error}" + (f", near {near!r}" if near else "")) from None
