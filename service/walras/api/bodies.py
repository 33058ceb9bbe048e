"""Read a request's body: bounded in size, and strict JSON whatever its Content-Type says."""

from typing import Any

import orjson
from starlette.types import Receive

from walras.store.errors import Code, Refusal, invalid
from walras.store.tokens import TokenRow

MAX_BODY = 32 << 20
MAX_TENANT_BODY = 4 << 20  # for tokens that are not an admin's


async def read_body(receive: Receive, declared: bytes | str | None, caller: TokenRow) -> bytes:
    most = MAX_BODY if caller.role == "admin" else MAX_TENANT_BODY
    parts: list[bytes] = []
    size, expected = 0, int(declared or 0)
    while max(size, expected) <= most:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise invalid("body", "the connection closed before it was complete")
        parts.append(message.get("body", b""))
        size += len(parts[-1])
        if size <= most and not message.get("more_body"):
            return b"".join(parts)
    raise Refusal(Code.TOO_LARGE, f"body: at most {most >> 20} MiB are allowed")


def parse_json(body: bytes) -> Any:
    """Refuses NaN, infinities, lone surrogates, and nesting past 1,024 levels."""
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        near = error.doc[max(error.pos - 30, 0) : error.pos + 10]
        raise invalid("body", f"not valid JSON: {error}" + (f", near {near!r}" if near else "")) from None
