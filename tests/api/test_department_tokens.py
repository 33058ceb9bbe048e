from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.server import wait_for
from tests.support.service import PoolClient, amounts, bearer, named, ok, refused
from walras.api import access
from walras.engine import authentication
from walras.engine.rate_limit import Rate
from walras.store import epochs

TREE = {"science": {}, "bio": {"parent": "science"}, "shop": {}}
TENANTS = {
    "atoms": {"department": "science", "slurm_account": "physics"},
    "cells": {"department": "bio"},
    "loner": {"kubernetes_namespace": "web"},
    "till": {"department": "shop"},
}


@pytest.fixture
def pool(new_pool):
    return new_pool(TENANTS, {"cpu": {"capacity": 24}}, departments=TREE)


@pytest.fixture
def token(pool):
    return bearer(pool.token("department", "science")["token"])


def test_it_reads_its_own_part_and_no_name_from_outside(http, pool, token):
    ok(pool.patch("/tenants/till", {"minimum": {"cpu": 8}}))
    ok(pool.put("/available", {"available": {"cpu": 12}}))
    whole = pool.epoch()
    assert any("shop" in warning for warning in whole["warnings"])
    part, tenants, departments = (ok(pool.get(p, token)) for p in ("/epochs/1", "/tenants", "/departments"))
    assert (part["allocations"], part["departments"]) == (whole["allocations"][:2], whole["departments"][:2])
    assert [each["name"] for each in tenants["tenants"]] == ["atoms", "cells"]
    assert [each["name"] for each in departments["departments"]] == ["bio", "science"]
    assert [name for name in ("shop", "till", "loner") if name in str(part)] == []
    for path in (
        "/tenants/loner",
        "/tenants/nobody",
        "/tenants/till/allocation",
        "/tenants/%00",
        "/departments/no",
    ):
        refused(pool.get(path, token), 403, "forbidden", "'science' only")
    refused(pool.get("/tenants", token, department="shop"), 403, "forbidden")
    assert ok(http.get("/v1/whoami", headers=token))["department"] == "science"

    ok(pool.patch("/departments/bio", {"parent": None, "weight": 0}))
    assert list(amounts(ok(pool.get("/epochs/1", token)))) == ["atoms"]
    refused(pool.get("/tenants/cells/allocation", token), 403, "forbidden")


def test_its_pages_of_an_epoch_have_each_of_its_tenants_once(pool, token, monkeypatch):
    monkeypatch.setattr(epochs, "BLOCK", 4)
    many = {f"t{i:02}": {"department": "bio" if i % 9 < 3 else "shop"} for i in range(30)}
    ok(pool.post("/tenants", {"tenants": named(many)}))
    pool.epoch()
    # Neither a later tenant nor one that took a name is in that epoch.
    ok(pool.delete("/tenants/t05"), 204)
    ok(
        pool.post(
            "/tenants", {"tenants": named({key: {"department": "bio"} for key in ["t03b", "t05", "z"]})}
        )
    )
    pages = [ok(pool.get("/epochs/latest", token, limit=5))]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(ok(pool.get("/epochs/latest", token, limit=5, cursor=cursor)))
    expected = ["atoms", "cells", *(name for name, each in many.items() if each["department"] == "bio")]
    assert [row["tenant"] for page in pages for row in page["allocations"]] == expected


def test_it_edits_its_tenants_and_no_quota_outside_changes(pool, token):
    for change in [
        {"tenants": named({"genes": {"department": "bio", "weight": 1000, "reserved": {"cpu": 4}}})},
        {"tenants": named({"genes": {"department": "science", "minimum": {"cpu": 8}}})},
        {"delete": ["atoms", "cells", "genes"], "pool": ok(pool.get()), "departments": [{"name": "science"}]},
    ]:
        applied = ok(pool.post("/apply", change, token, entitlements=True))
        assert applied["entitlements"].keys() <= {"atoms", "cells", "genes"}
        quotas = amounts(pool.epoch(), "entitlement")
        assert quotas["loner"] == quotas["till"] == {"cpu": 8}


def test_it_changes_nothing_outside(pool, token):
    etag, inside = pool.get().headers["etag"], {"department": "bio"}
    for tenants, words in [
        ({"cells": {}}, "needs that `department`"),
        ({"cells": {"department": "shop"}}, "needs that `department`"),
        ({"new": {"department": "nowhere"}}, "needs that `department`"),
        ({"till": inside}, "'till' is not under it"),
        ({"loner": inside}, "'loner' is not under it"),
        ({"cells": inside | {"kubernetes_namespace": "till"}}, "kubernetes_namespace"),
        ({"atoms": inside}, "slurm_account"),
        ({"web": inside}, "'web' stands for"),
        ({"shop": inside}, "'shop' stands for"),
    ]:
        ((name, config),) = tenants.items()
        refused(pool.put(f"/tenants/{name}", config, token), 403, "forbidden", words)
        for path in ("/tenants", "/apply"):
            refused(pool.post(path, {"tenants": named(tenants)}, token), 403, "forbidden", words)
    for change in [
        {"delete": ["till"]},
        {"departments": named({"science": {"weight": 9}})},
        {"departments": named({"shop": {}})},
        {"delete_departments": ["bio"], "delete": ["cells"]},
        {"pool": {"resources": {"cpu": {"capacity": 99}}}},
    ]:
        refused(pool.post("/apply", change, token), 403, "forbidden")
    refused(pool.patch("/tenants/cells", {"department": None}, token), 403, "forbidden")
    refused(pool.patch("/tenants/till", {"weight": "bad"}, token | {"If-Match": "0"}), 403, "forbidden")
    refused(pool.patch("/tenants/atoms", {"minimum": {"cpu": 9}}, token), 409, "shortfall", "'science'")
    assert pool.get().headers["etag"] == etag


def test_it_ends_with_its_department_at_once_on_every_replica(http, other, pool, monkeypatch):
    monkeypatch.setattr(authentication, "TOKEN_CACHE_SECONDS", 3600)
    issued = pool.token("department", "shop")
    token, second = bearer(issued["token"]), PoolClient(other, pool.name)
    ok(pool.get("/tenants/till", token)), ok(second.get("/tenants/till", token))
    ok(pool.post("/apply", {"delete": ["till"], "delete_departments": ["shop"]}))
    ok(pool.post("/apply", {"tenants": named({"till": TENANTS["till"]}), "departments": [{"name": "shop"}]}))
    refused(http.get("/v1/whoami", headers=token), 401, "unauthenticated")
    refused(second.get("/tenants/till", token), 401, "unauthenticated")
    refused(second.patch("/tenants/till", {"weight": 2}, token), 401, "unauthenticated")
    assert issued["id"] not in http.get("/v1/tokens").text
    request = {"role": "department", "pool": pool.name}
    refused(http.post("/v1/tokens", json=request), 422, "invalid_input", "needs `department`")
    refused(http.post("/v1/tokens", json=request | {"department": "no"}), 404, "department_not_found")


def test_it_has_rates(pool, token, monkeypatch):
    monkeypatch.setattr(access, "_USUAL_RATE", Rate(0.01, 2))
    statuses = [pool.patch("/tenants/cells", {"weight": 2}, token).status_code for _ in range(3)]
    assert statuses == [200, 200, 429]


def test_its_wait_for_an_epoch_does_not_hold_up_its_reads(http, pool, token, monkeypatch):
    pool.epoch()
    waiting, wait = [], http.service.runner.wait
    monkeypatch.setattr(http.service.runner, "wait", lambda *args: waiting.append(1) or wait(*args))
    with ThreadPoolExecutor() as threads:
        poll = threads.submit(pool.get, "/epochs/latest", token, after=1, wait=30)
        wait_for(lambda: waiting, "the poll to begin")
        ok(pool.get("/epochs/1", token))
        pool.epoch()
        assert list(amounts(ok(poll.result()))) == ["atoms", "cells"]
