"""The whole service inside the test's process, which starts far faster than `walras serve`."""

import socket
import threading
import time
import uuid
from contextlib import contextmanager
from types import SimpleNamespace

import httpx

from tests.support.server import ADMIN_TOKEN, wait_for
from walras.api.rendering import rows_json
from walras.api.server import Server
from walras.engine import runs
from walras.engine.service import Service
from walras.engine.settings import Settings
from walras.store.database import Database
from walras.store.migrate import migrate

RESOURCES = {"cpu": {"capacity": 8}, "gpu": {"capacity": 4}}
DAWN = 4_000_000_000  # a moment that is still to come
# Loading certificates would take longer than most tests.
_CLIENT = {"timeout": 120, "trust_env": False, "verify": False}


@contextmanager
def replica(database_url, **settings):
    """An HTTP client with the admin token. Its `service` is what answers."""
    database = Database(database_url)
    try:
        migrate(database)
        service = Service(Settings(admin_token=ADMIN_TOKEN, **settings), database, rows_json)
        with _listening(service) as url, httpx.Client(base_url=url, **_CLIENT) as client:
            client.headers.update(bearer(ADMIN_TOKEN))
            client.service = service
            yield client
    finally:
        database.close()


@contextmanager
def _listening(service):
    server, listener = Server(service), socket.create_server(("127.0.0.1", 0))
    thread = threading.Thread(target=server.run, args=[[listener]])
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread.start()
    try:
        wait_for(lambda: server.started, "the service to start")
        service.warming_up.join()
        yield url
    finally:
        server.should_exit = True
        thread.join()


def stop_clock(monkeypatch, *moments):
    """Epochs read these times, one after another, and then the last again."""
    left = list(moments)
    clock = SimpleNamespace(time=lambda: left.pop(0) if left[1:] else left[0], perf_counter=time.perf_counter)
    monkeypatch.setattr(runs, "time", clock)


def bearer(token):
    return {"Authorization": f"Bearer {token}".strip()}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refused(response, status, code, *words):
    assert (response.status_code, response.json().get("code")) == (status, code), response.text
    assert response.headers["content-type"] == "application/problem+json"
    for word in words:
        assert word in response.json()["detail"]


def named(configs):
    return [{"name": name} | config for name, config in configs.items()]


def linear(**theta):
    return {"utility": {"family": "linear", "theta": theta}}


class PoolClient:
    """Requests with paths relative to one pool."""

    def __init__(self, http, name):
        self.http, self.name, self.path = http, name, f"/v1/pools/{name}"

    @classmethod
    def create(cls, http, tenants=("a", "b"), resources=RESOURCES, name=None, departments=None, **fields):
        """`tenants` are names, or configurations by name, as `departments` are."""
        pool = cls(http, name or f"p{uuid.uuid4().hex[:12]}")
        configs = tenants if isinstance(tenants, dict) else {name: {} for name in tenants}
        change = {
            "pool": {"resources": resources, "epoch_seconds": None, "seed": 1} | fields,
            "tenants": named(configs),
        } | ({"departments": named(departments)} if departments else {})
        ok(pool.post("/apply", change))
        return pool

    def get(self, path="", headers=None, **params):
        return self.http.get(self.path + path, params=params, headers=headers)

    def put(self, path, body, headers=None):
        return self.http.put(self.path + path, json=body, headers=headers)

    def patch(self, path, body, headers=None):
        return self.http.patch(self.path + path, json=body, headers=headers)

    def post(self, path, body=None, headers=None, **params):
        return self.http.post(self.path + path, json=body, params=params, headers=headers)

    def delete(self, path="", headers=None):
        return self.http.delete(self.path + path, headers=headers)

    def configure(self, **fields):
        return self.put("", ok(self.get()) | fields)

    def epoch(self):
        return ok(self.post("/epochs"))

    def report(self, tenant, value=1.0, **fields):
        return self.post("/feedback", {"tenant": tenant, "value": value} | fields)

    def observations(self, tenant):
        return ok(self.get(f"/tenants/{tenant}/estimate"))["observations"]

    def token(self, role, name=None):
        """`name` is the tenant's or the department's."""
        scope = {} if role == "admin" else {"pool": self.name} | ({role: name} if name else {})
        return ok(self.http.post("/v1/tokens", json={"role": role} | scope), 201)


def amounts(epoch, field="amounts"):
    return {row["tenant"]: row[field] for row in epoch["allocations"]}


def timeless(epoch):
    return {name: value for name, value in epoch.items() if name != "created_at"}
