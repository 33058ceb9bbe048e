"""The database, or its clock, goes back in time under a replica that keeps running."""

import sqlite3
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psycopg
import pytest
from sqlalchemy import update

from tests.support.server import wait_for
from tests.support.service import PoolClient, amounts, ok, refused, replica
from walras.engine import runs, service
from walras.store import schema


@contextmanager
def undone(url):
    """Whatever the block commits is lost, as in a failover to a standby that lagged."""
    if url.startswith("sqlite"):
        with (
            closing(sqlite3.connect(url.removeprefix("sqlite:///"), 60)) as live,
            closing(sqlite3.connect(":memory:")) as copy,
        ):
            live.backup(copy)
            yield
            copy.backup(live)
        return
    server, name = url.rsplit("/", 1)
    with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = %s", [name]
        )
        admin.execute(f"CREATE DATABASE {name}_copy TEMPLATE {name}")
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        yield
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
        admin.execute(f"ALTER DATABASE {name}_copy RENAME TO {name}")


def test_nothing_cached_outlives_a_restore(database_url):
    with replica(database_url) as http, replica(database_url) as other:
        pool = PoolClient.create(http, paused=True)
        there = PoolClient(other, pool.name)
        pool.epoch()
        with undone(database_url):
            ok(pool.put("/tenants/b", {"weight": 2}))
            ok(pool.put("/tenants/c", {}), 201)
            pool.epoch()
            assert ok(pool.get("/tenants/b/allocation"))["amounts"] == {"cpu": 4, "gpu": 2}
            ok(pool.report("c"))
            epoch_tag, pool_tag = pool.get("/epochs/latest").headers["etag"], pool.get().headers["etag"]
        assert ok(pool.get("/epochs/latest", after=2, wait=60))["epoch"] == 1
        assert pool.get("/epochs/latest", after=3).status_code == 304

        # As many changes and epochs as were lost, so that plain counters would be where they were.
        ok(there.put("/tenants/a", {"limit": {"cpu": 1}}))
        ok(there.put("/tenants/d", {"weight": 2}), 201)
        second = there.epoch()
        assert ok(pool.get("/tenants/b/allocation"))["amounts"] == {"cpu": 2, "gpu": 1}
        refused(pool.report("c", used={"cpu": 1, "gpu": 1}), 404, "tenant_not_found")
        for number in ("latest", 2):
            assert ok(pool.get(f"/epochs/{number}", {"If-None-Match": epoch_tag})) == second
        refused(pool.patch("", {}, {"If-Match": pool_tag}), 412, "precondition_failed")
        assert amounts(pool.epoch()) == amounts(second)


def test_a_lost_change_leaves_the_cache_though_later_changes_hide_the_loss(database_url):
    with replica(database_url) as http:
        pool = PoolClient.create(http, paused=True)
        with undone(database_url):
            ok(pool.put("/tenants/a", {"weight": 3}))
            pool.epoch()
        for weight in range(20, 0, -1):
            ok(pool.put("/tenants/b", {"weight": weight}))
        assert amounts(pool.epoch())["a"] == {"cpu": 4, "gpu": 2}


def test_an_epoch_that_read_a_lost_report_does_not_take_another_for_it(postgres_url, monkeypatch):
    with replica(postgres_url) as http:
        pool, compute, lost = PoolClient.create(http), runs.compute, undone(postgres_url)
        pool.epoch()
        lost.__enter__()
        ok(pool.report("a"))

        def across_a_failover(inputs):
            monkeypatch.setattr(runs, "compute", compute)
            lost.__exit__(None, None, None)
            ok(pool.report("b"))
            return compute(inputs)

        monkeypatch.setattr(runs, "compute", across_a_failover)
        pool.epoch()
        assert (pool.observations("a"), pool.observations("b")) == (0, 1)


@pytest.mark.parametrize("column", ["due_at", "leased_until"])
def test_timed_epochs_go_on_after_the_clock_was_a_day_ahead(database_url, caplog, column):
    with replica(database_url) as http:
        pool = PoolClient.create(http, epoch_seconds=0.05)
        with http.service.store.write() as connection:
            connection.execute(update(schema.pools).values({column: schema.pools.c.due_at + 86400}))
        number = ok(pool.get())["latest_epoch"] or 0
        wait_for(lambda: (ok(pool.get())["latest_epoch"] or 0) > number + 2, "more epochs")
    assert column == "leased_until" or "clock has gone back" in caplog.text


def test_a_clock_that_jumps_ahead_expires_no_report_id(tmp_path, monkeypatch):
    times = []
    monkeypatch.setattr(service, "SWEEP_SECONDS", 0.01)
    monkeypatch.setattr(service, "sweep", lambda *arguments: times.append(arguments[-1]))
    with replica(f"sqlite:///{tmp_path}/walras.db"):
        monkeypatch.setattr(
            service, "time", SimpleNamespace(time=lambda: time.time() + 86400, monotonic=time.monotonic)
        )
        before = len(times)
        wait_for(lambda: len(times) > before + 2, "housekeeping")
    assert max(times) < time.time() + 60
