"""The learned state as it is stored, and as it is computed again when PostgreSQL has lost part of it."""

from dataclasses import asdict

import numpy as np
import pytest
from sqlalchemy import text, update

from tests.support.service import DAWN, PoolClient, ok, refused, replica, stop_clock, timeless
from walras.engine import recovery
from walras.epoch import State
from walras.formats.times import timestamp
from walras.store import schema, states
from walras.store.pools import get_pool


def test_states_read_back_exactly(database_url, monkeypatch):
    monkeypatch.setattr(states, "CHUNK", 256)
    rng = np.random.default_rng(0)
    arrays = {
        "memory/large": rng.normal(size=(400, 3)),
        "memory/transposed": rng.normal(size=(3, 5)).T.astype(np.float32),
        "empty": np.zeros((0, 4)),
        "scalar": np.array(np.nan),
        "mask": rng.random(77) < 0.5,
    }
    changes = [
        {},
        {"mask": ~arrays["mask"]},
        {"memory/large": np.arange(3)},
        {},
        {"memory/large": np.arange(3)},
    ]
    with replica(database_url) as http:
        store, name, stored = http.service.store, PoolClient.create(http).name, states.StoredState()
        for number, change in enumerate(changes, 1):
            new = stored.followed_by(
                State(number, {"k": (1, 2)}, arrays | change), np.arange(2), np.ones(2, int), number == 4
            )
            with store.write() as connection:
                pool = get_pool(connection, name)
                states.write_state(connection, pool, states.encode_state(new, states.StepInputs({}, {})))
            with store.read() as connection:
                stored = states.read_state(connection, pool)
            np.testing.assert_equal(asdict(stored), asdict(new))
            assert all(
                stored.state.arrays[name].dtype == each.dtype for name, each in new.state.arrays.items()
            )
    assert stored.observations(np.array([1, 7])).tolist() == [5, 0]


def play(pool, turn):
    """Reports with load, and now and then usage, demand or another configuration."""
    epoch = pool.epoch()
    reports = [
        {"tenant": row["tenant"], "value": value, "load": 2 + (turn + taste) % 3}
        for taste, row in enumerate(epoch["allocations"])
        for value in [row["amounts"]["cpu"] + 3 * taste * row["amounts"]["gpu"]] * (20 if taste else 1)
    ]
    ok(pool.post("/feedback", {"reports": reports[::-1]}))
    if turn % 4 == 1:
        ok(pool.put("/usage", {"usage": {"a": {"cpu": 3, "gpu": 1}}}))
        ok(pool.put("/tenants/b/demand", {"cpu": 3 + turn % 3}))
    if turn == 6:
        ok(pool.put("/tenants/c", {}), 201)
        ok(pool.patch("", {"resources": {"tpu": {"capacity": 3}}}))
    if turn == 15:
        ok(pool.put("/departments/lab", {"weight": 2, "limit": {"gpu": "60%"}}), 201)
        grant = {"endowment": {"cpu": 2}, "until": timestamp(DAWN + 18)}
        ok(pool.patch("/tenants/a", {"department": "lab", "reserved": {"cpu": "10%"}}))
        ok(pool.patch("/tenants/b", {"grants": [grant]}))
        ok(pool.put("/available", {"available": {"gpu": 3}}))
    if turn == 11:
        ok(pool.patch("/tenants/a", {"goal": "minimize"}))
    return timeless(epoch)


@pytest.mark.parametrize("keep_reports", [1000, 2])
def test_losing_the_working_memory_changes_no_later_epoch(database_url, monkeypatch, caplog, keep_reports):
    monkeypatch.setattr(recovery, "CHECKPOINT_EVERY", 10)
    with replica(database_url, keep_reports=keep_reports) as http:
        store = http.service.store
        steady, crashing = (PoolClient.create(http, credit_epochs=5) for _ in range(2))
        for turn in range(20):
            stop_clock(monkeypatch, DAWN + turn)
            if turn in (9, 14, 19):
                with store.write() as connection:
                    id = get_pool(connection, crashing.name).id
                    connection.execute(
                        schema.working_chunks.delete().where(schema.working_chunks.c.pool_id == id)
                    )
                store.states.forget(id)
                assert crashing.observations("a") == steady.observations("a")
            if turn == 19:
                previews = [timeless(ok(pool.post("/epochs", dry_run=True))) for pool in (steady, crashing)]
                assert previews[0] == previews[1]
            assert play(crashing, turn) == play(steady, turn)
    assert recovery.REPLAYING in caplog.text


def test_only_the_working_memory_is_left_out_of_the_write_ahead_log(postgres_url):
    with replica(postgres_url) as http, http.service.store.read() as connection:
        unlogged = text("SELECT relname FROM pg_class WHERE relkind = 'r' AND relpersistence = 'u'")
        assert connection.scalars(unlogged).all() == ["working_chunks"]


def test_a_state_of_a_newer_format_is_refused(database_url):
    with replica(database_url) as http:
        pool = PoolClient.create(http)
        pool.epoch()
        with http.service.store.write() as connection:
            connection.execute(update(schema.states).values(stamp="newer", manifest={"format": 99}))
        refused(pool.post("/epochs"), 500, "internal_error", "format 99, from a newer release")
