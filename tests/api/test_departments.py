import pytest

from tests.support.service import PoolClient, amounts, linear, named, ok, refused
from walras.client import Client
from walras.engine import models

CPU = {"cpu": {"capacity": 24}}
TREE = {"science": {"weight": 2}, "bio": {"parent": "science"}, "shop": {}}
TENANTS = {
    "atoms": {"department": "science"},
    "cells": {"department": "bio"},
    "genes": {"department": "bio", "weight": 3},
    "till": {"department": "shop"},
}


@pytest.fixture
def pool(new_pool):
    return new_pool(TENANTS, CPU, departments=TREE)


def quotas(epoch):
    return {name: round(each["cpu"], 9) for name, each in amounts(epoch, "entitlement").items()}


def configuration(pool):
    return [ok(pool.get(path)) for path in ("/departments", "/tenants")]


def test_a_department_is_written_read_and_deleted_under_conditions(http, pool):
    created = pool.put("/departments/arts", {"limit": {"cpu": "500m"}}, {"If-None-Match": "*"})
    stored = {"name": "arts", "weight": 1, "endowment": {}, "minimum": {}, "limit": {"cpu": 0.5}}
    assert ok(created, 201) == ok(pool.get("/departments/arts")) == stored
    first, of_pool = {"If-Match": created.headers["etag"]}, pool.get().headers["etag"]
    assert pool.put("/departments/arts", stored, first).headers["etag"] == first["If-Match"]
    assert pool.get().headers["etag"] == of_pool

    patch = {"parent": "shop", "limit": {"cpu": None}}
    assert ok(pool.patch("/departments/arts", patch, first)) == stored | {"parent": "shop", "limit": {}}
    assert pool.get().headers["etag"] != of_pool
    refused(pool.patch("/departments/arts", {}, first), 412, "precondition_failed")
    refused(pool.delete("/departments/arts", first), 412, "precondition_failed")
    page = ok(pool.get("/departments", limit=3))
    rest = ok(pool.get("/departments", cursor=page["next_cursor"]))
    assert [each["name"] for each in page["departments"] + rest["departments"]] == sorted([*TREE, "arts"])

    ok(pool.delete("/departments/arts"), 204)
    path = "/departments/arts"
    for response in (pool.get(path), pool.patch(path, {}), pool.delete(path)):
        refused(response, 404, "department_not_found", "'arts'")
    entries = ok(http.get("/v1/audit", params={"pool": pool.name, "limit": 3}))["entries"]
    assert [entry["action"] for entry in entries] == [
        f"department.{v}" for v in ("delete", "update", "create")
    ]
    assert entries[1]["detail"]["configurations"]["arts"]["parent"] == "shop"


def test_an_epoch_divides_quotas_down_the_tree_and_sums_them_up(pool):
    ok(pool.patch("/departments/science", {"limit": {"cpu": "75%"}}))
    ok(pool.patch("/tenants/genes", {"reserved": {"cpu": 2}}))
    epoch = pool.epoch()
    assert quotas(epoch) == {"atoms": 8, "cells": 2, "genes": 6, "till": 8}

    def totals(name, parent, tenants, quota, reserved, **limit):
        figures = dict.fromkeys(("entitlement", "equilibrium", "amounts"), pytest.approx({"cpu": quota}))
        figures["reserved"] = {"cpu": reserved}
        return {"department": name, "parent": parent, "tenants": tenants, "limit": limit} | figures

    assert epoch["departments"] == [
        totals("bio", "science", 2, 8, 2),
        totals("science", None, 3, 16, 2, cpu=18),
        totals("shop", None, 1, 8, 0),
    ]
    ok(pool.post("/apply", {"delete": ["cells", "genes"], "delete_departments": ["bio"]}))
    assert ok(pool.get("/epochs/1")) == epoch
    row = ok(pool.get("/tenants/till/allocation"))
    assert row["department"] == "shop" and "reserved" not in row
    assert epoch["allocations"][2]["reserved"] == {"cpu": 2}


def test_a_pool_that_uses_none_of_it_has_no_new_keys(http, new_pool):
    pool = new_pool({"a": {"reserved": {}, "grants": [], "department": None}})
    applied = ok(pool.post("/apply", {"tenants": [{"name": "b"}], "departments": []}))
    epoch, token = pool.epoch(), pool.token("reader")
    answers = [ok(pool.get(path)) for path in ("", "/tenants", "/undo", "/tenants/a/allocation")]
    text = str([applied, epoch, token, answers, ok(http.get("/v1/audit", params={"pool": pool.name}))])
    assert [word for word in ("department", "reserved", "grants", "available") if word in text] == []


def test_a_broken_tree_is_refused_with_its_cause(pool):
    before = configuration(pool)
    deep = {f"d{i}": {"parent": f"d{i - 1}" if i else None} for i in range(7)}
    for body, status, code, *words in [
        ({"departments": named({"shop": {"parent": "shop"}})}, 422, "invalid_input", "shop under shop"),
        ({"departments": named({"science": {"parent": "bio"}})}, 422, "invalid_input", "cycle", "under bio"),
        ({"departments": named({"x": {"parent": "nowhere"}})}, 422, "invalid_input", "'x'", "'nowhere'"),
        (
            {"departments": named(deep | {"science": {"parent": "d6"}})},
            422,
            "invalid_input",
            "'bio'",
            "8 lev",
        ),
        ({"departments": named({"x": {"limit": {"tpu": 1}}})}, 422, "invalid_input", "'x'", "limit.tpu"),
        ({"departments": [{"name": "x"}], "delete_departments": ["x"]}, 422, "invalid_input", "2 times"),
        ({"departments": [{"name": f"d{i}"} for i in range(998)]}, 409, "pool_full", "1,000"),
        ({"tenants": named({"x": {"department": "nowhere"}})}, 422, "invalid_input", "'x'", "'nowhere'"),
        ({"delete_departments": ["shop"]}, 409, "department_in_use", "'shop'", "tenant 'till'"),
        ({"delete_departments": ["bio"], "delete": ["cells"]}, 409, "department_in_use", "tenant 'genes'"),
        ({"delete_departments": ["science"], "delete": ["atoms"]}, 409, "department_in_use", "'bio'"),
    ]:
        refused(pool.post("/apply", body), status, code, *words)
    assert configuration(pool) == before
    ok(pool.post("/apply", {"departments": named(deep | {"shop": {"parent": "d6"}})}))


def test_a_resource_that_a_department_names_cannot_leave(new_pool):
    pool = new_pool(departments={"lab": {"limit": {"gpu": 1}}})
    refused(pool.configure(resources=CPU), 409, "resource_in_use", "department 'lab'")


def test_a_reorganisation_is_one_change_that_can_be_tried_and_undone(pool):
    before = configuration(pool)
    change = {
        "departments": named({"shop": {"parent": "trade"}, "trade": {"weight": 4}, "science": {"weight": 2}}),
        "delete_departments": ["bio"],
        "tenants": named({"genes": {"department": "shop"}, "cells": {"department": "science"}}),
    }
    expected = {"atoms": 4, "cells": 4, "genes": 8, "till": 8}
    tried = ok(pool.post("/apply", change, dry_run=True, entitlements=True))
    assert tried["department_outcome"] == {"created": 1, "updated": 1, "unchanged": 1, "deleted": 1}
    changed = {name: each["after"]["cpu"] for name, each in tried["entitlements"].items()}
    assert changed | {"till": 8} == expected
    edits = change | {"tenants": [each | {"weight": 1} for each in change["tenants"]]}
    supposed = ok(pool.post("/epochs", edits, dry_run=True))
    assert quotas(supposed) == expected
    assert [each["department"] for each in supposed["departments"]] == ["science", "shop", "trade"]
    assert configuration(pool) == before

    assert ok(pool.post("/apply", change))["departments"] == tried["departments"]
    assert quotas(pool.epoch()) == expected
    assert [each["name"] for each in ok(pool.get("/tenants", department="trade"))["tenants"]] == [
        "genes",
        "till",
    ]
    undo = ok(pool.get("/undo"))
    del undo["at"], undo["actor"]
    ok(pool.post("/apply", undo))
    assert configuration(pool) == before


def test_replicas_follow_each_others_edits_without_reading_every_tenant(other, pool, monkeypatch):
    second = PoolClient(other, pool.name)
    pool.epoch(), second.epoch()
    read, changed_since = [], models.tenants_changed_since
    monkeypatch.setattr(
        models, "tenants_changed_since", lambda *args: read.append(args[-1]) or changed_since(*args)
    )
    monkeypatch.setattr("walras.engine.plans.list_tenants", None)
    # It sorts first, so every other department's row moves.
    ok(pool.put("/departments/arts", {"weight": 3}), 201)
    ok(pool.patch("/tenants/cells", {"department": "arts", "minimum": {"cpu": "50%"}}))
    refused(second.patch("/departments/arts", {"weight": 1}), 409, "shortfall", "'arts'")
    assert quotas(second.epoch()) == {"atoms": 4, "cells": 12, "genes": 4, "till": 4}
    assert read and 0 not in read


def test_a_new_pool_of_the_same_name_has_no_departments(pool, new_pool):
    ok(pool.delete(), 204)
    assert ok(new_pool(name=pool.name).get("/departments"))["departments"] == []


def test_one_market_may_have_departments(http):
    tenants = {name: config | linear(cpu=1) for name, config in TENANTS.items()}
    market = {"resources": CPU, "tenants": named(tenants), "departments": named(TREE)}
    assert quotas(ok(http.post("/v1/equilibrium", json=market)))["genes"] == 6
    refused(
        http.post("/v1/equilibrium", json=market | {"departments": []}), 422, "invalid_input", "'science'"
    )


def test_the_client_edits_departments(http, pool):
    with Client(str(http.base_url), http.headers["authorization"].split()[1]) as client:
        client.put_department(pool.name, "arts", {"weight": 2})
        assert (
            client.patch_department(pool.name, "arts", {"parent": "shop"}) == client.departments(pool.name)[0]
        )
        client.delete_department(pool.name, "arts")
        assert [each["name"] for each in client.departments(pool.name)] == sorted(TREE)
