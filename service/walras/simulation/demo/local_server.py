"""A real `walras serve` on loopback, with a database that goes when it does."""

import ctypes
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from walras.errors import InputError, WalrasError

HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 5
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Service:
    url: str
    token: str
    process: subprocess.Popen[bytes]
    log: Path

    def require_running(self) -> None:
        if self.process.poll() is not None:
            last_lines = "\n".join(self.log.read_text(errors="replace").splitlines()[-15:])
            raise WalrasError(
                f"the service ended with status {self.process.returncode}\n{last_lines}".strip()
            )


@contextmanager
def throwaway_service(port: int = 0) -> Iterator[Service]:
    """Ready on entering the block. Port 0 stands for any free one."""
    port, token = _free_port(port), secrets.token_hex(16)
    # Settings meant for a real service, its database above all, must not reach this one.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WALRAS_")}
    # Nor may a proxy be asked for loopback.
    os.environ["no_proxy"] = ",".join(filter(None, [HOST, os.getenv("no_proxy") or os.getenv("NO_PROXY")]))
    with tempfile.TemporaryDirectory(prefix="walras-demo-") as directory:
        log = Path(directory, "service.log")
        flags = [f"--host={HOST}", f"--port={port}", "--database=sqlite:///walras.db", "--log-level=warning"]
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "walras", "serve", *flags],
                cwd=directory,
                env=environment | {"WALRAS_ADMIN_TOKEN": token},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )
        try:
            service = Service(f"http://{HOST}:{port}", token, process, log)
            _wait_until_ready(service)
            yield service
        finally:
            _stop(process)


def _free_port(port: int) -> int:
    try:
        with socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"cannot listen on port {port} ({cause}): leave out --port to get a free one"
        ) from None


def _end_with_parent() -> None:
    """So that even `kill -9` of the demo leaves no service behind."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _wait_until_ready(service: Service) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False) as http:
        while time.monotonic() < deadline:
            service.require_running()
            try:
                if http.get(f"{service.url}/readyz").is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.1)
    raise WalrasError(f"the service was not ready after {_START_SECONDS} seconds")


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        process.kill()
        process.wait()
