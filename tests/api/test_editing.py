"""PATCH, stops that are held, groups, and the way back."""

import json

import pytest

from tests.support.service import RESOURCES, amounts, ok, refused
from walras.store.pools import get_pool

GPUS = {"a100": {"capacity": 8, "step": 1, "group": "gpu"}, "l4": {"capacity": 8, "step": 1, "group": "gpu"}}
FILE = {"pool": {"resources": RESOURCES, "epoch_seconds": None}, "tenants": [{"name": "a"}, {"name": "b"}]}


def arrays_of(pool):
    store = pool.http.service.store
    with store.read() as connection:
        return store.model(connection, get_pool(connection, pool.name))


def test_a_patch_changes_what_it_names_and_null_restores_a_default(new_pool):
    pool = new_pool({"a": {"goal": "minimize", "weight": 3, "limit": {"cpu": 6, "gpu": 1}}}, max_movement=0.5)
    before = pool.get("/tenants/a")
    after = pool.patch(
        "/tenants/a", {"weight": None, "limit": {"gpu": None}}, {"If-Match": before.headers["etag"]}
    )
    assert ok(after) == ok(pool.get("/tenants/a")) == ok(before) | {"weight": 1, "limit": {"cpu": 6}}
    refused(pool.patch("/tenants/a", {}, {"If-Match": before.headers["etag"]}), 412, "precondition_failed")

    expected = ok(pool.get())
    expected["resources"]["cpu"]["capacity"] = 16
    patch = json.dumps({"resources": {"cpu": {"capacity": "16"}}})
    headers = {"Content-Type": "application/merge-patch+json"}
    assert ok(pool.http.patch(pool.path, content=patch, headers=headers)) == expected


def test_a_bad_patch_is_refused_and_creates_nothing(http, pool):
    refused(pool.patch("/tenants/c", {}), 404, "tenant_not_found")
    refused(http.patch("/v1/pools/missing", json={"resources": RESOURCES}), 404, "pool_not_found")
    refused(pool.patch("", {"pasued": True}), 422, "invalid_input", "pasued")
    refused(pool.patch("", [1]), 422, "invalid_input")
    refused(pool.patch("/tenants/a", {"demand": {"cpu": 1}}), 422, "invalid_input", "/demand")
    refused(http.patch(pool.path, content='{"paper":' * 1000 + "1" + "}" * 1000), 422, "invalid_input")


@pytest.mark.parametrize(("path", "stop"), [("", "paused"), ("/tenants/a", "pinned")])
def test_a_stop_made_by_patch_outlives_a_file_that_leaves_it_out(pool, path, stop):
    plain = ok(pool.get(path))
    for ending in (False, None):
        ok(pool.patch(path, {stop: True}))
        ok(pool.put(path, ok(pool.get(path))))
        ok(pool.post("/apply", FILE))
        assert ok(pool.get(path)) == plain | {stop: True}
        assert ok(pool.patch(path, {stop: ending})) == plain
    ok(pool.put(path, plain | {stop: True}))
    ok(pool.patch(path, {}))
    ok(pool.post("/apply", FILE))
    assert ok(pool.get(path)) == plain


def test_settings_reach_the_step_and_are_shown_only_once_written(new_pool):
    pool = new_pool({"a": {"risk": 0}, "b": {}})
    settings = {"risk": 0.2, "credit_epochs": 12, "lending": "scheduler", "observe": True}
    assert not settings.keys() & (ok(pool.get()) | ok(pool.get("/tenants/b"))).keys()
    assert arrays_of(pool).tenants.risk.tolist() == [0, 0.05]
    assert ok(pool.patch("", settings)).items() >= settings.items()
    model = arrays_of(pool)
    assert (model.pool.credit_epochs, model.pool.lending, model.pool.observe) == (12, "scheduler", True)
    assert model.tenants.risk.tolist() == [0, 0.2]


def test_a_limit_or_a_demand_may_name_a_group(new_pool):
    pool = new_pool({"a": {"limit": {"gpu": 6, "l4": 2}}, "b": {}}, {"cpu": {"capacity": 8}} | GPUS)
    ok(pool.put("/tenants/b/demand", {"gpu": 3}))
    model, unbounded = arrays_of(pool), float("inf")
    assert model.pool.groups == ((1, 2),)
    assert model.tenants.group_limit.tolist() == [[6], [unbounded]]
    assert model.tenants.group_demand.tolist() == [[unbounded], [3]]
    refused(pool.patch("/tenants/a", {"minimum": {"gpu": 1}}), 422, "invalid_input", "a100, l4")
    refused(pool.patch("", {"resources": {"l4": {"group": "cpu"}}}), 422, "invalid_input", "resource's name")

    ungrouped = {"resources": {name: {"group": None} for name in GPUS}}
    refused(pool.patch("", ungrouped), 409, "resource_in_use", "limit.gpu")
    ok(pool.patch("/tenants/a", {"limit": {"gpu": None}}))
    ok(pool.patch("", ungrouped))
    assert ok(pool.get("/tenants/b"))["demand"] == {}
    assert arrays_of(pool).tenants.group_demand.shape == (2, 0)


def test_undo_reverses_the_latest_change_and_passes_over_a_pause(pool):
    def configuration():
        return ok(pool.get()), ok(pool.get("/tenants"))

    refused(pool.get("/undo"), 404, "nothing_to_undo")
    before = configuration()
    smaller = FILE["pool"] | {"resources": {"cpu": {"capacity": 1}}}
    ok(
        pool.post(
            "/apply",
            {"pool": smaller, "tenants": [{"name": "a", "weight": 2}, {"name": "c"}], "delete": ["b"]},
        )
    )
    ok(pool.patch("", {"paused": True}))
    undo = pool.get("/undo")
    body = {field: ok(undo)[field] for field in ("pool", "tenants", "delete")}
    ok(pool.post("/apply", body, {"If-Match": undo.headers["etag"]}))
    assert configuration() == before


def test_a_change_tells_whose_entitlements_it_moves(new_pool):
    pool = new_pool(
        {"a": {}, "b": {}, "fixed": {"weight": 0, "endowment": {"cpu": 2}}}, {"cpu": {"capacity": 8}}
    )
    change = {"tenants": [{"name": "c", "weight": 2}], "delete": ["b"]}
    assert ok(pool.post("/apply", change, dry_run=True, entitlements=True))["entitlements"] == {
        "a": {"before": {"cpu": 3}, "after": {"cpu": 2}},
        "b": {"before": {"cpu": 3}, "after": None},
        "c": {"before": None, "after": {"cpu": 4}},
    }
    assert amounts(pool.epoch(), "entitlement")["a"] == {"cpu": 3}


def test_a_dry_run_may_change_the_pools_settings(pool):
    assert ok(pool.post("/epochs", {"pool": {"paused": True}}, dry_run=True))["status"] == "paused"
    assert not ok(pool.get())["paused"]
