import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import PoolClient, amounts, linear, ok, refused, replica, timeless
from walras.engine import runs

TRADERS = {"a": linear(cpu=1), "b": linear(gpu=1)}


@pytest.fixture
def meanwhile(monkeypatch):
    """Do things while an epoch is being computed: one of `actions` for each computation."""

    def arrange(*actions):
        waiting, compute = list(actions), runs.compute

        def interrupted(inputs):
            if waiting:
                waiting.pop(0)()
            return compute(inputs)

        monkeypatch.setattr(runs, "compute", interrupted)

    return arrange


def test_an_epoch_is_the_markets_answer_and_reads_back_the_same(new_pool):
    pool = new_pool(TRADERS)
    refused(pool.get("/epochs/latest"), 404, "epoch_not_found")
    refused(pool.get("/tenants/a/allocation"), 404, "no_allocation")
    epoch = pool.epoch()
    assert (epoch["epoch"], epoch["status"], epoch["next_cursor"]) == (1, "solved", None)
    assert epoch["prices"] == pytest.approx({"cpu": 0.5 / 8, "gpu": 0.5 / 4})
    assert amounts(epoch, "equilibrium")["a"] == pytest.approx({"cpu": 8, "gpu": 0}, abs=1e-5)
    assert amounts(epoch, "entitlement")["b"] == {"cpu": 4, "gpu": 2}
    assert ok(pool.get("/epochs/1")) == ok(pool.get("/epochs/latest")) == epoch
    assert ok(pool.get("/tenants/b/allocation")) == {"epoch": 1} | epoch["allocations"][1]
    refused(pool.get("/epochs/2"), 404, "epoch_not_found")
    refused(pool.get("/tenants/c/allocation"), 404, "tenant_not_found")


def test_a_pool_without_tenants_has_epochs(new_pool):
    pool = new_pool([])
    assert [pool.epoch()["allocations"] for _ in range(2)] == [[], []]
    ok(pool.put("/tenants/a", {}), 201)
    assert amounts(pool.epoch()) == {"a": {"cpu": 8, "gpu": 4}}


def test_idle_quota_is_lent_and_a_paused_pool_does_not_trade(new_pool):
    pool = new_pool(resources={"cpu": {"capacity": 4}})
    ok(pool.put("/demands", {"demands": {"a": {"cpu": 0.25}, "b": {"cpu": "2250m"}}}))
    epoch = pool.epoch()
    assert (amounts(epoch), epoch["prices"]) == ({"a": {"cpu": 0.25}, "b": {"cpu": 2.25}}, {"cpu": 0})
    ok(pool.configure(paused=True))
    epoch = pool.epoch()
    assert (epoch["status"], epoch["certificate"], amounts(epoch)["b"]) == ("paused", None, {"cpu": 2})


@pytest.mark.parametrize("limit", [63, 64, 150])
def test_pages_cover_an_epoch_and_stay_in_it(new_pool, limit):
    names = sorted(f"t{i}" for i in range(150))
    pool = new_pool(dict.fromkeys(names, linear(cpu=1)))
    pages = [ok(pool.post("/epochs", limit=limit))]
    ok(pool.delete("/tenants/t99"), 204)
    pool.epoch()
    while cursor := pages[-1]["next_cursor"]:
        refused(pool.get("/epochs/2", cursor=cursor), 422, "invalid_input", "epoch 1")
        pages.append(ok(pool.get("/epochs/latest", cursor=cursor, limit=limit)))
    assert [name for page in pages for name in amounts(page)] == names
    assert [page["epoch"] for page in pages] == [1] * -(-150 // limit)


def test_concurrent_requests_each_get_an_epoch_of_their_own(pool, other):
    with ThreadPoolExecutor(8) as threads:
        epochs = list(threads.map(PoolClient.epoch, [pool, PoolClient(other, pool.name)] * 6))
    assert sorted(epoch["epoch"] for epoch in epochs) == list(range(1, 13))


def test_an_idempotency_key_runs_one_epoch(pool, other):
    def run(client):
        return ok(client.post("/epochs", headers={"Idempotency-Key": "once"}))

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(run, [pool, PoolClient(other, pool.name)] * 2))
    assert pool.epoch()["epoch"] == 2
    assert [*answers, run(pool)] == [ok(pool.get("/epochs/1"))] * 5


def test_an_allocation_is_the_latest_on_every_replica_at_once(pool, other):
    for number in (1, 2, 3):
        pool.epoch()
        assert ok(PoolClient(other, pool.name).get("/tenants/a/allocation"))["epoch"] == number


def test_a_limit_set_during_the_computation_binds_that_epoch(pool, meanwhile):
    meanwhile(lambda: ok(pool.put("/tenants/a", {"limit": {"gpu": 0}})))
    epoch = pool.epoch()
    assert (epoch["epoch"], amounts(epoch)["a"]["gpu"], epoch["warnings"]) == (1, 0, [])


def test_endless_edits_cannot_hold_up_an_epoch_which_then_warns(pool, meanwhile):
    meanwhile(*(lambda weight=weight: pool.put("/tenants/a", {"weight": weight}) for weight in (2, 5, 3)))
    assert "changed while" in pool.epoch()["warnings"][0]
    assert amounts(pool.epoch(), "entitlement")["a"]["gpu"] == 3


def test_a_report_that_commits_during_an_epoch_goes_to_the_next(pool, meanwhile):
    pool.epoch()
    ok(pool.report("a"))
    meanwhile(lambda: ok(pool.report("a")))
    counts = []
    for _ in range(3):
        pool.epoch()
        counts.append(pool.observations("a"))
    assert counts == [1, 2, 2]


def test_a_pool_deleted_during_its_epoch_is_not_found(pool, meanwhile):
    meanwhile(pool.delete)
    refused(pool.post("/epochs"), 404, "pool_not_found")


def test_a_failure_while_publishing_leaves_no_trace(pool, monkeypatch):
    pool.epoch()
    ok(pool.report("a"))
    with monkeypatch.context() as patch:
        patch.setattr(runs, "prune", lambda *_: 1 / 0)
        refused(pool.post("/epochs"), 500, "internal_error")
    assert (pool.epoch()["epoch"], pool.observations("a")) == (2, 1)


def test_the_latest_epoch_has_an_etag_and_a_long_poll(pool, other):
    assert pool.get("/epochs/latest", after=0, wait=0.01).status_code == 304
    pool.epoch()
    known = {"If-None-Match": pool.get("/epochs/latest").headers["etag"]}
    assert pool.get("/epochs/latest", known).status_code == pool.get("/epochs/1", known).status_code == 304
    for number, publisher in ((2, pool), (3, PoolClient(other, pool.name))):
        later = threading.Timer(0.05, publisher.epoch)
        later.start()
        assert ok(pool.get("/epochs/latest", after=number - 1, wait=60))["epoch"] == number
        later.join()
    assert ok(pool.get("/epochs/latest", known))["epoch"] == 3


def test_a_dry_run_is_the_next_epoch_and_changes_nothing(pool):
    first = pool.epoch()
    ok(pool.report("a", 3.0))
    edits = {
        "resources": {"gpu": {"capacity": 8}, "tpu": {"capacity": 4}},
        "tenants": [{"name": "a", "weight": 2}],
    }
    edits["tenants"].append({"name": "new", "demand": {"gpu": 0}})
    supposed = ok(pool.post("/epochs", edits, dry_run=True))
    assert amounts(supposed, "entitlement")["a"] == {"cpu": 4, "gpu": 4, "tpu": 2}
    assert amounts(supposed)["new"]["gpu"] == 0
    assert amounts(supposed, "before") == {
        name: held | {"tpu": 0} for name, held in amounts(first).items()
    } | {"new": None}

    preview = ok(pool.post("/epochs", dry_run=True))
    assert [row.pop("before") for row in preview["allocations"]] == list(amounts(first).values())
    assert timeless(pool.epoch()) == timeless(preview)


def test_a_dry_run_is_checked_like_a_write_and_a_real_run_takes_no_edits(pool):
    def suppose(**fields):
        return pool.post("/epochs", {"tenants": [{"name": "a"} | fields]}, dry_run=True)

    refused(suppose(wieght=2), 422, "invalid_input", "tenants[0].wieght")
    refused(suppose(minimum={"gpu": 5}), 409, "shortfall")
    refused(
        pool.post("/epochs", {"resources": {"tpu": {}}}, dry_run=True), 422, "invalid_input", "tpu.capacity"
    )
    refused(pool.post("/epochs", {"resources": {"gpu": {"capacity": 1}}}), 422, "invalid_input", "dry_run")
    refused(pool.post("/epochs", dryrun=True), 422, "invalid_input", "dryrun")
    assert ok(pool.get())["latest_epoch"] is None


def test_one_market_is_solved_without_a_pool(http):
    # Cobb-Douglas tenants spend the share theta of their budgets on each resource.
    thetas = {"a": {"cpu": 0.75, "gpu": 0.25}, "b": {"cpu": 0.25, "gpu": 0.75}}
    tenants = [{"name": name, "utility": {"family": "cobb_douglas", "theta": thetas[name]}} for name in "ba"]
    market = {"resources": {"cpu": {"capacity": 8}, "gpu": {"capacity": 4}}, "tenants": tenants}
    solved = amounts(ok(http.post("/v1/equilibrium", json=market)), "equilibrium")
    assert solved == {"a": pytest.approx({"cpu": 6, "gpu": 1}), "b": pytest.approx({"cpu": 2, "gpu": 3})}
    refused(
        http.post("/v1/equilibrium", json=market | {"tenants": [{"name": "a"}]}),
        422,
        "invalid_input",
        "theta",
    )


def learn(pool, number):
    """One epoch of a story in which tenants come, go and change, and so do resources."""
    if number == 3:
        ok(pool.post("/apply", {"tenants": [{"name": "aa"}], "delete": ["b"]}))
    if number == 5:
        ok(pool.put("/tenants/a", {"utility": {"family": "linear"}}))
    if number == 6:
        ok(pool.configure(resources={"tpu": {"capacity": 2}, "cpu": {"capacity": 9}, "gpu": {"capacity": 4}}))
    epoch = pool.epoch()
    for weight, (name, held) in enumerate(amounts(epoch).items()):
        ok(pool.report(name, held["cpu"] + 3 * weight * held["gpu"] + number / 100))
    return timeless(epoch)


def test_epochs_depend_on_neither_engine_nor_replica_nor_restart(new_pool, other, shared_url, tmp_path):
    with replica(f"sqlite:///{tmp_path / 'alone.db'}") as alone:
        reference = PoolClient.create(alone, "abc")
        expected = [learn(reference, number) for number in range(9)]
    pool = new_pool("cba")
    epochs = [learn([pool, PoolClient(other, pool.name)][number % 2], number) for number in range(7)]
    with replica(shared_url) as restarted:
        epochs += [learn(PoolClient(restarted, pool.name), number) for number in (7, 8)]
    assert epochs == expected
    assert amounts(epochs[-1]) != amounts(epochs[-1], "entitlement")


def test_retention_removes_epochs_and_changes_nothing_that_was_learned(new_pool, shared_url):
    with replica(shared_url, keep_epochs=2, keep_reports=1) as forgetful:
        pool, reference = PoolClient.create(forgetful, "abc"), new_pool("abc")
        for number in (0, 1, 2, 3, 4, 6, 7):
            assert learn(pool, number) == learn(reference, number)
        refused(pool.get("/epochs/5"), 410, "epoch_pruned")
        refused(pool.report("a", epoch=5), 409, "epoch_unavailable", "retention")
        ok(pool.report("a", epoch=6))
        assert pool.observations("a") == 6
