"""Real `walras serve` processes with default settings, on a throwaway database, and what they use."""

import argparse
import re
import sqlite3
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path

import psutil
import psycopg
from sqlalchemy import Connection, select

from tests.support.postgres import Postgres
from tests.support.server import Server
from walras.engine.cached_store import States
from walras.store.database import Database
from walras.store.filing import reports_learned_by
from walras.store.pools import get_pool
from walras.store.records import Records
from walras.store.reports import decoded
from walras.store.schema import inbox

ENGINES = {"sqlite": "SQLite", "postgresql": "PostgreSQL"}
MIB = 2**20
WALRAS = (sys.executable, "-m", "walras")


def add_engine_option(parser: argparse.ArgumentParser, *default: str) -> None:
    parser.add_argument(
        "--engine", nargs="+", choices=ENGINES, default=default, help=f"default: {' '.join(default)}"
    )


@dataclass(frozen=True)
class Usage:
    """Running totals. SQLite works inside the service, so the last two are PostgreSQL's alone."""

    service_cpu: float
    stored_bytes: float
    database_cpu: float = 0.0
    wal_bytes: float = 0.0

    def per(self, count: int, since: "Usage") -> "Usage":
        return Usage(*((now - then) / count for now, then in zip(astuple(self), astuple(since), strict=True)))


@dataclass(frozen=True)
class Deployment:
    servers: list[Server]
    database_url: str
    postgres: Postgres | None

    @property
    def server(self) -> Server:
        return self.servers[0]

    def usage(self) -> Usage:
        cpu = sum(_cpu_seconds(server.process.pid) for server in self.servers)
        if self.postgres is None:
            with closing(sqlite3.connect(self.database_url.removeprefix("sqlite:///"))) as connection:
                pages = "pragma_page_count, pragma_freelist_count, pragma_page_size"
                size = connection.execute(f"SELECT (page_count - freelist_count) * page_size FROM {pages}")
                return Usage(cpu, size.fetchone()[0])
        query = "SELECT pg_database_size(current_database()), pg_current_wal_lsn() - '0/0'"
        with psycopg.connect(self.database_url) as connection:
            size, wal = connection.execute(query).fetchone()
        return Usage(cpu, size, _cpu_seconds(self.postgres.pid), float(wal))

    def vacuum(self, options: str = "(TRUNCATE false)") -> None:
        """By default, what autovacuum does between epochs minutes apart: free the former state's space."""
        if self.postgres:
            with psycopg.connect(self.database_url, autocommit=True) as connection:
                connection.execute(f"VACUUM {options}")

    def reports_waiting(self, pool: str) -> int:
        with self._snapshot() as connection:
            row = get_pool(connection, pool)
            blobs = connection.scalars(select(inbox.c.data).where(inbox.c.pool_id == row.id))
            return sum(len(decoded(blob, row.resources)) for blob in blobs)

    def reports_learned(self, pool: str) -> list[int]:
        """Each tenant's lifetime count, in the order of their names."""
        with self._snapshot() as connection:
            return States(0).load(connection, get_pool(connection, pool)).counts.tolist()

    def reports_filed(self, pool: str, number: int) -> Records:
        with self._snapshot() as connection:
            row = get_pool(connection, pool)
            return reports_learned_by(connection, row, number, row.resources)

    @contextmanager
    def _snapshot(self) -> Iterator[Connection]:
        """On a connection of our own, so that only what is committed shows."""
        with closing(Database(self.database_url)) as database, database.read() as connection:
            yield connection


@contextmanager
def deployed(engine: str, replicas: int = 1, command: Sequence[str] = WALRAS) -> Iterator[Deployment]:
    with ExitStack() as stack:
        directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="walras-benchmark-"))
        postgres = stack.enter_context(Postgres(durable=True)) if engine == "postgresql" else None
        url = postgres.new_database() if postgres else f"sqlite:///{directory}/walras.db"
        yield Deployment(
            [stack.enter_context(Server(url, directory, command=command)) for _ in range(replicas)],
            url,
            postgres,
        )


def memory_mib(server: Server, peak: bool = False) -> float:
    """Resident memory, as Linux counts it."""
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s+(\d+)", status)[1]) / 1024


def _cpu_seconds(pid: int) -> float:
    """With its children, running or ended."""
    parent, seconds = psutil.Process(pid), 0.0
    for process in (*parent.children(), parent):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
    return seconds
