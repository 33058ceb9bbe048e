"""What an operator does from day to day, with no other tool than `walras`."""

import json
import os
import subprocess
import sys

import pytest
import yaml

from walras.cli import COMMANDS, main

TRADING = """
epoch_seconds: null
max_movement: 1
resources:
  cpu: {capacity: 8}
  nvidia.com/gpu: {capacity: 8}
tenants:
  a: {utility: {family: linear, theta: {cpu: 3, nvidia.com/gpu: 1}}}
  b: {utility: {family: linear, theta: {cpu: 1, nvidia.com/gpu: 3}}}
"""


@pytest.fixture
def file(walras, write):
    """Applied, and `a` has all the CPUs."""
    path = write(TRADING, "pool.yaml")
    walras("apply", path)
    assert walras("epoch").out.startswith("Epoch 1: solved")
    return path


@pytest.fixture
def cpus(client, name):
    return lambda: client.allocation(name, "a")["amounts"]["cpu"]


@pytest.mark.parametrize(("stop", "go"), [(["pause"], ["resume"]), (["pin", "a"], ["unpin", "--all"])])
def test_a_stop_acts_at_once_and_outlives_an_apply(walras, file, cpus, stop, go):
    saved = walras("get").out
    assert cpus() == 8
    walras(*stop)
    assert cpus() == 4
    for text in (saved, TRADING.replace("max_movement: 1", "max_movement: 0.9")):
        file.write_text(text)
        assert f"until `walras {go[0]}`" in walras("apply", file).out
    walras("epoch")
    assert cpus() == 4
    walras(*go)
    assert cpus() == 8


def test_pinning_changes_nothing_else(walras, client, pool):
    client.put_tenants(pool, [{"name": "a", "goal": "minimize"}, {"name": "c"}])
    assert walras("pin", "a", "typo").code == walras("pin").code == 2
    assert "Pinned 2 tenants: a, b" in walras("pin", "--all", "--except", "c").out
    assert [(t["pinned"], t["goal"][:3]) for t in client.tenants(pool)] == [
        (True, "min"),
        (True, "max"),
        (False, "max"),
    ]


def test_undo_takes_back_the_change_and_not_the_pause(walras, file, client, name, cpus):
    assert walras("undo").code == 1
    walras("set", "tenants.a.weight=3", "risk=0.1")
    walras("pause")
    assert cpus() == 6
    walras("undo", "--dry-run")
    assert "weight: 3 -> 1" in walras("undo").out
    assert (cpus(), client.pool(name)["paused"], "risk" in client.pool(name)) == (4, True, False)
    walras("undo")
    assert cpus() == 6


def test_undo_deletes_only_when_asked_and_says_what_it_cannot_bring_back(walras, file, client, name):
    file.write_text(TRADING + "  c:")
    walras("apply", file)
    assert walras("undo").code == 2
    walras("undo", "--prune")
    assert len(client.tenants(name)) == 2
    assert "Back without their tokens and what was learned: c" in walras("undo").out


@pytest.mark.parametrize("form", ["yaml", "json"])
def test_what_get_prints_makes_the_same_pool(walras, write, client, name, form):
    unusual = TRADING.replace("cpu: {capacity: 8}", "cpu: {capacity: 0.25, step: null, unit: 1m}")
    unusual = unusual.replace("resources:", "resources:\n  memory: {capacity: 10G, exported: false}")
    walras(
        "apply", write(unusual + "  '007': {weight: 0, limit: {memory: 1.5Gi}, pinned: yes}\npaused: true")
    )
    printed = write(walras("get", "pool", name, "-o", form).out)
    assert walras("apply", printed).out.startswith("No change")
    walras("apply", printed, "--pool", f"{name}-2")
    assert client.pool(f"{name}-2") == client.pool(name) | {"name": f"{name}-2"}
    assert client.tenants(f"{name}-2") == client.tenants(name)


def test_get_lists_and_picks(walras, file, name):
    assert name in walras("get", "pools").out
    assert walras("get", "tenants").out.split("\n")[2].split() == ["b", "1", *"----", "maximize", "no"]
    assert list(yaml.safe_load(walras("get", "tenant", "b").out)["tenants"]) == ["b"]
    assert json.loads(walras("get", "epoch", 1, "-o", "json").out)["status"] == "solved"


def test_set_changes_only_what_it_names(walras, file, client, name):
    walras("set", "tenants.a.limit.nvidia.com/gpu=2", "resources.nvidia.com/gpu.capacity=10", "observe=yes")
    pool, (a, _) = client.pool(name), client.tenants(name)
    assert (pool["resources"]["nvidia.com/gpu"]["capacity"], pool["observe"]) == (10, True)
    assert (a["limit"], a["utility"]["family"], pool["epoch_seconds"]) == (
        {"nvidia.com/gpu": 2},
        "linear",
        None,
    )
    walras("set", "tenants.a.limit.nvidia.com/gpu=null")
    assert client.tenants(name)[0]["limit"] == {}


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("observe", "write FIELD=VALUE"),
        ("tenants.a=1", "write FIELD=VALUE"),
        ("tenants.typo.weight=1", "has no tenant typo"),
        ("tenants.a.wieght=1", "tenants.a.wieght"),
        ("tenants.a.demand.cpu=1", "walras demand"),
        ("name=other", "cannot be set"),
    ],
)
def test_a_wrong_field_is_named(walras, file, word, message):
    refused = walras("set", word)
    assert (refused.code, message in refused.err) == (2, True), refused.err


def test_what_if_changes_nothing(walras, file, client, name):
    assert "a 8 -> 12 0" in " ".join(walras("what-if", "resources.cpu.capacity=12").out.split())
    idle = json.loads(walras("what-if", "tenants.a.demand.cpu=1", "--without", "b", "-o", "json").out)
    assert [row["amounts"]["cpu"] for row in idle["allocations"]] == [1]
    assert (client.pool(name)["latest_epoch"], client.tenants(name)[0]["demand"]) == (1, {})


def test_a_tenant_sets_its_demand_and_asks_why_with_its_own_token(walras, file, cpus, monkeypatch, name):
    issued = walras("tokens", "create", "--role", "tenant", "--tenant", "a", "--id", name)
    own = ("--token", issued.out.strip())
    monkeypatch.setenv("WALRAS_TENANT", "a")
    assert walras("demand", "cpu=2", *own).code == 0
    assert walras("demand", "a").out == "The demand of a is cpu=2.\n"
    walras("epoch")
    assert cpus() == 2
    explained = walras("explain", *own).out
    assert "demand" in explained
    assert "minimum" not in explained
    assert walras("explain", "b", *own).code == 1
    assert "unbounded" in walras("demand", "--clear").out
    assert name in walras("tokens", "list").out
    assert walras("tokens", "revoke", issued.out.strip()).code == 2
    walras("tokens", "revoke", name)
    assert "401" in walras("explain", *own).err


def test_the_audit_trail_tells_what_changed(walras, file):
    walras("set", "tenants.a.weight=2")
    walras("pause")
    _, paused, weighed = walras("audit", "--limit", 2).out.splitlines()
    assert paused.endswith("paused: false -> true")
    assert weighed.endswith("a weight: 1 -> 2")


def test_deleting(walras, file, client, name):
    assert walras("delete", "tenant", "a", "typo").code == 2
    walras("delete", "tenant", "a", "--dry-run")
    walras("delete", "tenant", "b")
    walras("delete", "pool", name, "--dry-run")
    assert [tenant["name"] for tenant in client.tenants(name)] == ["a"]
    walras("delete", "pool", name)
    assert name not in walras("get", "pools").out


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: walras {command}")


def test_bash_completes_commands_and_tenants(walras, pool, tmp_path):
    (tmp_path / "walras").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m walras "$@"\n')
    (tmp_path / "walras").chmod(0o755)
    script = (
        walras("completion", "bash").out
        + """
    function=$(complete -p walras | sed 's/.*-F \\([^ ]*\\).*/\\1/')
    for COMP_LINE in "walras paus" "walras pin "; do
        COMP_POINT=${#COMP_LINE}; $function walras; echo ${COMPREPLY[@]}
    done"""
    )
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", script], env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.splitlines() == ["pause", "a b"], done.stderr


def test_a_pool_that_nobody_enforces_fails_the_doctor(walras, file):
    checked = walras("doctor", "-o", "json")
    assert (checked.code, json.loads(checked.out)["findings"][0]["code"]) == (1, "not_enforced")
