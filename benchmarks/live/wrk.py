"""Load from wrk: one thread and 32 connections, on loopback."""

import signal
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import orjson

from benchmarks.live.fleet import Json

CONNECTIONS = 32
SERIAL = "@serial@"  # see wrk.lua
_SCRIPT = Path(__file__).with_suffix(".lua")


@dataclass(frozen=True)
class Answers:
    """All were successes. Each connection may have had one more request under way at the end."""

    count: int
    seconds: float
    p99_seconds: float

    @property
    def rate(self) -> float:
        return self.count / self.seconds


def request(path: str, token: str, body: Json | None = None, method: str = "POST") -> bytes:
    """A GET unless it has a body."""
    content = orjson.dumps(body) if body else b""
    head = (
        f"{method if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n"
    )
    if body:
        head += f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n"
    return f"{head}\r\n".encode() + content


class Load:
    """Runs from entering a `with` block until `finish` or `interrupt`."""

    def __init__(self, url: str, requests: Iterable[bytes], seconds: int) -> None:
        self._requests = b"\0".join(requests)
        self._command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}", "--timeout=60", "-s", _SCRIPT, url]

    def __enter__(self) -> "Load":
        self._file = tempfile.NamedTemporaryFile(prefix="walras-requests-")
        Path(self._file.name).write_bytes(self._requests)
        self._process = subprocess.Popen([*self._command, self._file.name], stdout=subprocess.PIPE, text=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()
        self._file.close()

    def finish(self) -> Answers:
        output = self._process.stdout.read()
        count, failures, duration, p99 = map(float, output.splitlines()[-1].split())
        if failures or not count:
            raise RuntimeError(f"not every request succeeded:\n{output}")
        return Answers(int(count), duration / 1e6, p99 / 1e6)

    def interrupt(self) -> Answers:
        self._process.send_signal(signal.SIGINT)
        return self.finish()


def hammer(url: str, requests: Iterable[bytes], seconds: int) -> Answers:
    with Load(url, requests, seconds) as load:
        return load.finish()
