"""What one tenant's token can make the service do."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from tests.support.service import bearer, ok, refused
from walras.api import access, bodies, gateway
from walras.api.routes import demand
from walras.api.schemas import common
from walras.engine import rate_limit
from walras.engine.rate_limit import Rate


@pytest.fixture
def frozen(monkeypatch):
    """No bucket refills, and no refusal is delayed."""
    now = time.monotonic()
    monkeypatch.setattr(rate_limit, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(rate_limit, "REFUSAL_DELAY", 0)


def token_of(pool, tenant):
    return bearer(pool.token("tenant", tenant)["token"])


def test_every_route_has_a_rate_for_tenants(http, pool, frozen, monkeypatch):
    monkeypatch.setattr(access, "TENANT_RATES", {})
    monkeypatch.setattr(access, "_USUAL_RATE", Rate(1, 2))
    monkeypatch.setattr(http.service, "report_rate", Rate(1, 2))
    pool.epoch()
    token, neighbour = token_of(pool, "a"), token_of(pool, "b")
    for path, item in ok(http.get("/openapi.json"))["paths"].items():
        url = path.format(pool=pool.name, tenant="a", department="lab", number=1, id="none", target="slurm")
        for method in (method for method in item if item[method]["security"]):
            statuses = [http.request(method, url, json={}, headers=token).status_code for _ in range(3)]
            assert [status == 429 for status in statuses] == [False, False, True], (method, path)
    ok(pool.put("/tenants/b/demand", {}, neighbour))


def test_a_batch_over_the_rate_is_refused_unparsed_and_costs_nothing(pool, frozen, monkeypatch):
    pool.epoch()
    token, report = token_of(pool, "a"), {"tenant": "a", "value": 1}
    ok(pool.post("/feedback", {"reports": [report] * 6000}, token))
    with monkeypatch.context() as patch:
        patch.setattr(gateway, "parse_json", None)
        refused(pool.post("/feedback", {"reports": [report] * 6000}, token), 429, "rate_limited")
    ok(pool.post("/feedback", {"reports": [report] * 3999}, token))


@pytest.mark.parametrize(("method", "path"), [("POST", "/feedback"), ("PUT", "/tenants/a/demand")])
def test_a_tenant_pays_for_bytes_that_it_wastes(pool, frozen, method, path):
    token, body = token_of(pool, "a"), b"[" + b" " * (bodies.MAX_TENANT_BODY * 2 // 3) + b"]"
    answers = [pool.http.request(method, pool.path + path, content=body, headers=token) for _ in range(2)]
    assert [answer.status_code for answer in answers] == [422, 429]


def test_a_caller_that_ignores_retry_after_waits_for_its_next_refusal(pool, frozen, monkeypatch):
    monkeypatch.setattr(access, "_USUAL_RATE", Rate(1, 1))
    monkeypatch.setattr(rate_limit, "REFUSAL_DELAY", 0.2)
    token = token_of(pool, "a")
    answers = [pool.put("/tenants/a/demand", {}, token) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 429, 429]
    assert answers[2].elapsed.total_seconds() > 0.19


def test_a_large_body_is_validated_off_the_event_loop(pool, monkeypatch):
    threads = set()
    monkeypatch.setattr(
        common, "plain", lambda amount: threads.add(threading.current_thread().name) or amount
    )
    tenants = [{"name": f"t{number}", "limit": {"cpu": 1}} for number in range(2000)]
    assert ok(pool.post("/apply", {"tenants": tenants}, dry_run=True))["created"] == 2000
    assert threads == {"AnyIO worker thread"}
    refused(
        pool.post("/apply", {"tenants": [*tenants, {"name": "X"}]}),
        422,
        "invalid_input",
        "tenants[2000].name",
    )


def test_a_body_that_never_arrives_is_given_up(pool, monkeypatch):
    monkeypatch.setattr(bodies, "BODY_SECONDS", 0.05)
    head = f"Host: walras\r\nAuthorization: {token_of(pool, 'a')['Authorization']}\r\nContent-Length: 9"
    with socket.create_connection(("127.0.0.1", pool.http.base_url.port), timeout=60) as connection:
        connection.sendall(f"PUT {pool.path}/tenants/a/demand HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 422"


def test_a_tenants_burst_of_requests_is_served_one_at_a_time(pool, monkeypatch):
    inside, most = [], []

    def slowly(*_):
        inside.append(None)
        time.sleep(0.02)
        most.append(len(inside))
        inside.pop()

    monkeypatch.setattr(demand, "set_demands", slowly)
    monkeypatch.setattr(demand, "get_pool", lambda *_, **__: None)
    token = token_of(pool, "a")
    monkeypatch.setattr(pool.http.service.store, "write", nullcontext)
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda _: ok(pool.put("/tenants/a/demand", {}, token)), range(6)))
    assert most == [1] * 6
