"""What is kept of reports, what reading them costs, and what deleting a tenant erases."""

import time

import numpy as np
import pytest
from sqlalchemy import insert, select

from tests.support.service import PoolClient, bearer, ok, refused, replica
from walras.engine import editing
from walras.store import erasure, filing, reports, retention, schema
from walras.store.database import Database
from walras.store.migrate import migrate
from walras.store.pools import get_pool
from walras.store.records import REPORTS

LINEAR = {"utility": {"family": "linear"}}


@pytest.fixture
def http(database_url):
    with replica(database_url) as client:
        yield client


def send(pool, tenant, values, headers=None):
    return pool.post(
        "/feedback", {"reports": [{"tenant": tenant, "value": value} for value in values]}, headers
    )


def stored_values(store):
    with store.read() as connection:
        blobs = [
            blob
            for table in (schema.inbox, schema.reports)
            for blob in connection.scalars(select(table.c.data))
        ]
    return sorted(value for blob in blobs for value in REPORTS.unpack(blob)[1]["value"].tolist())


def read_values(pool, *ids, **options):
    with pool.http.service.store.read() as connection:
        return filing.read_reports(connection, get_pool(connection, pool.name), np.array(ids), **options)[
            "value"
        ].tolist()


def test_reading_a_tenants_reports_does_not_read_a_neighbours_flood(http, monkeypatch):
    pool = PoolClient.create(http)
    for turn in range(3):
        pool.epoch()
        ok(send(pool, "a", [-1] * 500))
        ok(send(pool, "b", [turn]))
    pool.epoch()
    sizes, decoded = [], reports.decoded
    monkeypatch.setattr(
        reports, "decoded", lambda blob, names: sizes.append(len(blob)) or decoded(blob, names)
    )
    assert read_values(pool, 2) == [0, 1, 2]
    assert sum(sizes) < 1000


def test_the_newest_reports_are_read_in_order_from_shared_and_own_rows(http):
    pool, values = PoolClient.create(http), iter(range(100))
    for count in (3, 20, 2, 30, 1):
        pool.epoch()
        ok(send(pool, "a", [next(values) for _ in range(count)]))
    ok(send(pool, "b", [-1]))
    pool.epoch()
    assert read_values(pool, 1) == list(range(56))
    assert sorted(read_values(pool, 1, 2, most=35)) == [-1, *range(21, 56)]


@pytest.mark.parametrize("learner", ["safe", "paper"])
def test_a_tenants_stored_reports_are_bounded_though_all_are_learned(http, monkeypatch, learner):
    monkeypatch.setattr(filing, "MOST_PER_TENANT", 100)
    pool = PoolClient.create(http, {"a": LINEAR}, learner=learner)
    pool.epoch()
    for count in (1000, *[40] * 10):
        ok(send(pool, "a", [1] * count))
        pool.epoch()
        assert 100 <= len(stored_values(http.service.store)) < 200
    assert pool.observations("a") == 1400


def test_a_tenant_may_send_only_so_much_between_epochs_on_all_replicas(database_url):
    with replica(database_url, report_backlog=3000) as one, replica(database_url, report_backlog=3000) as two:
        pool = PoolClient.create(one)
        pool.epoch()
        there, tokens = (
            PoolClient(two, pool.name),
            {name: bearer(pool.token("tenant", name)["token"]) for name in "ab"},
        )
        for client in (pool, there, pool):
            ok(send(client, "a", [1] * 1000, tokens["a"]))
        refused(send(pool, "a", [1], tokens["a"]), 429, "rate_limited", "3,000", "between two epochs")
        ok(send(pool, "b", [1], tokens["b"]))
        gauge = f'walras_pending_report_bytes{{pool="{pool.name}"}} '
        assert float(two.get("/metrics").text.partition(gauge)[2].split()[0]) > 3001 * 16
        pool.epoch()
        ok(send(pool, "a", [1] * 2000, tokens["a"]))


@pytest.mark.parametrize("by_housekeeping", [False, True])
def test_deleting_a_tenant_erases_its_reports(http, monkeypatch, by_housekeeping):
    store, pool = http.service.store, PoolClient.create(http)
    for count in (2, 40, 3):
        pool.epoch()
        ok(send(pool, "a", [-1] * count))
        ok(send(pool, "b", [count]))
    if by_housekeeping:
        monkeypatch.setattr(editing, "_ERASED_AT_ONCE", 0)
        monkeypatch.setattr(erasure, "SETTLING_SECONDS", 0)
    ok(pool.delete("/tenants/a"), 204)
    if by_housekeeping:
        retention.sweep(store.database, 0, store.retention, time.time())
    assert stored_values(store) == [2, 3, 40]
    pool.epoch()
    assert pool.observations("b") == 3


def test_past_measurements_count_once_after_their_day_is_over(http):
    store, pool = http.service.store, PoolClient.create(http)
    table = [
        {"tenant": "a", "value": 1, "id": str(row), "epoch": 0, "used": {"cpu": 1, "gpu": 1}}
        for row in range(3)
    ]
    assert ok(pool.post("/feedback", {"reports": table[:2]}))["accepted"] == 2
    with store.write() as connection:
        connection.execute(schema.report_ids.delete())
    assert ok(pool.post("/feedback", {"reports": table + table})) == {"accepted": 1, "duplicates": 5}


def test_the_upgrade_takes_a_flood_out_of_the_row_that_it_shared(database_url):
    database = Database(database_url)
    migrate(database, "0001")
    records = np.ones(5000, "<i8,<i8,<f8,<f8,<f8")
    records["f2"] = range(5000)
    records["f0"][7] = 2
    counters = dict.fromkeys(
        ("version", "revision", "tenant_count", "last_tenant_id", "latest_epoch", "leased_until"), 1
    )
    config = {"resources": {"cpu": {}}, "epoch_seconds": 300}
    with database.write() as connection:
        connection.execute(
            insert(schema.pools), counters | {"id": 1, "name": "old", "config": config, "promised": {}}
        )
        blob = b"\x01\x03\0\0\0cpu" + records.tobytes()
        connection.execute(insert(schema.reports), {"pool_id": 1, "epoch": 1, "bucket": 0, "data": blob})
    migrate(database)
    with database.read() as connection:
        pool = get_pool(connection, "old")
        kept = [filing.read_reports(connection, pool, np.array([id]))["value"].tolist() for id in (1, 2)]
        shared = connection.scalar(select(schema.reports.c.data).where(schema.reports.c.bucket == 0))
    database.close()
    assert kept == [[value for value in range(5000) if value != 7], [7]]
    assert (len(REPORTS.unpack(shared)[1]), pool.period) == (1, 300)
