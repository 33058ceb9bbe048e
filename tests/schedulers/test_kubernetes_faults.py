"""Faults that a real API server cannot be made to give, and mistakes that need none."""

import sys

import pytest
import yaml

from tests.support.kubernetes import StandIn, Status, write_kubeconfig
from tests.support.kueue import FLAVORS, GPU, RESOURCES, cluster_queue, group, kueue_object, quotas
from tests.support.server import free_port, wait_for

SYNC = ("sync", "kueue")
QUOTAS = (*SYNC, "--no-demand")


@pytest.fixture
def cluster(pool, tmp_path):
    pool.configure(RESOURCES)
    pool.endow(a={"a100": 3, "h100": 0}, b={"a100": 1, "h100": 2})
    with StandIn("kueue", tmp_path) as stand_in:
        for name, spec in FLAVORS.items():
            stand_in.put("resourceflavors", kueue_object("ResourceFlavor", name, spec))
        yield stand_in


def test_a_busy_server_is_tried_again_with_growing_pauses(cluster, walras, monkeypatch):
    pauses = []
    answers = [503, 429, 500]

    def hook(_):
        if answers:
            raise Status(answers.pop(), "busy")

    cluster.before_write = hook
    monkeypatch.setattr("walras.schedulers.running._rest", lambda _, pause, __: pauses.append(pause))
    walras(*QUOTAS)
    assert cluster.writes == ["a", "b"]
    assert pauses[0] < pauses[1] < pauses[2]


def test_an_edit_between_read_and_write_is_not_lost(cluster, walras):
    cluster.put("clusterqueues", cluster_queue("a", group([GPU], a100=1)))

    def edit_once(_):
        cluster.before_write = lambda _: None
        cluster.put("clusterqueues", cluster_queue("a", group([GPU], a100=1, spot=7)))

    cluster.before_write = edit_once
    walras(*QUOTAS)
    spec = cluster.objects["clusterqueues", None, "a"]["spec"]
    assert quotas(spec).items() >= {(f"a100:{GPU}", "3"), (f"spot:{GPU}", "7")}


def test_quotas_are_set_even_where_demand_cannot_be(pool, cluster, walras):
    cluster.rules.pop()
    output = walras(*SYNC, status=1)
    assert "demand was not set" in output and "epoch 1 is enforced" in output
    assert len(cluster.writes) == 2 and pool.demands() == {"a": {}, "b": {}}


def test_the_first_releases_rbac_and_readers_token_still_do(pool, cluster, walras):
    cluster.rules = [rule for rule in cluster.rules if rule["apiGroups"] == ["kueue.x-k8s.io"]]
    assert "limitranges are not taken into account" in walras(*SYNC)
    output = walras(*QUOTAS, "--token", pool.token("reader"))
    assert "epoch 1 is enforced" in output and "the service was not told of the usage" in output


def test_a_dry_run_tells_the_service_nothing(pool, cluster, walras):
    assert "demand of a: a100 0, cpu 0, memory 0, h100 0" in walras(*SYNC, "--dry-run")
    assert pool.demands() == {"a": {}, "b": {}}
    assert "usage" not in pool.client.run_epoch(pool.name)["allocations"][0]


def test_demand_for_a_resource_that_kueue_does_not_know_is_kept(pool, cluster, walras):
    pool.configure(RESOURCES | {"seats": {"capacity": 9, "exported": False}})
    pool.client.set_demand(pool.name, "a", {"seats": 2, "cpu": 5})
    walras(*SYNC)
    assert pool.demands()["a"] == dict.fromkeys(RESOURCES, 0) | {"seats": 2}


def test_a_queue_from_an_export_is_not_said_to_be_restored(pool, cluster, walras):
    for queue in yaml.safe_load_all(pool.client.export(pool.name, "kueue")):
        cluster.put("clusterqueues", queue)
    output = walras(*SYNC, "--restore", status=1)
    assert "kept no record" in output and "as it was found" not in output and not cluster.writes


def test_a_cluster_without_kueue(pool, cluster, walras):
    cluster.has_kueue = False
    assert "install Kueue" in walras(*QUOTAS, status=1)
    assert pool.enforcement()["state"] == "held"


def test_following_acts_on_an_epoch_at_once_and_names_the_cost_of_market_lending_once(
    pool, cluster, background
):
    pool.client.delete_pool(pool.name)
    pool.configure(RESOURCES)
    log = background(*SYNC, "--follow", "--interval", "3600")
    wait_for(lambda: "no epoch yet" in log(), "the first pass")
    pool.endow(a={})
    wait_for(lambda: "epoch 1 is enforced" in log(), "the epoch")
    assert log().count("`lending: market`") == 1


def test_mistakes_in_the_command_are_named(cluster, walras, tmp_path):
    assert "nowhere" in walras(*SYNC, "--follow", "--pool", "nowhere", status=1)
    assert "leave out --follow" in walras(*SYNC, "--follow", "--restore", status=2)
    assert "cannot use the kubeconfig" in walras(*SYNC, "--context", "other", status=2)
    assert "cannot use the kubeconfig" in walras(*SYNC, "--kubeconfig", tmp_path / "missing", status=2)
    write_kubeconfig(tmp_path, f"http://127.0.0.1:{free_port()}")
    assert "is not available" in walras(*SYNC, status=1)
    cluster.kubeconfig.write_text("just: [some, yaml")
    assert "cannot use the kubeconfig" in walras(*SYNC, status=2)


def test_without_the_extra_it_says_how_to_install_it(walras, monkeypatch):
    monkeypatch.setitem(sys.modules, "kubernetes", None)
    monkeypatch.delitem(sys.modules, "walras.schedulers.kubernetes_api", raising=False)
    assert "pip install '.[kubernetes]'" in walras(*SYNC, status=1)
