"""Hold a server in the middle of publishing: the epoch's rows are written, and the learned state is not."""

import sqlite3
from contextlib import closing, contextmanager

import psycopg

from tests.support.server import wait_for

_BLOCKED = """SELECT application_name FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE 'UPDATE states%'"""
_LOCK = "SELECT FROM states WHERE pool_id IN (SELECT id FROM pools WHERE name = ANY(%s)) FOR UPDATE"
_ENDLESS = """CREATE TRIGGER stall BEFORE UPDATE ON states BEGIN
    SELECT count(*) FROM (WITH RECURSIVE forever(n) AS (SELECT 1 UNION ALL SELECT n FROM forever)
    SELECT n FROM forever); END"""


def stalled_publishing(database_url, *pools):
    """The block begins once the server is stuck. On SQLite it stays stuck, and must be killed."""
    if database_url.startswith("sqlite"):
        return _stalled_sqlite(database_url.removeprefix("sqlite:///"))
    return _stalled_postgres(database_url, pools)


@contextmanager
def _stalled_postgres(url, pools):
    """Gives the application names of the connections that are stuck."""
    with psycopg.connect(url) as holder, psycopg.connect(url, autocommit=True) as watcher:
        holder.execute(_LOCK, [list(pools)])

        def stuck():
            names = [name for (name,) in watcher.execute(_BLOCKED)]
            return len(names) == len(pools) and names

        yield wait_for(stuck, "the epochs to reach the lock")


@contextmanager
def _stalled_sqlite(file):
    with closing(sqlite3.connect(file, timeout=60, isolation_level=None)) as connection:
        connection.execute(_ENDLESS)
        connection.execute("PRAGMA busy_timeout = 1000")
        wait_for(lambda: not _can_write(connection), "an epoch to reach the trigger")
        yield
        connection.execute("DROP TRIGGER stall")


def _can_write(connection):
    try:
        connection.executescript("BEGIN IMMEDIATE; ROLLBACK")
    except sqlite3.OperationalError:
        return False
    return True
