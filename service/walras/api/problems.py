"""Every error as application/problem+json (RFC 9457)."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.responses import Response

from walras.api.schemas.common import PATTERN_MEANINGS
from walras.errors import InputError, WalrasError
from walras.formats.logs import event
from walras.store.errors import Code, Refusal

MEDIA_TYPE = "application/problem+json"
_ERRORS_SHOWN = 5
_LONGEST_KEY = 80
_CAUSES = {
    "extra_forbidden": "unknown field",
    "missing": "required, but missing",
    "model_attributes_type": "must be a JSON object",
    "model_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
}


def problem(error: Exception, request_id: str) -> Response:
    refusal = refusal_of(error)
    code = refusal.code
    if code is Code.INTERNAL_ERROR:
        event(logging.ERROR, "request failed", error, request_id=request_id)
    elif refusal.__cause__ and code.status >= 500:
        event(logging.ERROR, refusal.detail, cause=str(refusal.__cause__), request_id=request_id)
    document = {
        "type": "about:blank",
        "title": HTTPStatus(code.status).phrase,
        "status": code.status,
        "code": code.label,
        "detail": refusal.detail.encode(errors="replace").decode(),
        "request_id": request_id,
    }
    headers = {"Retry-After": "1"} if code.status == 503 else refusal.headers
    return Response(orjson.dumps(document), code.status, headers, MEDIA_TYPE)


def refusal_of(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, RequestValidationError):
        # FastAPI begins each location with where it looked: body, path, query or header.
        return refused_input(
            [each | {"loc": each["loc"][1:]} for each in error.errors()[: _ERRORS_SHOWN + 1]]
        )
    if isinstance(error, InputError):
        return Refusal(Code.INVALID_INPUT, str(error))
    cause = str(error) if isinstance(error, WalrasError) else "the service has a fault"
    return Refusal(Code.INTERNAL_ERROR, f"{cause}; its log has more under this request id")


def refused_body(error: ValidationError, *where: str | int) -> Refusal:
    errors = error.errors(include_url=False, include_input=False)[: _ERRORS_SHOWN + 1]
    return refused_input([{**each, "loc": (*where, *each["loc"])} for each in errors])


def refused_input(errors: Sequence[Mapping[str, Any]]) -> Refusal:
    shown = [f"{_field(error['loc'])}: {_cause(error)}" for error in errors[:_ERRORS_SHOWN]]
    more = ["and more"] if len(errors) > _ERRORS_SHOWN else []
    is_batch = errors[0]["type"] == "too_long" and errors[0]["loc"][-1:] in (
        ("reports",),
        ("tenants",),
        ("demands",),
    )
    return Refusal(Code.TOO_LARGE if is_batch else Code.INVALID_INPUT, "; ".join(shown + more))


def _field(location: Sequence[str | int]) -> str:
    """Parts in square brackets are the validator's own: the branch of a union, or a mark for keys."""
    parts = (part for part in location if not (isinstance(part, str) and part.startswith("[")))
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:_LONGEST_KEY]}" for part in parts)
    return path.removeprefix(".") or "body"


def _cause(error: Mapping[str, Any]) -> str:
    if error["type"] in _CAUSES:
        return _CAUSES[error["type"]]
    if error["type"] == "string_pattern_mismatch" and error["ctx"]["pattern"] in PATTERN_MEANINGS:
        return PATTERN_MEANINGS[error["ctx"]["pattern"]]
    if error["type"] == "too_long":
        return f"at most {error['ctx']['max_length']:,} are allowed"
    message: str = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return message[0].lower() + message[1:]
