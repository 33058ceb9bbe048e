"""Connections and transactions, and the few places where SQLite and PostgreSQL differ."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import orjson
from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, exc, make_url
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from walras.errors import InputError, WalrasError
from walras.store.errors import Code, Refusal

T = TypeVar("T")

PATIENCE = 30  # seconds to wait for a lock or a free connection
_RESERVED_CONNECTIONS = 5
_FAILURES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_POSTGRES_OPTIONS = {
    "application_name": "walras",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}


class Database:
    def __init__(self, url: str, connections: int = 10) -> None:
        self.url = _parsed(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _engine(self.url, connections, overflow=connections)
        # For reports, allocations and probes, which must not queue behind edits that wait for a lock.
        self._reserved = _engine(self.url, _RESERVED_CONNECTIONS, overflow=0)
        # SQLite has one writer. Its own way of waiting is to sleep and retry, which a lock does better.
        self._turn: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    @property
    def file(self) -> Path | None:
        return Path(str(self.url.database)).resolve() if self.is_sqlite else None

    @property
    def label(self) -> str:
        """Where the database is, without credentials."""
        return str(
            self.file or f"postgresql://{self.url.host or ''}:{self.url.port or 5432}/{self.url.database}"
        )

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
            self._turn,
            _begun(self._reserved if reserved else self._engine, begin) as connection,
        ):
            yield connection
            connection.commit()

    @contextmanager
    def alter(self) -> Iterator[Connection]:
        """For migrations. SQLite alters a table by copying and dropping it, which must not cascade."""
        if not self.is_sqlite:
            with self.write() as connection:
                yield connection
            return
        with (
            _refusing_failures(),
            self._turn,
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
        self._engine.dispose()
        self._reserved.dispose()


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


def _parsed(text: str) -> URL:
    expected = "the database must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(expected) from None
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg", query=_POSTGRES_OPTIONS | dict(url.query))
    if url.drivername != "sqlite" or url.host or url.database in (None, "", ":memory:"):
        raise InputError(expected)
    return url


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
        raise Refusal(Code.DATABASE_UNAVAILABLE, "the database is not available; try again") from cause
