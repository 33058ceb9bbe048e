import logging
from types import SimpleNamespace

import pytest
from sqlalchemy import select

from tests.support.service import PoolClient, bearer, ok, refused, replica
from walras.engine import authentication
from walras.store.schema import metadata

# Who may call each route besides admins. Stated here, and not read from the routes.
POOL = "/v1/pools/{pool}"
TENANT = POOL + "/tenants/{tenant}"
OWN_READS = {f"{TENANT}/{what}" for what in ("allocation", "estimate", "explanation", "accounts")}
DEPARTMENT = POOL + "/departments/{department}"
ABOVE = {"department", "parent department"}
DEPARTMENTS = ABOVE | {"sibling department"}
FILTERED_READS = {POOL, *(f"{POOL}/{what}" for what in ("tenants", "departments", "epochs/{number}"))}
BODIES = {
    "feedback": {"tenant": "a", "value": 1},
    "demands": {"demands": {}},
    "usage": {"usage": {}},
    "available": {"available": {}},
    "tenants": {"tenants": []},
    "{department}": {"parent": "science"},
    "{tenant}": {"department": "lab"},
    "enforcement": {"scheduler": "slurm", "state": "enforced"},
}


def allowed(method, path):
    everyone = {"reader", "scheduler", "other reader", "other scheduler", "tenant", "neighbour", "namesake"}
    everyone |= DEPARTMENTS | {"other department"}
    if path in ("/healthz", "/readyz"):
        return everyone | {"nobody", "stranger"}
    if path == "/v1/whoami":
        return everyone
    if path == "/v1/pools":
        return everyone - {"tenant", "neighbour", "namesake"}
    if path == "/metrics":
        return {"reader", "scheduler", "other reader", "other scheduler"}
    if path in (f"{POOL}/feedback", f"{TENANT}/demand"):
        return {"scheduler", "tenant"}
    if method == "get" and path.startswith(POOL):
        is_own = path in OWN_READS or path.startswith(f"{TENANT}/history/")
        inside = ABOVE if path.startswith((TENANT, DEPARTMENT)) else set()
        filtered = DEPARTMENTS if path in FILTERED_READS else set()
        return {"reader", "scheduler"} | ({"tenant"} if is_own else set()) | inside | filtered
    if path == TENANT:
        return ABOVE
    if path in (f"{POOL}/tenants", f"{POOL}/apply"):  # with nothing in them
        return DEPARTMENTS
    sent_by_sync = [f"{POOL}/{what}" for what in ("demands", "usage", "available", "enforcement")]
    return {"scheduler"} if path in sent_by_sync else set()


def test_every_route_with_every_role(http, new_pool):
    tenants = {"a": {"department": "lab"}, "b": {"department": "shop"}}
    departments = {"science": {}, "lab": {"parent": "science"}, "shop": {"parent": "science"}}
    pool, elsewhere = (new_pool(tenants, departments=departments) for _ in range(2))
    ok(pool.patch("", {"risk": 0.1}))
    pool.epoch()
    tokens = {
        "nobody": "",
        "stranger": "walras_unknown",
        "reader": pool.token("reader")["token"],
        "other reader": elsewhere.token("reader")["token"],
        "scheduler": pool.token("scheduler")["token"],
        "other scheduler": elsewhere.token("scheduler")["token"],
        "tenant": pool.token("tenant", "a")["token"],
        "neighbour": pool.token("tenant", "b")["token"],
        "namesake": elsewhere.token("tenant", "a")["token"],
        "department": pool.token("department", "lab")["token"],
        "parent department": pool.token("department", "science")["token"],
        "sibling department": pool.token("department", "shop")["token"],
        "other department": elsewhere.token("department", "lab")["token"],
    }
    admin = pool.token("admin")["token"]
    routes = [
        (method, path) for path, item in ok(http.get("/openapi.json"))["paths"].items() for method in item
    ]
    for method, path in sorted(routes, key=lambda route: route[0] == "delete"):
        url = path.format(
            pool=pool.name, tenant="a", department="lab", number=1, id="none", target="kubernetes"
        )
        body = BODIES.get(path.rpartition("/")[2], {})
        for role, token in (tokens | {"admin": admin}).items():
            if method == "delete" and role == "admin":
                url = url.replace(pool.name, "missing")
            elif (method, path) == ("delete", TENANT):
                assert pool.put("/tenants/a", tenants["a"]).is_success
            status = http.request(method, url, json=body, headers=bearer(token)).status_code
            if role == "admin":
                assert status not in (401, 403, 500), (method, path)
            elif role in allowed(method, path):
                assert status < 300 or "/exports/" in path, (method, path, role)
                assert status not in (401, 403, 500), (method, path, role)
            else:
                assert status == (401 if role in ("nobody", "stranger") else 403), (method, path, role)


def test_a_token_sees_nothing_beyond_its_scope(http, new_pool):
    pool, elsewhere = new_pool(), new_pool()
    pool.epoch()
    reader, tenant = bearer(pool.token("reader")["token"]), bearer(pool.token("tenant", "a")["token"])
    assert [each["name"] for each in ok(http.get("/v1/pools", headers=reader))["pools"]] == [pool.name]
    metrics = http.get("/metrics", headers=reader).text
    assert pool.name in metrics and elsewhere.name not in metrics
    for name in ("b", "nobody"):
        refused(pool.get(f"/tenants/{name}/allocation", tenant), 403, "forbidden")
        mixed = {"reports": [{"tenant": "a", "value": 1}, {"tenant": name, "value": 1}]}
        refused(pool.post("/feedback", mixed, tenant), 403, "forbidden")
    # With a query, these two routes go through FastAPI and not the gateway's short cut.
    refused(pool.get("/tenants/b/allocation", tenant, t=1), 403, "forbidden")
    ok(pool.get("/tenants/a/allocation", tenant, t=1))


@pytest.mark.parametrize("what", ["token", "tenant", "pool"])
def test_a_token_ends_with_itself_its_tenant_or_its_pool(http, other, new_pool, monkeypatch, what):
    pool = new_pool()
    token = pool.token("tenant", "a")

    def whoami(client):
        return client.get("/v1/whoami", headers=bearer(token["token"]))

    assert ok(whoami(http)) == {"id": token["id"], "role": "tenant", "pool": pool.name, "tenant": "a"}
    monkeypatch.setattr(authentication, "TOKEN_CACHE_SECONDS", 0)
    ok(whoami(other))
    paths = {"token": f"/v1/tokens/{token['id']}", "tenant": f"{pool.path}/tenants/a", "pool": pool.path}
    ok(http.delete(paths[what]), 204)
    new_pool(name=pool.name)
    refused(whoami(http), 401, "unauthenticated")
    refused(whoami(other), 401, "unauthenticated")


def test_renewing_tokens_together_does_not_keep_a_revoked_one(http, other, pool, monkeypatch):
    kept, revoked = pool.token("tenant", "a"), pool.token("tenant", "b")
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(authentication, "time", clock)

    def whoami(token):
        return other.get("/v1/whoami", headers=bearer(token["token"]))

    assert [ok(whoami(token))["tenant"] for token in (kept, revoked)] == ["a", "b"]
    ok(http.delete(f"/v1/tokens/{revoked['id']}"), 204)
    clock.monotonic = lambda: authentication.TOKEN_CACHE_SECONDS
    assert ok(whoami(kept))["tenant"] == "a"
    refused(whoami(revoked), 401, "unauthenticated")


def test_a_token_needs_a_scope_that_exists_and_an_unused_id(http, pool):
    def create(**fields):
        return http.post("/v1/tokens", json=fields)

    refused(create(role="reader"), 422, "invalid_input", "pool")
    refused(create(role="admin", pool=pool.name), 422, "invalid_input", "pool")
    refused(create(role="tenant", pool=pool.name, tenant="c"), 404, "tenant_not_found")
    ok(create(role="admin", id=pool.name), 201)
    refused(create(role="admin", id=pool.name), 409, "token_exists")


def test_a_secret_is_neither_stored_nor_logged(http, pool, caplog):
    caplog.set_level(logging.DEBUG, "walras")
    secret = pool.token("reader")["token"]
    ok(pool.get("", bearer(secret)))
    assert http.delete(f"/v1/tokens/{secret}").status_code == 422
    with http.service.store.read() as connection:
        stored = [connection.execute(select(metadata.tables[name])).all() for name in ("tokens", "audit")]
    logged = [vars(record) for record in caplog.records if record.name == "walras"]
    assert logged and secret not in str([stored, logged, http.get("/v1/tokens").text])


def test_the_audit_trail_says_who_changed_what(http, pool):
    admin = pool.token("admin")
    headers = bearer(admin["token"]) | {"X-Request-Id": "change-1"}
    ok(pool.put("/tenants/a", {"weight": 2}, headers))
    refused(pool.put("/tenants/a", {"minimum": {"gpu": 9}}), 409, "shortfall")
    ok(http.delete(f"/v1/tokens/{pool.token('reader')['id']}"), 204)
    ok(pool.delete("/tenants/b"), 204)
    ok(pool.delete(), 204)
    first = ok(http.get("/v1/audit", params={"pool": pool.name, "limit": 4}))
    rest = ok(http.get("/v1/audit", params={"pool": pool.name, "cursor": first["next_cursor"]}))["entries"]
    assert [entry["action"] for entry in first["entries"] + rest] == [
        *("pool.delete", "tenant.delete", "token.revoke", "token.create"),
        *("tenant.update", "tenant.create", "pool.create"),
    ]
    assert (rest[0]["actor"], rest[0]["request_id"]) == (admin["id"], "change-1")
    assert rest[0]["detail"]["configurations"]["a"]["weight"] == 2


def test_a_tenant_tokens_reports_are_rate_limited(pool, shared_url):
    pool.epoch()
    with replica(shared_url, report_rate=1, public_metrics=True) as strict:
        pool, tenant = PoolClient(strict, pool.name), bearer(pool.token("tenant", "a")["token"])
        batch = {"reports": [{"tenant": "a", "value": 1}] * 10_000}
        ok(pool.post("/feedback", batch, tenant))
        response = pool.post("/feedback", batch, tenant)
        refused(response, 429, "rate_limited")
        assert int(response.headers["retry-after"]) > 1000
        ok(pool.report("a"))
        assert (
            'walras_reports_total{outcome="accepted"} 10001.0'
            in strict.get("/metrics", headers=bearer("")).text
        )
