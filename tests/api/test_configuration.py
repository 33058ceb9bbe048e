from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import RESOURCES, PoolClient, amounts, linear, ok, refused
from walras.engine import rules

GI = 2**30


def test_a_pool_gets_its_defaults_and_keeps_its_seed(http):
    pool = PoolClient(http, "defaults")
    resources = {
        "cpu": {"capacity": "1500m"},
        "memory": {"capacity": "4Gi"},
        "nvidia.com/gpu": {"capacity": 2},
    }
    resources["a100"] = {"capacity": 0}
    created = ok(pool.put("", {"resources": resources}), 201)
    assert {
        name: (each["capacity"], each["unit"], each["step"]) for name, each in created["resources"].items()
    } == {
        "cpu": (1.5, 1, 0.001),
        "memory": (4 * GI, 1, 2**20),
        "nvidia.com/gpu": (2, 1, 1),
        "a100": (0, 1, None),
    }
    assert (created["epoch_seconds"], created["learner"], created["latest_epoch"]) == (300, "safe", None)
    assert ok(pool.put("", {"resources": RESOURCES}))["seed"] == created["seed"]


def test_what_get_returns_can_be_put_back_and_is_no_change(new_pool):
    tenant = {"minimum": {"cpu": "100m"}, "utility": {"family": "amdahl", "f": {"cpu": 0.5, "gpu": 1}}}
    pool = new_pool({"a": tenant | {"slurm_account": "lab"}})
    ok(pool.put("/tenants/a/demand", {"gpu": 1}))
    for path in ("", "/tenants/a"):
        before = pool.get(path)
        after = pool.put(path, before.json())
        assert (ok(after), after.headers["etag"]) == (before.json(), before.headers["etag"])


def test_replacing_a_tenant_resets_its_fields_and_keeps_its_demand(pool):
    ok(pool.put("/tenants/c", {"weight": 3, "limit": {"gpu": 1}}), 201)
    ok(pool.put("/tenants/c/demand", {"cpu": "250m"}))
    tenant = ok(pool.put("/tenants/c", {}))
    assert (tenant["weight"], tenant["limit"], tenant["demand"]) == (1, {}, {"cpu": 0.25})


def test_lists_are_paged_in_the_order_of_names(new_pool):
    names = ["a-b", "a0", "aa", "b", "b-1", "b1", "z"]
    pool = new_pool(names[::-1])
    seen, cursor = [], ""
    while cursor is not None:
        page = ok(pool.get("/tenants", limit=3, cursor=cursor))
        seen.append([tenant["name"] for tenant in page["tenants"]])
        cursor = page["next_cursor"]
    assert seen == [names[:3], names[3:6], names[6:]]


def test_a_shortfall_is_refused_and_named(new_pool):
    pool = new_pool({"a": {"minimum": {"gpu": 6}}}, {"gpu": {"capacity": 8, "step": 1}})
    refused(pool.put("/tenants/b", {"minimum": {"gpu": 6}}), 409, "shortfall", "gpu", "shortfall of 4")
    refused(pool.get("/tenants/b"), 404, "tenant_not_found")
    ok(pool.delete("/tenants/a"), 204)
    ok(pool.put("/tenants/b", {"minimum": {"gpu": 6}, "endowment": {"gpu": 8}}), 201)


def test_decimal_promises_fill_the_capacity_exactly(new_pool):
    pool = new_pool({"a": {"minimum": {"cpu": 0.1}}}, {"cpu": {"capacity": 0.3}})
    ok(pool.put("/tenants/b", {"minimum": {"cpu": 0.2}}), 201)


def test_capacity_may_fall_below_the_promises_which_may_then_only_shrink(new_pool):
    pool = new_pool({name: {"minimum": {"gpu": 4}} for name in "ab"}, {"gpu": {"capacity": 8, "step": 1}})
    for capacity, each in ((8, 4), (6, 3), (0, 0), (8, 4), (6, 3)):
        ok(pool.configure(resources={"gpu": {"capacity": capacity, "step": 1}}))
        epoch = pool.epoch()
        assert amounts(epoch) == {"a": {"gpu": each}, "b": {"gpu": each}}
        assert bool(epoch["warnings"]) == (capacity < 8)
    refused(pool.put("/tenants/a", {"minimum": {"gpu": 5}}), 409, "shortfall")
    ok(pool.put("/tenants/a", {"minimum": {"gpu": 3}}))
    ok(pool.put("/tenants/c", {}), 201)


def test_concurrent_writers_cannot_promise_the_same_capacity_twice(pool, other):
    pools = [pool, PoolClient(other, pool.name)]
    with ThreadPoolExecutor(8) as threads:
        answers = threads.map(lambda i: pools[i % 2].put(f"/tenants/t{i}", {"minimum": {"gpu": 1}}), range(8))
    assert sorted(answer.status_code for answer in answers) == [201] * 4 + [409] * 4


def test_of_replicas_that_create_one_pool_at_once_one_creates_it(http, other):
    with ThreadPoolExecutor(6) as threads:
        answers = threads.map(
            lambda client: client.put("/v1/pools/race", json={"resources": RESOURCES}), [http, other] * 3
        )
    assert sorted(answer.status_code for answer in answers) == [200] * 5 + [201]


def test_a_resource_leaves_only_with_the_tenants_that_name_it(new_pool):
    pool = new_pool({"a": {"limit": {"gpu": 1}}, "b": {}})
    ok(pool.put("/tenants/b/demand", {"gpu": 1, "cpu": 1}))
    smaller = {"resources": {"cpu": {"capacity": 8}}}
    refused(pool.put("", smaller), 409, "resource_in_use", "'a'", "gpu")
    ok(pool.post("/apply", {"pool": smaller, "tenants": [{"name": "a"}]}))
    assert ok(pool.get("/tenants/b"))["demand"] == {"cpu": 1}
    assert amounts(pool.epoch()) == {"a": {"cpu": 7}, "b": {"cpu": 1}}


def test_a_new_step_must_suit_the_minimums(new_pool):
    pool = new_pool({"a": {"minimum": {"gpu": 1.5}}})
    refused(pool.configure(resources={"gpu": {"capacity": 4, "step": 1}}), 409, "resource_in_use", "multiple")


def test_a_batch_is_all_or_none(pool):
    batch = [{"name": "c"}, {"name": "a", "weight": 2}, {"name": "b"}]
    bad = {"name": "d", "limit": {"tpu": 1}}
    refused(pool.post("/tenants", {"tenants": [*batch, bad]}), 422, "invalid_input", "'d'", "limit.tpu")
    assert ok(pool.post("/tenants", {"tenants": batch})) == {"created": 1, "updated": 1, "unchanged": 1}
    refused(pool.put("/demands", {"demands": {"a": {"gpu": 0}, "nobody": {}}}), 404, "tenant_not_found")
    assert ok(pool.get("/tenants/a"))["demand"] == {}


def test_apply_moves_a_promise_in_one_step_and_its_dry_run_changes_nothing(new_pool):
    pool = new_pool({"a": {"minimum": {"gpu": 4}}})
    change = {"tenants": [{"name": "b", "minimum": {"gpu": "4"}}], "delete": ["a"]}
    planned = ok(pool.post("/apply", change, dry_run=True))
    ok(pool.get("/tenants/a"))
    assert ok(pool.post("/apply", change)) == planned
    assert ok(pool.get("/tenants"))["tenants"] == planned["tenants"]
    unborn = PoolClient(pool.http, "unborn")
    ok(unborn.post("/apply", {"pool": {"resources": RESOURCES}}, dry_run=True))
    refused(unborn.post("/apply", {}), 404, "pool_not_found")


def test_etags_guard_edits(pool):
    of_pool, of_tenant = ({"If-Match": pool.get(path).headers["etag"]} for path in ("", "/tenants/a"))
    ok(pool.put("/tenants/a/demand", {"gpu": 1}))
    pool.epoch()
    assert pool.get().headers["etag"] == of_pool["If-Match"]
    ok(pool.put("/tenants/a", {"weight": 2}, of_tenant))
    for stale in (
        pool.put("/tenants/a", {"weight": 3}, of_tenant),
        pool.delete("/tenants/a", of_tenant),
        pool.put("/tenants/new", {}, {"If-Match": "*"}),
        pool.put("/tenants/a", {}, {"If-None-Match": "*"}),
        pool.put("", {"resources": RESOURCES}, of_pool),
        pool.post("/apply", {}, of_pool),
        pool.delete("", of_pool),
    ):
        refused(stale, 412, "precondition_failed")
    assert ok(pool.get("/tenants/a"))["weight"] == 2


def test_a_pool_has_a_most_tenants(pool, monkeypatch):
    monkeypatch.setattr(rules, "MAX_TENANTS", 2)
    refused(pool.put("/tenants/c", {}), 409, "pool_full")


def test_the_papers_learner_refuses_tenants_that_it_cannot_learn(new_pool):
    complements = {"utility": {"family": "ces", "rho": -1}}
    refused(new_pool({"a": complements}).configure(learner="paper"), 422, "invalid_input", "a")
    pool = new_pool({"a": linear(cpu=1)}, learner="paper")
    refused(pool.put("/tenants/b", complements), 422, "invalid_input", "b")


@pytest.mark.parametrize("what", ["", "/tenants/a"])
def test_a_name_used_again_inherits_nothing(new_pool, other, what):
    pool = new_pool()
    elsewhere = PoolClient(other, pool.name)
    pool.epoch()
    ok(pool.put("/tenants/a/demand", {"gpu": 0}))
    ok(elsewhere.report("a", id="once"))
    pool.epoch()
    ok(elsewhere.get("/tenants/a/allocation"))
    ok(elsewhere.report("a"))

    ok(pool.delete(what), 204)
    new_pool(name=pool.name)
    assert ok(pool.get("/tenants/a"))["demand"] == {}
    refused(elsewhere.get("/tenants/a/allocation"), 404, "no_allocation")
    refused(elsewhere.report("a", epoch=2), 409, "epoch_unavailable")
    assert elsewhere.epoch()["epoch"] == (3 if what else 1)
    assert pool.observations("a") == 0
    assert ok(pool.report("a", id="once")) == {"accepted": 1, "duplicates": 0}
