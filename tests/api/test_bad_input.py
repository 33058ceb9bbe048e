import json

import pytest

from tests.support.service import ok, refused
from walras.api import bodies


def resource(name="cpu", **fields):
    return {"resources": {name: {"capacity": 8} | fields}}


def utility(**fields):
    return {"utility": fields}


POOL, TENANT, FEEDBACK = ("PUT", ""), ("PUT", "/tenants/a"), ("POST", "/feedback")
CASES = [
    (POOL, {}, "resources: required"),
    (POOL, {"resources": {}}, "resources"),
    (POOL, {"resources": {f"r{j}": {"capacity": 1} for j in range(65)}}, "resources: at most 64"),
    (POOL, resource() | {"epoch_second": 1}, "epoch_second: unknown field"),
    (POOL, resource() | {"epoch_seconds": 0}, "epoch_seconds"),
    (POOL, resource() | {"seed": 2**64}, "seed"),
    (POOL, resource() | {"seed": True}, "seed"),
    (POOL, resource() | {"paper": {"sigma": -1}}, "paper.sigma"),
    (POOL, resource(capacity=-1), "resources.cpu.capacity: must not be negative"),
    (POOL, resource(capacity=True), "resources.cpu.capacity"),
    (POOL, resource(capacity=1e300), "at most"),
    (POOL, resource(capacity="1e99"), "at most"),
    (POOL, resource(capacity="4 GB"), "'4Gi'"),
    (POOL, resource(capacity=[1]), "resources.cpu.capacity"),
    (POOL, resource(step=0), "resources.cpu.step"),
    (POOL, resource(step="1n", capacity="1E"), "2^53"),
    (POOL, resource("memory", capacity=64), "'64Gi'"),
    (POOL, resource("memory", capacity="400m"), "'400Mi'"),
    (POOL, resource("a\nb"), "resource name"),
    (POOL, resource("a\x00"), "resource name"),
    (TENANT, [], "body: must be a JSON object"),
    (TENANT, {"weight": "1"}, "weight"),
    (TENANT, {"weight": False}, "weight"),
    (TENANT, {"weight": 10**40}, "weight"),
    (TENANT, {"limit": {"tpu": 1}}, "limit.tpu"),
    (TENANT, {"limit": {"cpu": 0.0001}}, "less than one step"),
    (TENANT, {"minimum": {"cpu": 1.0005}}, "not a multiple"),
    (TENANT, {"minimum": {"cpu": None}}, "minimum.cpu"),
    (TENANT, utility(family="ces"), "needs `rho`"),
    (TENANT, utility(family="ces", rho=0), "must not be 0"),
    (TENANT, utility(family="ces", rho=1.5), "utility.rho"),
    (TENANT, utility(family="linear", rho=0.5), "belongs to"),
    (TENANT, utility(family="amdahl"), "needs `f`"),
    (TENANT, utility(family="amdahl", f=0), "utility.f: "),
    (TENANT, utility(family="amdahl", f={"cpu": 0.5}), "lacks 'gpu'"),
    (TENANT, utility(family="linear", theta={"cpu": 0}), "positive"),
    (TENANT, utility(theta={"cpu": 1}), "auto"),
    (("PUT", "/tenants/Not_A_Label"), {}, "tenant: must be a DNS label"),
    (("PUT", "/tenants/a%00"), {}, "tenant: must be a DNS label"),
    (("PUT", "/tenants/a/demand"), {"tpu": 1}, "demand.tpu"),
    (("POST", "/tenants"), {"tenants": [{"name": "c"}, {"name": "c"}]}, "'c' is named 2 times"),
    (("POST", "/apply"), {"tenants": [{"name": "a"}], "delete": ["a"]}, "'a' is named 2 times"),
    (FEEDBACK, {"tenant": "a"}, "value: required"),
    (FEEDBACK, {"tenant": "a", "value": True}, "value"),
    (FEEDBACK, {"tenant": "a", "value": 1, "epoch": 10**30}, "epoch"),
    (FEEDBACK, {"reports": [{"tenant": "a", "value": 1, "extra": 1}]}, "reports[0].extra: unknown field"),
    (FEEDBACK, {"reports": [], "tenant": "a"}, "tenant: unknown field"),
    (FEEDBACK, '{"tenant": "a", "value": NaN}', "NaN"),
    (FEEDBACK, '{"tenant": "a", "value": 1e999}', "not valid JSON"),
    (FEEDBACK, '{"tenant": "a", "value": 1, "id": "\\ud800"}', "not valid JSON"),
    (FEEDBACK, "[" * 100_000, "not valid JSON"),
    (FEEDBACK, b"\xff\xfe{}", "not valid JSON"),
    (FEEDBACK, "", "body"),
    (TENANT, '{"weight": Infinity}', "not valid JSON"),
    (TENANT, '{"limit": ' + "[" * 900 + "]" * 900 + "}", "limit"),
    (TENANT, "", "body"),
    *((("GET", f"/tenants?cursor={cursor}"), "", "cursor") for cursor in ("%00", "é", "YWZ0ZXIgAA", "a")),
    (("GET", "/tenants?limit=0"), "", "limit"),
    (("GET", "/epochs/" + "9" * 30), "", "number"),
    (("GET", "/epochs/latest?wait=nan"), "", "wait"),
    (("GET", "/epochs/1?after=1"), "", "after"),
]


def test_bad_input_is_named_and_changes_nothing(pool):
    pool.epoch()
    before = pool.get().headers["etag"]
    for (method, path), body, words in CASES:
        content = body if isinstance(body, str | bytes) else json.dumps(body)
        refused(pool.http.request(method, pool.path + path, content=content), 422, "invalid_input", words)
    pool.epoch()
    assert (pool.get().headers["etag"], pool.observations("a")) == (before, 0)


@pytest.mark.parametrize("value", [0, 5e-324, -1.7e308, 1.7e308])
def test_any_finite_report_leaves_the_pool_working(pool, value):
    for scale in (1, 0.5, -1):
        assert pool.epoch()["status"] == "solved"
        ok(pool.report("a", value * scale, used={"cpu": 800 * abs(scale), "gpu": 1e-300}))
        ok(pool.report("a", value))
        ok(pool.report("b"))
    assert pool.observations("a") == 4


def test_batches_and_bodies_have_limits(pool, monkeypatch):
    refused(pool.post("/feedback", {"reports": [0] * 10_001}), 413, "too_large", "10,000")
    refused(pool.post("/tenants", {"tenants": [0] * 10_001}), 413, "too_large", "10,000")
    refused(pool.put("/demands", {"demands": dict.fromkeys(map(str, range(10_001)))}), 413, "too_large")
    monkeypatch.setattr(bodies, "MAX_BODY", 100)
    for method, path in (TENANT, FEEDBACK):
        for content in (b" " * 101, iter([b" " * 60, b" " * 60])):
            refused(pool.http.request(method, pool.path + path, content=content), 413, "too_large")


def test_json_is_read_whatever_curl_calls_it(pool):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert (
        ok(pool.http.put(f"{pool.path}/tenants/a", content='{"weight": 2}', headers=headers))["weight"] == 2
    )


def test_wrong_routes_and_methods_are_problems_with_a_request_id(pool):
    refused(pool.get("/nothing"), 404, "route_not_found")
    response = pool.http.post(pool.path, headers={"X-Request-Id": "trace-7"})
    refused(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "GET, PUT, PATCH, DELETE"
    assert response.headers["x-request-id"] == response.json()["request_id"] == "trace-7"
