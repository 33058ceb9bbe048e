"""Connections and transactions, and the few places where SQLite and PostgreSQL differ."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import orjson
from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, exc
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from walras.errors import WalrasError
from walras.store.errors import Code, Refusal
from walras.store.urls import parse_url, postgres_label
from walras.store.watchdog import Watchdog

T = TypeVar("T")

PATIENCE = 30  # seconds to wait for a lock or a free connection
READ_ONLY = "the database is read-only: it may be full, or a standby"
_RESERVED_CONNECTIONS = 5
_RUN_BYTES, _RUN_ROWS = 4 << 20, 500
_FAILURES = (
    exc.OperationalError,
    exc.InterfaceError,
    exc.InternalError,
    exc.NotSupportedError,
    exc.TimeoutError,
)


class Database:
    def __init__(self, url: str, connections: int = 10) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _engine(self.url, connections, overflow=connections)
        # For reports, allocations and probes, which must not queue behind edits that wait for a lock.
        self._reserved = _engine(self.url, _RESERVED_CONNECTIONS, overflow=0)
        self._writer = threading.Lock()
        self._watchdog = None if self.is_sqlite else Watchdog(self._engine, self._reserved)
        # How often a connection was lost. Whatever was read before may be from another database.
        self.reconnections = 0
        for engine in (self._engine, self._reserved):
            event.listen(engine, "invalidate", self._count_reconnection)

    @property
    def file(self) -> Path | None:
        return Path(str(self.url.database)).resolve() if self.is_sqlite else None

    @property
    def label(self) -> str:
        """Where the database is, without credentials."""
        return str(self.file or postgres_label(self.url))

    @property
    def is_read_only(self) -> bool:
        return bool(self._watchdog and self._watchdog.is_read_only)

    def watch(self) -> None:
        """From now on, no wait for the database lasts for ever. Migrations may be long, and come before."""
        if self._watchdog:
            self._watchdog.start()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot, which holds up no writer."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with _refusing_failures(), _begun(self._engine, begin) as connection:
            yield connection
            connection.commit()

    @contextmanager
    def write(self, reserved: bool = False) -> Iterator[Connection]:
        """A transaction that is on disk once the block ends, or undone if it raises."""
        begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
        with (
            _refusing_failures(),
            self._turn(),
            _begun(self._reserved if reserved else self._engine, begin) as connection,
        ):
            yield connection
            connection.commit()

    @contextmanager
    def alter(self) -> Iterator[Connection]:
        """For migrations. SQLite alters a table by copying and dropping it, which must not cascade."""
        if not self.is_sqlite:
            with self.write() as connection:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                yield connection
            return
        with (
            _refusing_failures(),
            self._turn(),
            _begun(self._engine, "PRAGMA foreign_keys = OFF") as connection,
        ):
            connection.detach()
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def ask(self, question: Callable[[Connection], T]) -> T:
        """Read outside any transaction, which saves two round trips. `question` may be put twice."""
        with _refusing_failures():
            with self._reserved.connect() as connection:
                try:
                    return question(connection)
                except exc.DBAPIError as error:
                    if not error.connection_invalidated:
                        raise
            with self._reserved.connect() as connection:
                return question(connection)

    @contextmanager
    def naming_failures(self) -> Iterator[None]:
        """At start, the operator needs the driver's own words."""
        try:
            yield
        except Refusal as refusal:
            raise WalrasError(f"cannot use the database {self.label}: {refusal.__cause__}") from None
        except exc.DBAPIError as error:
            raise WalrasError(f"cannot use the database {self.label}: {error.orig}") from None

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.stop()
        self._engine.dispose()
        self._reserved.dispose()

    def _count_reconnection(self, *_: object) -> None:
        self.reconnections += 1

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite has one writer. Its own way of waiting is to sleep and retry, which a lock does better."""
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=PATIENCE):
            raise Refusal(
                Code.DATABASE_UNAVAILABLE, f"another write has held the database for {PATIENCE} seconds"
            )
        try:
            yield
        finally:
            self._writer.release()


def _begun(engine: Engine, begin: str, again: bool = True) -> Connection:
    """BEGIN doubles as the test of a pooled connection, which a database restart may have cut."""
    connection = engine.connect()
    try:
        connection.exec_driver_sql(begin)
    except exc.DBAPIError as error:
        connection.close()
        if again and error.connection_invalidated:
            return _begun(engine, begin, again=False)
        raise
    return connection


class Clock(FunctionElement[float]):
    """The database's time, so that timers do not depend on the replicas' clocks."""

    type = Double()
    inherit_cache = True


@compiles(Clock)
def _clock_sql(_: Clock, compiler: Any, **__: Any) -> str:
    if compiler.dialect.name == "sqlite":
        return "((julianday('now') - 2440587.5) * 86400.0)"
    return "CAST(extract(epoch FROM clock_timestamp()) AS double precision)"


def in_batches(items: Iterable[T], size: int = 5000) -> Iterator[list[T]]:
    """Few enough for the parameters of one statement."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def runs_of(sizes: Sequence[Sequence[int]]) -> Iterator[tuple[int, int]]:
    """Given rows' keys and sizes: the first and last key of each run that is small enough for one go."""
    start = total = 0
    for place, (key, size) in enumerate(sizes):
        total += size
        if total >= _RUN_BYTES or place - start + 1 == _RUN_ROWS or place == len(sizes) - 1:
            yield sizes[start][0], key
            start, total = place + 1, 0


def _engine(url: URL, connections: int, overflow: int) -> Engine:
    engine = create_engine(
        url,
        isolation_level="AUTOCOMMIT",  # the drivers begin nothing by themselves
        pool_size=connections,
        max_overflow=overflow,
        pool_timeout=PATIENCE,
        pool_use_lifo=True,
        hide_parameters=True,
        json_serializer=lambda value: orjson.dumps(value).decode(),
        json_deserializer=orjson.loads,
    )
    event.listen(engine, "connect", _set_up_sqlite if engine.name == "sqlite" else _set_up_postgres)
    return engine


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        # The first switch to WAL ignores the busy timeout, if another process is making it too.
        try:
            connection.execute("PRAGMA journal_mode = WAL").close()
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.executescript(
        f"PRAGMA busy_timeout = {PATIENCE * 1000}; PRAGMA synchronous = FULL;"
        f"PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = {64 << 20}; PRAGMA secure_delete = FAST;"
    )


def _set_up_postgres(connection: Any, _: object) -> None:
    # A frozen replica must not keep a pool's row locked for ever.
    connection.execute(f"SET idle_in_transaction_session_timeout = '{2 * PATIENCE}s'")
    connection.execute(f"SET lock_timeout = '{PATIENCE}s'")
    connection.commit()


@contextmanager
def _refusing_failures() -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        cause = getattr(error, "orig", error)
        if (
            getattr(cause, "sqlstate", "") == "53100"
            or getattr(cause, "sqlite_errorname", "") == "SQLITE_FULL"
        ):
            raise Refusal(Code.STORAGE_FULL, "the database's disk is full; nothing was stored") from cause
        if getattr(cause, "sqlite_errorname", "").startswith("SQLITE_IOERR"):
            detail = "the database's file cannot be read or written: its disk may be full or failing"
            raise Refusal(Code.DATABASE_UNAVAILABLE, detail) from cause
        if getattr(cause, "sqlstate", "") in (
            "25006",
            "0A000",
        ):  # the second: a standby has no unlogged tables
            raise Refusal(Code.DATABASE_UNAVAILABLE, READ_ONLY) from cause
        raise Refusal(Code.DATABASE_UNAVAILABLE, "the database is not available; try again") from cause
