"""The dashboard's files. They hold no data, so they need no token: the page asks for one."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fastapi import Request, Response

from walras.api.conditions import matches
from walras.api.routing import Group, new_router, operation
from walras.store.errors import Code, Refusal

router = new_router()

_FOLDER = Path(__file__).parents[2] / "dashboard"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Nothing inline and nothing from elsewhere; Trusted Types forbid turning any text into markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_PUBLIC = {"include_in_schema": False, **operation(Group.INSIGHT)}


class _File(NamedTuple):
    content: bytes
    media_type: str
    etag: str


@router.get("/", **_PUBLIC)
def get_dashboard(request: Request) -> Response:
    return get_dashboard_file("index.html", request)


@router.get("/dashboard/{name:path}", **_PUBLIC)
def get_dashboard_file(name: str, request: Request) -> Response:
    file = _files().get(name)
    if file is None:
        raise Refusal(Code.ROUTE_NOT_FOUND, "the dashboard has no such file")
    headers = _HEADERS | {"ETag": file.etag}
    if matches(request.headers.get("if-none-match", ""), file.etag):
        return Response(status_code=304, headers=headers)
    return Response(file.content, headers=headers, media_type=file.media_type)


@cache
def _files() -> dict[str, _File]:
    """A request only ever looks up a name here: it never reaches the file system."""
    files = {}
    for path in _FOLDER.rglob("*"):
        if path.suffix in _MEDIA_TYPES:
            content = path.read_bytes()
            etag = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
            files[path.relative_to(_FOLDER).as_posix()] = _File(content, _MEDIA_TYPES[path.suffix], etag)
    return files
