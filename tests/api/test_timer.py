import threading
import time

from tests.support.server import wait_for
from tests.support.service import PoolClient, ok, replica
from walras.engine import runs, timer
from walras.store import timers
from walras.store.pools import get_pool


def latest(pool):
    return ok(pool.get())["latest_epoch"] or 0


def test_two_replicas_run_no_more_epochs_than_were_due(new_pool, other):
    started = time.time()
    pool = new_pool(epoch_seconds=0.1)
    wait_for(lambda: latest(pool) >= 5, "timed epochs")
    ok(pool.configure(epoch_seconds=None))
    count = latest(pool)
    assert count <= (time.time() - started) / 0.1
    time.sleep(0.25)
    assert latest(pool) == count


def test_a_tick_is_served_once_even_by_a_replica_that_lost_its_lease(pool, other, monkeypatch):
    store, compute = pool.http.service.store, runs.compute
    ok(pool.configure(epoch_seconds=3600))
    with store.read() as connection:
        row = get_pool(connection, pool.name)
    tick = timers.Tick(row.id, row.name, row.due_at)

    def overtaken(inputs):
        monkeypatch.setattr(runs, "compute", compute)
        assert runs.run_epoch(other.service.store, pool.name, tick=tick)
        return compute(inputs)

    monkeypatch.setattr(runs, "compute", overtaken)
    assert runs.run_epoch(store, pool.name, tick=tick) is None
    assert latest(pool) == 1


def test_a_dead_replicas_lease_runs_out(database_url):
    with replica(database_url) as dying:
        dying.service.draining.set()
        pool = PoolClient.create(dying, epoch_seconds=0.01)

        def claim():
            with dying.service.store.write() as connection:
                ticks = timers.claim(connection, 1, [])
                assert not (ticks and timers.claim(connection, 1, []))
                timers.lease(connection, ticks, 0.3)
                return ticks

        wait_for(claim, "the pool to be due")
        assert dying.get("/readyz").json()["code"] == "shutting_down"
    with replica(database_url) as survivor:
        wait_for(lambda: latest(PoolClient(survivor, pool.name)), "the takeover")


def test_slow_and_failing_pools_hold_up_no_other(database_url, monkeypatch):
    release, compute = threading.Event(), runs.compute

    def troubled(inputs):
        if inputs.model.row.name == "failing":
            raise ArithmeticError
        if inputs.model.row.name.startswith("slow"):
            release.wait(60)
        return compute(inputs)

    monkeypatch.setattr(runs, "compute", troubled)
    monkeypatch.setattr(timer, "SLOW_SECONDS", 0.05)
    with replica(database_url, epoch_workers=1) as http:
        try:
            names = ("slow-1", "slow-2", "failing", "healthy")
            *others, healthy = (PoolClient.create(http, name=name, epoch_seconds=0.02) for name in names)
            wait_for(lambda: latest(healthy) >= 3, "the healthy pool's epochs")
            assert [latest(pool) for pool in others] == [0, 0, 0]
            assert "walras_epoch_failures_total 0" not in http.get("/metrics").text
        finally:
            release.set()
        wait_for(lambda: latest(others[0]), "the slow pool's epoch")
