import json
from types import SimpleNamespace

import pytest
import yaml

from tests.support.server import free_port
from walras.operations.status import describe_pool, read_status, warnings_of


def test_status_before_and_after_an_epoch(walras, client, pool):
    assert "No epoch has run yet" in walras("status").out
    client.run_epoch(pool)
    lines = [" ".join(line.split()) for line in walras("status").out.splitlines()]
    assert lines[1].startswith("Epoch 1: solved")
    assert "a 50.0% 4 (4) 8Gi (8Gi) silent" in lines
    assert json.loads(walras("status", "--json").out)["epoch"] == client.epoch(pool)


def test_status_after_the_resources_changed(walras, client, pool):
    client.run_epoch(pool)
    client.put_pool(pool, {"resources": {"gpu": {"capacity": 2}}, "epoch_seconds": None})
    assert "gpu" in walras("status").out


def test_status_lists_pools(walras, client, pool, monkeypatch):
    monkeypatch.delenv("WALRAS_POOL")
    client.put_pool(f"{pool}-2", {"resources": {"cpu": {"capacity": 1}}, "epoch_seconds": None})
    assert f"{pool}-2" in walras("status").out


def test_a_late_epoch_is_pointed_out():
    epoch = {"created_at": "2020-01-01T00:00:00Z", "warnings": []}
    assert "overdue" in warnings_of({"epoch_seconds": 300}, epoch)[0]
    assert warnings_of({"epoch_seconds": None}, epoch) == []


def test_a_job_needs_only_its_own_token(walras, server, client, pool, write, observations):
    client.run_epoch(pool)
    token = server.http.post("/v1/tokens", json={"role": "tenant", "pool": pool, "tenant": "a"}).json()[
        "token"
    ]
    own = ("--tenant", "a", "--token-file", write(f"{token}\r\n".encode("utf-8-sig")))
    assert json.loads(walras("status", "--json", *own).out)["amounts"]["cpu"] == 4
    words = ("report", "-1e-3", "--id", "run-1", "--used", "cpu=500m", *own)
    assert [walras(*words).out.split()[0] for _ in range(2)] == ["Reported.", "Already"]
    assert walras("report", 1, *own, "--tenant", "b").code == 1
    assert (observations("a"), observations("b")) == (1, 0)


@pytest.mark.parametrize(
    "words", [["nan"], [""], ["1,5"], ["1", "--used", "cpu"], ["1", "--used", "cpu=1GB"]]
)
def test_bad_reports(walras, words):
    assert walras("report", "--tenant", "a", *words).code == 2


def test_best_effort_never_fails_the_job(walras):
    away = f"http://127.0.0.1:{free_port()}"
    for value in ("1", ""):
        outcome = walras("report", value, "--tenant", "a", "--best-effort", "--url", away)
        assert (outcome.code, "not reported" in outcome.err) == (0, True)


def test_a_missing_token_is_named(walras, monkeypatch):
    for variable in ("WALRAS_TOKEN", "WALRAS_ADMIN_TOKEN"):
        monkeypatch.delenv(variable, raising=False)
    assert "set WALRAS_TOKEN" in walras("status").err


def test_a_report_carries_its_load(walras, client, pool):
    client.run_epoch(pool)
    assert walras("report", 5, "--tenant", "a", "--load", -1).code == 2
    walras("report", 5, "--tenant", "a", "--load", 120)
    walras("report", 0, "--tenant", "b", "--load", 0)
    assert [row["load"] for row in client.run_epoch(pool)["allocations"]] == [120, 0]


def test_status_names_those_who_are_worse_off(walras, client, pool):
    likes_cpu = {"utility": {"family": "linear", "theta": {"cpu": 1}}}
    client.put_tenants(pool, [{"name": name} | likes_cpu for name in "ab"])
    client.run_epoch(pool)
    status = read_status(client, pool, None)
    assert "Gain over static quotas: +0.0%; tenants: 2 level" in describe_pool(status, None)
    status.gains["a"] |= {"verdict": "worse", "value": 0.88}
    shown = " ".join(describe_pool(status, None).split())
    assert "Worse off than with their quotas: a (-12.0%)" in shown
    assert "-12.0% worse off" in shown
    assert status.as_json()["worse_off"] == ["a"]


def test_watching_shows_each_epoch_once(walras, client, pool, monkeypatch):
    def end():
        raise KeyboardInterrupt

    steps = iter([lambda: client.run_epoch(pool), lambda: None, lambda: client.run_epoch(pool), end])
    monkeypatch.setattr("walras.cli.status.time", SimpleNamespace(sleep=lambda _: next(steps)()))
    shown = yaml.safe_load_all(walras("status", "--watch", "-o", "yaml").out)
    assert [each["pool"]["latest_epoch"] for each in shown] == [None, 1, 2]
