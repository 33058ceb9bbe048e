"""The process: migrate, listen, and drain on a signal."""

import asyncio
import gc
import logging
import os
import socket
import sys
import threading
from types import FrameType

import uvicorn

from walras.api.app import create_app
from walras.api.protocol import CorkedProtocol
from walras.api.rendering import rows_json
from walras.engine.service import Service
from walras.engine.settings import Settings
from walras.engine.startup import prepare_database
from walras.errors import WalrasError
from walras.formats.logs import configure_logs, event
from walras.store.database import Database

# How long a request waits for the interpreter while an epoch's thread has it. Python's default is 5 ms.
_SWITCH_SECONDS = 0.0005
_BACKLOG = 2048


def serve(settings: Settings) -> None:
    configure_logs(settings.log_level, settings.log_format)
    database = Database(settings.database_url, settings.database_connections)
    listener = _bind(settings.host, settings.port)
    try:
        prepare_database(database, settings)
        service = Service(settings, database, rows_json)
        server = Server(service)
        sys.setswitchinterval(_SWITCH_SECONDS)
        # Every request waits while the collector runs, and a batch makes many objects but no cycles.
        gc.freeze()
        gc.set_threshold(50_000, 20, 100)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{settings.port}"
        event(logging.INFO, f"serving on {url}; the admin console is {url}/docs", database=database.label)
        server.run([listener])
        event(logging.INFO, "stopped")
    finally:
        listener.close()
        database.close()


def _bind(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except (OSError, TypeError) as error:
        listener.close()
        raise WalrasError(f"cannot listen on {host}:{port}: {error}") from None
    return listener


def _give_up() -> None:
    """Threads cannot be cancelled. Ending abruptly is safe: it costs only what was never acknowledged."""
    event(logging.WARNING, "stopped at the end of the drain time, with work unfinished")
    os._exit(0)


class Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            lifespan="on",
            http=CorkedProtocol,
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_BACKLOG,
            timeout_keep_alive=75,  # longer than a proxy keeps an idle connection, so that it closes first
            timeout_graceful_shutdown=service.settings.drain_seconds,
        )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, this does not raise the signal again: a drained service exits with 0."""
        self.force_exit = self.should_exit
        if not self.should_exit:
            deadline = threading.Timer(self._service.settings.drain_seconds, _give_up)
            deadline.daemon = True
            deadline.start()
        self.should_exit = True
        asyncio.get_running_loop().call_soon_threadsafe(self._service.draining.set)
