import time
from dataclasses import asdict

import numpy as np
import pytest
from sqlalchemy import event, func, select, text, update

from tests.support.service import PoolClient, amounts, linear, ok, refused, replica
from walras.engine.cache import Cache
from walras.engine.models import Models
from walras.errors import WalrasError
from walras.store import epochs, erasure, records, retention, schema
from walras.store.pools import get_pool
from walras.store.tenants import get_tenant


@pytest.fixture
def http(database_url):
    with replica(database_url) as client:
        yield client


def count(store, table):
    with store.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_a_refreshed_model_equals_one_loaded_afresh(http):
    store, pool, rng = http.service.store, PoolClient.create(http, []), np.random.default_rng(0)
    for _ in range(25):
        for name in rng.choice(list("abcdef"), 2):
            weight = int(rng.integers(1, 9))
            match rng.integers(4):
                case 0:
                    pool.delete(f"/tenants/{name}")
                case 1:
                    pool.put(f"/tenants/{name}/demand", {"gpu": weight})
                case _:
                    pool.put(f"/tenants/{name}", {"weight": weight} | linear(cpu=weight))
        with store.read() as connection:
            row = get_pool(connection, pool.name)
            np.testing.assert_equal(
                asdict(store.model(connection, row)), asdict(Models(0).load(connection, row))
            )


def test_a_tenants_history_follows_it_from_block_to_block(http, monkeypatch):
    monkeypatch.setattr(epochs, "BLOCK", 2)
    pool, published = PoolClient.create(http, "mz"), []
    for newcomer in "abcd":
        published.append(amounts(pool.epoch())["m"])
        if newcomer == "a":
            ok(pool.delete("/tenants/m"), 204)
            ok(pool.put("/tenants/m", {}), 201)
        ok(pool.put(f"/tenants/{newcomer}", {}), 201)
    with http.service.store.read() as connection:
        row = get_pool(connection, pool.name)
        history = epochs.tenant_history(connection, row, "m", get_tenant(connection, row, "m").id, 1, 9)
    held = {number: rows.records["amounts"][0].tolist() for number, rows in history.items()}
    assert held == {number: list(published[number - 1].values()) for number in (2, 3, 4)}


@pytest.mark.parametrize(("learner", "kept"), [("safe", 3), ("paper", 5)])
def test_retention_bounds_the_tables_and_deletion_empties_them(database_url, monkeypatch, learner, kept):
    monkeypatch.setattr(erasure, "_ROWS_AT_ONCE", 2)
    with replica(database_url, keep_epochs=2, keep_reports=3) as http:
        store = http.service.store
        pool = PoolClient.create(http, {"a": {"utility": {"family": "linear"}}}, learner=learner)
        for _ in range(6):
            pool.epoch()
            ok(pool.report("a"))
        bounded = (schema.epochs, schema.epoch_blocks, schema.reports, schema.inbox)
        assert [count(store, table) for table in bounded] == [2, 2, kept, 1]
        ok(pool.delete(), 204)
        assert [table.name for table in schema.metadata.sorted_tables if count(store, table)] == ["audit"]


def test_the_sweep_forgets_only_what_has_expired(http, monkeypatch):
    store, pool = http.service.store, PoolClient.create(http)
    pool.epoch()
    ok(pool.report("a", id="old"))
    with store.write() as connection:
        connection.execute(update(schema.report_ids).values(received_at=0))
        connection.execute(update(schema.audit).values(at=0))
    ok(pool.report("a", id="new"))
    with monkeypatch.context() as patch:
        patch.setattr(store, "purge", lambda _: None)  # as if the replica had died
        ok(PoolClient.create(http).delete(), 204)
    with store.read() as connection:
        digests = connection.scalars(select(schema.report_ids.c.digest)).all()
    for digest in digests:
        retention.sweep(store.database, digest[0], store.retention, time.time())
    assert [ok(pool.report("a", id=id))["accepted"] for id in ("old", "new")] == [1, 0]
    assert (count(store, schema.pools), count(store, schema.audit)) == (1, 3)


def test_sqlite_is_durable_and_says_when_it_is_full(tmp_path):
    with replica(f"sqlite:///{tmp_path / 'walras.db'}") as http:
        store, pool = http.service.store, PoolClient.create(http)
        with store.read() as connection:
            pragmas = ("journal_mode", "synchronous", "foreign_keys")
            assert [connection.scalar(text(f"PRAGMA {name}")) for name in pragmas] == ["wal", 2, 1]
            engine = connection.engine

        def cap(connection, *_):
            connection.execute("PRAGMA max_page_count = 1")

        event.listen(engine, "checkout", cap)
        refused(
            pool.post("/tenants", {"tenants": [{"name": f"t{i}"} for i in range(500)]}), 503, "storage_full"
        )
        assert len(ok(pool.get("/tenants"))["tenants"]) == 2


@pytest.mark.parametrize("format", [records.ALLOCATIONS, records.REPORTS, records.USAGE])
def test_records_of_a_newer_format_are_refused(format):
    with pytest.raises(WalrasError, match="newer release"):
        format.unpack(bytes([max(format.readers) + 1]) + format.pack(("cpu",), b"")[1:])


def test_the_cache_drops_the_least_recently_used():
    cache = Cache(10)
    for key in "abac":
        cache.get(key) or cache.put(key, key, 4)
    assert [cache.get(key) for key in "abc"] == ["a", None, "c"]
    cache.put("huge", 1, 99)
    assert [cache.get(key) for key in ("a", "c", "huge")] == [None, None, 1]
