"""Record a release: its databases, what it answered from them, and its interfaces.

    PYTHONPATH=/path/to/checkout-of-the-release/service python -m tests.release.record tests/release/v0.1.0

A recording is made once, and never changed.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.release import surface
from tests.release.scenario import DEMAND, LINEAR, POOLS, REPORTING, RESOURCES, reports_on
from tests.support.postgres import Postgres
from tests.support.server import Server
from tests.support.workload import ok

EPOCHS = 40
_EPOCHS_READ = (1, 2, EPOCHS // 2, EPOCHS)


def main(folder):
    def save(name, content):
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        (folder / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))

    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        file, url = Path(scratch) / "walras.db", postgres.new_database()
        with Server(f"sqlite:///{file}", scratch) as server:
            save("sqlite.json", record(server.http, lambda: save("sqlite.db", _copy(file))))
            save("openapi.json", ok(server.http.get("/openapi.json")))
        with Server(url, scratch) as server:
            dump = ("pg_dump", "--no-owner", "--inserts", url)
            answers = record(server.http, lambda: save("postgresql.sql", postgres.run(*dump).encode()))
            save("postgresql.json", answers)
    save("commands.json", surface.commands())
    save("python.json", surface.python_names())


def record(http, back_up):
    for name, tenants in POOLS.items():
        _fill(http, name, tenants)
    tokens = _tokens(http)
    answers = {path: ok(http.get(path)) for path in _paths()}
    timed = {"pool": {"resources": RESOURCES, "epoch_seconds": 0.5}, "tenants": [{"name": "vision"}]}
    ok(http.post("/v1/pools/timed/apply", json=timed))
    audit = ok(http.get("/v1/audit"))["entries"]
    estimates = _estimates(http)
    back_up()
    following = {name: ok(http.post(f"/v1/pools/{name}/epochs")) for name in POOLS}
    return {
        "tokens": tokens,
        "answers": answers,
        "audit": audit,
        "estimates": estimates,
        "next_epoch": following,
        "next_estimates": _estimates(http),
    }


def _fill(http, name, tenants):
    """The reports on the last epoch stay pending."""
    path = f"/v1/pools/{name}"
    pool = {"resources": RESOURCES, "epoch_seconds": None, "learner": name, "seed": 7}
    named = [{"name": tenant} | settings for tenant, settings in (tenants | {"gone": LINEAR}).items()]
    ok(http.post(f"{path}/apply", json={"pool": pool, "tenants": named}))
    ok(http.post(f"{path}/epochs"))
    ok(http.delete(f"{path}/tenants/gone"))
    if "declared" in tenants:
        ok(http.put(f"{path}/tenants/declared/demand", json=DEMAND))
    for _ in range(EPOCHS - 1):
        ok(http.post(f"{path}/feedback", json={"reports": reports_on(ok(http.post(f"{path}/epochs")))}))


def _tokens(http):
    scopes = {
        "admin": {"role": "admin"},
        "reader": {"role": "reader", "pool": "safe"},
        "tenant": {"role": "tenant", "pool": "safe", "tenant": "vision"},
        "revoked": {"role": "admin"},
    }
    tokens = {id: ok(http.post("/v1/tokens", json={"id": id} | each))["token"] for id, each in scopes.items()}
    ok(http.delete("/v1/tokens/revoked"))
    return tokens


def _paths():
    yield "/v1/tokens"
    for name in POOLS:
        pool = f"/v1/pools/{name}"
        yield from (pool, f"{pool}/tenants", f"{pool}/tenants/vision/allocation", f"{pool}/epochs/latest")
        yield from (f"{pool}/epochs/{number}" for number in _EPOCHS_READ)
        yield from (f"{pool}/history/{topic}" for topic in ("prices", "movement"))


def _estimates(http):
    def estimate(pool, tenant):
        whole = ok(http.get(f"/v1/pools/{pool}/tenants/{tenant}/estimate"))
        return {field: whole[field] for field in ("observations", "marginal_value", "recent_reports")}

    return {pool: {name: estimate(pool, name) for name in names} for pool, names in REPORTING.items()}


def _copy(file):
    copy = file.with_name("copy.db")
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("VACUUM INTO ?", [str(copy)])
    return copy.read_bytes()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
