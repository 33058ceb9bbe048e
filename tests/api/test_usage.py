"""Load, usage, and what a scheduler says about enforcing."""

from tests.support.server import ADMIN_TOKEN
from tests.support.service import ok, refused
from walras.client import Client, Reporter
from walras.engine import samples


def learned_against(pool, tenant):
    return [report["amounts"] for report in ok(pool.get(f"/tenants/{tenant}/estimate"))["recent_reports"]]


def send(pool, **usage):
    return ok(pool.put("/usage", {"usage": usage}))


def test_a_report_without_used_is_learned_against_the_mean_usage_of_its_epoch(pool):
    first = pool.epoch()["allocations"]
    ok(pool.report("a"))
    assert send(pool, a={"cpu": 1, "gpu": 2}, gone={}) == {"tenants": 1, "unknown": ["gone"]}
    send(pool, a={"cpu": 2})
    ok(pool.report("a", used={"cpu": 3, "gpu": 3}))
    ok(pool.report("b"))
    second = pool.epoch()["allocations"]
    assert [row.get("usage") for row in second] == [{"cpu": 2, "gpu": 0}, None]

    send(pool, b={"cpu": 4})
    ok(pool.report("a", epoch=1))
    ok(pool.report("a", epoch=2))
    pool.epoch()
    mean = {"cpu": 1.5, "gpu": 1}
    assert learned_against(pool, "a") == [mean, {"cpu": 3, "gpu": 3}, mean, second[0]["amounts"]]
    assert learned_against(pool, "b") == [first[1]["amounts"]]


def test_old_usage_is_unknown(pool, monkeypatch):
    send(pool, a={"cpu": 1})
    assert ["usage" in pool.epoch()["allocations"][0] for _ in range(4)] == [True, True, True, False]
    send(pool, a={"cpu": 1})
    monkeypatch.setattr(samples, "FRESH_SECONDS", 0)
    assert "usage" not in pool.epoch()["allocations"][0]


def test_the_scheduler_knows_nothing_of_a_resource_that_is_not_exported(new_pool):
    pool = new_pool(resources={"cpu": {"capacity": 8}, "licence": {"capacity": 2, "exported": False}})
    pool.epoch()
    send(pool, a={"cpu": 1})
    ok(pool.report("a"))
    assert pool.epoch()["allocations"][0]["usage"] == {"cpu": 1, "licence": None}
    assert learned_against(pool, "a") == [{"cpu": 1, "licence": 1}]


def test_holding_far_more_than_there_is_is_refused(pool):
    refused(pool.report("a", used={"cpu": 8e6, "gpu": 1}), 422, "invalid_input", "used.cpu", "capacity")
    refused(pool.put("/usage", {"usage": {"a": {"cpu": 8e6}}}), 422, "invalid_input", "usage.a.cpu")
    refused(pool.put("/usage", {"usage": {"a": {"tpu": 1}}}), 422, "invalid_input", "usage.a.tpu")
    ok(pool.report("a", used={"cpu": 80, "gpu": 1}))


def test_an_epoch_shows_the_mean_load_of_its_reports(pool):
    pool.epoch()
    for load in (0, 30, None):
        ok(pool.report("a", load=load))
    refused(pool.report("a", load=-1), 422, "invalid_input", "load")
    assert [row.get("load") for row in pool.epoch()["allocations"]] == [15, None]
    assert ok(pool.get("/tenants/a/allocation"))["load"] == 15


def test_a_timed_pool_takes_a_report_before_its_first_epoch(new_pool):
    pool = new_pool(epoch_seconds=3600)
    ok(pool.report("a"))
    refused(pool.report("a", epoch=1), 409, "epoch_unavailable")
    pool.epoch()
    ok(pool.put("/tenants/c", {"weight": 2}), 201)
    ok(pool.report("c"))
    pool.epoch()
    assert learned_against(pool, "a") == learned_against(pool, "c") == [{"cpu": 4, "gpu": 2}]


def test_the_last_pass_is_kept_and_changes_nothing_else(http, pool):
    etag = pool.get().headers["etag"]
    refused(pool.get("/enforcement"), 404, "not_enforced")
    enforced = ok(pool.put("/enforcement", {"scheduler": "slurm", "state": "enforced"}))
    finding = {"code": "qos", "tenant": "a", "message": "A QOS overrides it.", "cure": "", "blocking": True}
    ok(pool.put("/enforcement", {"scheduler": "slurm", "state": "held", "findings": [finding]}))
    send(pool, a={})
    last = ok(pool.get("/enforcement"))
    assert (last["state"], last["findings"], last["enforced_at"]) == ("held", [finding], enforced["at"])
    assert pool.get().headers["etag"] == etag
    assert f'walras_blocking_findings{{pool="{pool.name}"}} 1.0' in http.get("/metrics").text


def test_the_client_and_the_reporter_send_load_usage_and_patches(http, pool):
    url = str(http.base_url)
    with Client(url, ADMIN_TOKEN) as client, Reporter(pool.name, "b", url, ADMIN_TOKEN) as reporter:
        assert client.patch_pool(pool.name, {"risk": 0.1})["risk"] == 0.1
        assert client.patch_tenant(pool.name, "a", {"pinned": True})["pinned"]
        client.run_epoch(pool.name)
        client.set_usage(pool.name, {"a": {"cpu": "500m"}})
        client.report(pool.name, "a", 1, load=0)
        for load in (7, -1, float("nan")):
            reporter.report(1, load=load)
        assert (reporter.flush(60), reporter.dropped) == (True, 2)
        a, b = client.run_epoch(pool.name)["allocations"]
    assert (a["load"], a["usage"], b["load"]) == (0, {"cpu": 0.5, "gpu": 0}, 7)
