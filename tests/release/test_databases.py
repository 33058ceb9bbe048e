"""What a release stored, opened by today's service and read through HTTP."""

import re
import subprocess
import time
from datetime import datetime
from itertools import pairwise

import pytest

from tests.release.scenario import POOLS, RELEASES, REPORTING, read_json, reports_on, unpacked, work
from tests.support.postgres import binaries
from tests.support.server import wait_for
from tests.support.service import PoolClient, amounts, bearer, ok, replica
from walras.store.rollup import count_batch

CAPACITY = {"cpu": 60, "memory": 120 * 2**30, "a100": 30}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def upgraded(request, database_url, tmp_path):
    """Today's service on a release's database, and what the release answered from it."""
    release, engine = request.param, database_url.partition(":")[0]
    if engine == "sqlite":
        (tmp_path / "walras.db").write_bytes(unpacked(release / "sqlite.db.gz"))
    else:
        restore = [binaries() / "psql", "-X", "-1", "--set=ON_ERROR_STOP=1", "-f-", database_url]
        # Older versions of psql do not know the dump's \restrict lines.
        dump = re.sub(rb"(?m)^\\(un)?restrict .*", b"", unpacked(release / "postgresql.sql.gz"))
        subprocess.run(restore, input=dump, check=True)
    with replica(database_url, keep_audit_days=10**5) as http:
        yield http, read_json(release / f"{engine}.json.gz")


def as_far_as(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_far_as(value, new[key]) for key, value in old.items() if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [as_far_as(*pair) for pair in zip(old, new, strict=True)]
    return new


def moved(one, other):
    """The largest share of a resource that differs between two epochs."""
    one, other = amounts(one), amounts(other)
    return max(sum(abs(one[t][r] - other[t][r]) for t in one) / 2 / whole for r, whole in CAPACITY.items())


def gains(epoch, tenants):
    held, entitled = amounts(epoch), amounts(epoch, "entitlement")
    return {name: work(name, held[name]) / work(name, entitled[name]) - 1 for name in tenants}


def favourite(estimate):
    return max(CAPACITY, key=lambda resource: abs(estimate["marginal_value"][resource]["value"]))


def test_its_epochs_count_in_the_accounts(upgraded):
    pool = PoolClient(upgraded[0], "safe")
    rows = ok(pool.get("/tenants/vision/history/amounts"))["history"]
    for _ in range(2):  # from the epochs, and then from their sums
        statement = ok(pool.get("/tenants/vision/accounts", **{"from": "2000-01-01"}))
        times = map(
            datetime.fromisoformat, [*(row["created_at"] for row in rows), statement["counted_until"]]
        )
        hours = [(end - start).total_seconds() / 3600 for start, end in pairwise(times)]
        held = sum(row["amounts"]["cpu"] * each for row, each in zip(rows, hours, strict=True))
        assert statement["tenants"][0]["hours"]["cpu"]["held"] == pytest.approx(held, abs=1e-4) != 0
        count_batch(pool.http.service.store.database, pool.name, time.time())


def test_everything_reads_as_it_did(upgraded):
    http, released = upgraded
    for path, answer in released["answers"].items():
        assert as_far_as(answer, ok(http.get(path))) == answer, path
    assert as_far_as(released["audit"], ok(http.get("/v1/audit"))["entries"]) == released["audit"]

    def status(token, path):
        return http.get(f"/v1/{path}", headers=bearer(released["tokens"][token])).status_code

    paths = ("pools/safe/tenants/vision/allocation", "pools/safe/epochs/latest", "audit")
    assert {token: [status(token, path) for path in paths] for token in released["tokens"]} == {
        "admin": [200, 200, 200],
        "reader": [200, 200, 403],
        "tenant": [200, 403, 403],
        "revoked": [401, 401, 401],
    }
    for name, tenants in POOLS.items():
        pool = PoolClient(http, name)
        for path in ("/overview", "/overview/tenants", *(f"/tenants/{t}/explanation" for t in tenants)):
            ok(pool.get(path))
        # A configuration that is written back as it was first written is no change.
        written = [{"name": tenant} | settings for tenant, settings in tenants.items()]
        assert ok(pool.post("/tenants", {"tenants": written}))["unchanged"] == len(tenants)
    wait_for(lambda: (ok(http.get("/v1/pools/timed"))["latest_epoch"] or 0) > 2, "timed epochs")


def test_a_released_pool_can_be_given_departments(upgraded):
    pool = PoolClient(upgraded[0], "safe")
    ok(pool.put("/departments/lab", {"endowment": dict.fromkeys(CAPACITY, "20%"), "weight": 0}), 201)
    token = bearer(pool.token("department", "lab")["token"])
    ok(pool.patch("/tenants/vision", {"department": "lab"}))
    assert list(amounts(ok(pool.get("/epochs/latest", token)))) == ["vision"]
    assert amounts(pool.epoch(), "entitlement")["vision"]["cpu"] == pytest.approx(12)
    ok(pool.post("/apply", {"delete": ["vision"], "delete_departments": ["lab"]}))
    assert pool.get("", token).status_code == 401


def test_nothing_learned_or_pending_is_lost_and_the_allocations_follow_on(upgraded):
    http, released = upgraded

    def check_estimates(pool, expected):
        for tenant, then in expected[pool.name].items():
            now = ok(pool.get(f"/tenants/{tenant}/estimate"))
            assert now["observations"] == then["observations"]
            assert as_far_as(then["recent_reports"], now["recent_reports"]) == then["recent_reports"]
            assert favourite(now) == favourite(then)

    for name, learners in REPORTING.items():
        pool = PoolClient(http, name)
        last, expected = ok(pool.get("/epochs/latest")), released["next_epoch"][name]
        check_estimates(pool, released["estimates"])
        epoch = pool.epoch()
        check_estimates(pool, released["next_estimates"])
        assert (epoch["epoch"], epoch["status"]) == (last["epoch"] + 1, "solved")
        assert amounts(epoch, "entitlement") == amounts(last, "entitlement")
        assert moved(epoch, expected) < 0.05
        if name == "safe":
            check_that_trades_and_protections_last(pool, epoch, gains(last, learners))


def check_that_trades_and_protections_last(pool, epoch, gained):
    # A learner that started afresh would head back to the entitlements, where the gain is 0.
    assert min(gained.values()) > 0.1
    for _ in range(10):
        for tenant, gain in gains(epoch, gained).items():
            assert gain > gained[tenant] / 2, (epoch["epoch"], tenant)
        rows = {row["tenant"]: row for row in epoch["allocations"]}
        assert (rows["silent"]["silent"], rows["pinned"]["pinned"]) == (True, True)
        for row in (rows["silent"], rows["pinned"]):
            assert all(row["amounts"][r] > row["entitlement"][r] - CAPACITY[r] / 30 for r in CAPACITY)
        assert rows["declared"]["amounts"]["cpu"] <= 6
        ok(pool.post("/feedback", {"reports": reports_on(epoch)}))
        epoch = pool.epoch()
