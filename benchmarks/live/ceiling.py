"""The web framework's ceiling: an empty async FastAPI route on the same uvicorn, with no access log."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastapi import FastAPI, Response

from tests.support.server import Server

PATH = "/readyz"  # the one that `Server` waits for
_LEAN = ("--no-access-log", "--no-proxy-headers", "--no-server-header")

app = FastAPI()


@app.get(PATH)
async def nothing() -> Response:
    return Response()


@contextmanager
def empty_route() -> Iterator[Server]:
    with tempfile.TemporaryDirectory(prefix="walras-benchmark-") as directory:
        server = Server("", directory)
        root = str(Path(__file__).parents[2])
        server.command = [sys.executable, "-m", "uvicorn", f"{__name__}:app", "--app-dir", root, *_LEAN]
        server.command += ["--port", str(server.port)]
        with server:
            yield server
