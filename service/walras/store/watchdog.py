"""Deadlines for PostgreSQL, whose driver would wait for ever on a server that has hung.

A thread pings the server on a connection of its own. When no answer comes, it shuts the sockets of all other
connections, which wakes whoever waits on them, and they refuse to start again until the server answers.
"""

import os
import select
import socket
import threading
import time
import weakref
from contextlib import suppress
from typing import Any

import psycopg
from sqlalchemy import Engine, event
from sqlalchemy.engine import ExceptionContext

PING_SECONDS = 1.0
ANSWER_SECONDS = 4.0
LONGEST_TRANSACTION = 120.0  # for a server that answers pings, but not one connection


class Watchdog:
    def __init__(self, *engines: Engine) -> None:
        self.is_hung = False
        self.is_read_only = False
        self._engines = engines
        self._lock = threading.Lock()
        self._sockets: weakref.WeakKeyDictionary[Any, socket.socket] = weakref.WeakKeyDictionary()
        self._busy_since: weakref.WeakKeyDictionary[Any, float] = weakref.WeakKeyDictionary()
        self._stopped = threading.Event()
        for engine in engines:
            event.listen(engine, "do_connect", self._connect)
            event.listen(engine, "checkout", self._checked_out)
            event.listen(engine, "checkin", self._checked_in)
            event.listen(engine, "handle_error", self._failed)

    def start(self) -> None:
        threading.Thread(target=self._watch, name="database-watchdog", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _connect(self, dialect: Any, _: Any, arguments: Any, options: Any) -> Any:
        if self.is_hung:
            raise psycopg.OperationalError("the server does not answer")
        connection = dialect.connect(*arguments, **options)
        # A descriptor of our own: the driver's may be closed, and its number used again, at any time.
        copy = socket.socket(fileno=os.dup(connection.fileno()))
        weakref.finalize(connection, copy.close)
        with self._lock:
            self._sockets[connection] = copy
        return connection

    def _checked_out(self, connection: Any, *_: Any) -> None:
        with self._lock:
            self._busy_since[connection] = time.monotonic()

    def _checked_in(self, connection: Any, _: Any) -> None:
        if connection is not None:
            with self._lock:
                self._busy_since.pop(connection, None)

    def _failed(self, context: ExceptionContext) -> None:
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            # A session can stay read-only after the server has ceased to be: only new ones will tell.
            self.is_read_only = context.is_disconnect = True

    def _watch(self) -> None:
        arguments, options = self._engines[0].dialect.create_connect_args(self._engines[0].url)
        probe: psycopg.Connection[Any] | None = None
        while not self._stopped.is_set():
            try:
                if probe and self.is_read_only:
                    probe.close()
                if probe is None or probe.closed:
                    probe = psycopg.connect(*arguments, **options)
                self._answered(is_read_only=_ping(probe))
            except (TimeoutError, psycopg.OperationalError) as error:
                # A server that refuses connections needs no help: its callers fail at once by themselves.
                self.is_hung = isinstance(error, TimeoutError | psycopg.errors.ConnectionTimeout)
                if self.is_hung:
                    self._cut()
                if probe:
                    probe.close()
            self._stopped.wait(0.1 if self.is_hung else PING_SECONDS)
        if probe:
            probe.close()

    def _answered(self, is_read_only: bool) -> None:
        if self.is_read_only and not is_read_only:
            for engine in self._engines:
                engine.dispose()
        self.is_hung, self.is_read_only = False, is_read_only
        with self._lock:
            oldest = time.monotonic() - LONGEST_TRANSACTION
            overdue = [connection for connection, since in self._busy_since.items() if since < oldest]
        self._cut(overdue)

    def _cut(self, connections: list[Any] | None = None) -> None:
        """All of them, by default."""
        with self._lock:
            for connection in list(self._sockets) if connections is None else connections:
                with suppress(OSError):
                    self._sockets[connection].shutdown(socket.SHUT_RDWR)


def _ping(connection: psycopg.Connection[Any]) -> bool:
    """Whether the session is read-only."""
    raw = connection.pgconn
    raw.send_query(b"SHOW transaction_read_only")
    raw.flush()
    poller, answer = select.poll(), None
    poller.register(raw.socket, select.POLLIN)
    while True:
        while raw.is_busy():
            if not poller.poll(1000 * ANSWER_SECONDS):
                raise TimeoutError
            raw.consume_input()
        if (result := raw.get_result()) is None:
            return answer == b"on"
        if not result.ntuples:
            raise psycopg.OperationalError(result.get_error_message())
        answer = result.get_value(0, 0)
