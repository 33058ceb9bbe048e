from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sqlalchemy import select, update

from tests.support.service import PoolClient, amounts, ok, refused
from walras.engine import runs
from walras.engine.intake import Receipt, Submission, take_in
from walras.store import reports
from walras.store.pools import get_pool
from walras.store.schema import inbox


def waiting(pool):
    with pool.http.service.store.read() as connection:
        return reports.read_pending(connection, get_pool(connection, pool.name)).records


def test_a_report_is_held_against_the_amounts_of_its_epoch(pool):
    pool.epoch()
    ok(pool.put("/tenants/a", {"weight": 3}))
    ok(pool.configure(paused=True))
    assert amounts(pool.epoch())["a"] == {"cpu": 6, "gpu": 3}
    for fields in ({}, {"epoch": 1}, {"epoch": 1, "used": {"gpu": "500m"}}, {"used": {"gpu": 1, "cpu": 0}}):
        assert ok(pool.report("a", -2.5, **fields)) == {"accepted": 1, "duplicates": 0}
    records = waiting(pool)
    assert records["amounts"].tolist() == [[6, 3], [4, 2], [4, 0.5], [0, 1]]
    assert (records["epoch"].tolist(), set(records["value"])) == ([2, 1, 1, 2], {-2.5})


def test_reports_follow_a_change_of_resources(pool):
    pool.epoch()
    ok(pool.report("a"))
    ok(pool.configure(resources={"tpu": {"capacity": 2}, "cpu": {"capacity": 8}}))
    ok(pool.report("a", epoch=1))
    assert waiting(pool)["amounts"].tolist() == [[0, 4], [0, 4]]


def test_only_a_full_bundle_needs_no_epoch(pool):
    refused(pool.report("a"), 409, "epoch_unavailable", "no epoch yet")
    refused(pool.report("a", used={"cpu": 1}), 409, "epoch_unavailable")
    refused(pool.report("a", used={"cpu": 1, "tpu": 1}), 422, "invalid_input", "used.tpu")
    ok(pool.report("a", used={"cpu": 1, "gpu": 1}))
    pool.epoch()
    ok(pool.put("/tenants/late", {}), 201)
    refused(pool.report("late"), 409, "epoch_unavailable", "does not include")
    refused(pool.report("a", epoch=2), 409, "epoch_unavailable", "no epoch 2")
    assert pool.observations("a") == 1


def test_an_id_counts_once_for_its_tenant(pool, other):
    pool.epoch()
    batch = [{"tenant": tenant, "value": 1, "id": "run\x00é"} for tenant in "aab"]
    assert ok(pool.post("/feedback", {"reports": batch})) == {"accepted": 2, "duplicates": 1}
    pool.epoch()
    assert ok(PoolClient(other, pool.name).post("/feedback", batch[0])) == {"accepted": 0, "duplicates": 1}


def test_a_batch_is_all_or_none_and_a_refused_one_uses_up_no_id(pool):
    pool.epoch()
    good, bad = {"tenant": "a", "value": 1, "id": "x"}, {"tenant": "nobody", "value": 1}
    refused(pool.post("/feedback", {"reports": [good, bad]}), 404, "tenant_not_found", "reports[1]")
    assert len(waiting(pool)) == 0
    assert ok(pool.post("/feedback", good))["accepted"] == 1


def test_a_bad_request_does_not_fail_those_that_commit_with_it(pool):
    pool.epoch()
    store, good = pool.http.service.store, {"tenant": "a", "value": 1.0, "id": "x"}
    batch = [
        Submission(pool.name, [good, good | {"epoch": 9}]),
        Submission("nowhere", [good]),
        Submission(pool.name, [good]),
        Submission(pool.name, [good, good | {"tenant": "b"}]),
    ]
    with store.write() as connection:
        results = take_in(connection, store.lookups, pool.http.service.backlogs, batch)
    assert [result.code.status for result in results[:2]] == [409, 404]
    assert results[2:] == [Receipt(1, 0), Receipt(1, 1)]


def test_racing_reports_retries_and_epochs_learn_each_report_once(pool, other):
    pool.epoch()

    def act(i):
        client = (pool, PoolClient(other, pool.name))[i % 2]
        if i % 15 == 0:
            client.epoch()
        return ok(client.report("a", id=str(i // 2)))["accepted"]

    with ThreadPoolExecutor(8) as threads:
        assert sum(threads.map(act, range(120))) == 60
    pool.epoch()
    assert pool.observations("a") == 60


def test_a_report_that_commits_out_of_order_is_learned(pool, monkeypatch):
    pool.epoch()
    ok(pool.report("a"))
    compute = runs.compute

    def with_a_straggler(inputs):
        ok(pool.report("a"))
        with pool.http.service.store.write() as connection:
            newest = connection.scalar(select(inbox.c.id).order_by(inbox.c.id.desc()))
            connection.execute(update(inbox).where(inbox.c.id == newest).values(id=0))
        return compute(inputs)

    with monkeypatch.context() as patch:
        patch.setattr(runs, "compute", with_a_straggler)
        pool.epoch()
    pool.epoch()
    assert pool.observations("a") == 2


def test_a_backlog_is_learned_over_several_epochs(pool, monkeypatch):
    monkeypatch.setattr(reports, "MOST_PER_EPOCH", 1)
    pool.epoch()
    ok(pool.report("a"))
    ok(pool.report("a"))
    assert [(bool(pool.epoch()["warnings"]), pool.observations("a")) for _ in range(2)] == [
        (True, 1),
        (False, 2),
    ]


def test_a_new_family_is_fitted_to_the_old_reports(pool):
    bundles = np.random.default_rng(0).uniform(0.5, 4, (60, 2)).tolist()
    measured = [
        {"tenant": "a", "value": cpu + 5 * gpu, "used": {"cpu": cpu, "gpu": gpu}} for cpu, gpu in bundles
    ]
    ok(pool.post("/feedback", {"reports": measured}))
    pool.epoch()
    ok(pool.put("/tenants/a", {"utility": {"family": "linear"}}))
    pool.epoch()
    estimate = ok(pool.get("/tenants/a/estimate"))
    assert (estimate["observations"], estimate["shape"]) == (60, "linear")
    slopes = estimate["marginal_value"]
    assert 4 < slopes["gpu"]["value"] / slopes["cpu"]["value"] < 6
