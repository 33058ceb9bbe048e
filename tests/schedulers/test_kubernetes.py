"""Against a stand-in API server, not a real one."""

import shutil
import sys

import kubernetes_validate
import pytest
from kubernetes.config import incluster_config

from tests.support.kubernetes import TOKEN, StandIn, Status, write_kubeconfig
from tests.support.proxy import FlakyProxy
from tests.support.require import require
from tests.support.server import free_port, wait_for
from walras.formats.quantity import parse_quantity

GPU = "nvidia.com/gpu"
RESOURCES = {"cpu": {"capacity": 8}, GPU: {"capacity": 4}}
SYNC = ("sync", "kubernetes")


@pytest.fixture
def cluster(pool, tmp_path):
    pool.configure(RESOURCES)
    pool.endow(a={"cpu": 6, GPU: 0}, b={"cpu": 1, GPU: 4}, c={"cpu": 1, GPU: 0})
    with StandIn("kubernetes", tmp_path) as stand_in:
        stand_in.namespaces = {"a", "b", "c"}
        yield stand_in


def quotas(objects):
    return {
        namespace: tuple(parse_quantity(each) for each in quota["spec"]["hard"].values())
        for (_, namespace, name), quota in objects.items()
        if name.startswith("walras-")
    }


def trade(pool):
    pool.endow(a={"cpu": 1, GPU: 3}, b={"cpu": 5, GPU: 1}, c={"cpu": 2, GPU: 0})


def refuse(namespace, status):
    def hook(name):
        if name == namespace:
            raise Status(status, "a webhook says no")

    return hook


def test_quotas_are_created_once_and_demand_is_left_alone(pool, cluster, walras):
    assert "namespace a: requests.cpu unlimited -> 6, requests.nvidia.com/gpu unlimited -> 0" in walras(*SYNC)
    assert quotas(cluster.objects) == {"a": (6, 0), "b": (1, 4), "c": (1, 0)}
    kubernetes_validate.validate(next(iter(cluster.objects.values())), "1.37", strict=True)
    assert walras(*SYNC) == "epoch 1 is enforced\n"
    assert len(cluster.writes) == 3
    assert pool.demands() == {"a": {}, "b": {}, "c": {}}


def test_a_trade_never_passes_above_capacity(pool, cluster, walras):
    walras(*SYNC)
    trade(pool)
    walras(*SYNC)
    assert quotas(cluster.objects) == {"a": (1, 3), "b": (5, 1), "c": (2, 0)}
    for _, objects in cluster.writes:
        cpus, gpus = map(sum, zip(*quotas(objects).values(), strict=True))
        assert cpus <= 8 and gpus <= 4


def test_quotas_are_compared_by_value(pool, cluster, walras):
    pool.configure(RESOURCES | {"cpu": {"capacity": 3000}})
    pool.endow(a={"cpu": 1000}, b={"cpu": 1000}, c={"cpu": 1000})
    walras(*SYNC)
    assert (
        cluster.objects["resourcequotas", "a", f"walras-{pool.name}"]["spec"]["hard"]["requests.cpu"] == "1k"
    )
    assert walras(*SYNC) == "epoch 2 is enforced\n"


def test_a_dry_run_shows_the_changes_and_makes_none(cluster, walras):
    output = walras(*SYNC, "--dry-run")
    assert "requests.cpu unlimited -> 6" in output and "3 would change" in output
    assert not cluster.objects


def test_what_cannot_be_taken_is_not_given(pool, cluster, walras):
    walras(*SYNC)
    trade(pool)
    cluster.before_write = refuse("a", 403)
    output = walras(*SYNC, status=1)
    assert "namespace a: Kubernetes at" in output and "a webhook says no" in output
    assert quotas(cluster.objects) == {"a": (6, 0), "b": (1, 1), "c": (1, 0)}
    cluster.before_write = refuse(None, 403)
    walras(*SYNC)
    assert quotas(cluster.objects) == {"a": (1, 3), "b": (5, 1), "c": (2, 0)}


def test_raises_wait_for_the_quota_controller(pool, cluster, walras, monkeypatch):
    monkeypatch.setattr("walras.schedulers.kubernetes.SETTLE_SECONDS", 0.1)
    walras(*SYNC)
    trade(pool)
    cluster.controller_runs = False
    for _ in range(2):
        assert "have not taken effect" in walras(*SYNC, status=1)
        assert quotas(cluster.objects) == {"a": (1, 0), "b": (1, 1), "c": (1, 0)}


def test_a_missing_namespace_holds_up_nobody_else(pool, cluster, walras):
    cluster.namespaces.remove("a")
    assert 'namespaces "a" not found' in walras(*SYNC, status=1)
    trade(pool)
    assert "only partly enforced" in walras(*SYNC, status=1)
    assert quotas(cluster.objects) == {"b": (5, 1), "c": (2, 0)}


def test_a_busy_server_is_tried_again_with_growing_pauses(cluster, walras, monkeypatch):
    pauses = []
    answers = [503, 429, 500]

    def hook(_):
        if answers:
            raise Status(answers.pop(), "busy")

    cluster.before_write = hook
    monkeypatch.setattr("walras.schedulers.running._rest", lambda _, pause, __: pauses.append(pause))
    walras(*SYNC)
    assert len(quotas(cluster.objects)) == 3
    assert pauses[0] < pauses[1] < pauses[2]


@pytest.mark.parametrize(("policy", "left", "said"), [("zero", (0, 0), "go to 0"), ("keep", (1, 4), "stay")])
def test_a_deleted_tenant(pool, cluster, walras, policy, left, said):
    walras(*SYNC)
    pool.client.delete_tenant(pool.name, "b")
    output = walras(*SYNC, "--on-delete", policy)
    assert f"namespace b: its tenant is gone from the pool, so its limits {said}" in output
    assert quotas(cluster.objects)["b"] == left
    assert ("namespace b" in walras(*SYNC, "--on-delete", policy)) == (policy == "keep")


def test_other_quotas_are_not_touched(cluster, walras):
    for name in ("pods", "walras-another-pool"):
        cluster.put(
            "resourcequotas", {"metadata": {"namespace": "z", "name": name}, "spec": {"hard": {"pods": "9"}}}
        )
    walras(*SYNC)
    assert sorted(name for name, _ in cluster.writes) == ["a", "b", "c"]


def test_a_resource_that_leaves_the_pool_is_no_longer_limited(pool, cluster, walras):
    walras(*SYNC)
    pool.configure(RESOURCES | {GPU: {"capacity": 4, "exported": False}})
    assert "requests.nvidia.com/gpu is no longer managed" in walras(*SYNC)
    assert quotas(cluster.objects) == {"a": (6,), "b": (1,), "c": (1,)}


def test_a_new_tenant_or_resource_waits_for_its_epoch(pool, cluster, walras):
    pool.client.put_tenants(pool.name, [{"name": "d"}])
    assert "tenant d is new" in walras(*SYNC)
    pool.configure(RESOURCES | {"memory": {"capacity": "1Gi"}})
    assert "'memory' was added after epoch 1" in walras(*SYNC, status=1)
    assert len(cluster.writes) == 3


def test_following_repairs_edits_and_keeps_the_quotas_while_the_service_is_away(
    server, pool, cluster, background
):
    with FlakyProxy(server.url) as proxy:
        log = background(*SYNC, "--follow", "--interval", "0.2", "--url", proxy.url)
        wait_for(lambda: "epoch 1 is enforced" in log(), "the first epoch")
        with cluster.lock:
            cluster.objects.clear()
        wait_for(lambda: len(cluster.objects) == 3, "the repair")
        proxy.fault = lambda *_: "lose"
        wait_for(lambda: "leaving everything as it is" in log(), "the outage to be noticed")
        trade(pool)
        assert quotas(cluster.objects) == {"a": (6, 0), "b": (1, 4), "c": (1, 0)}
        proxy.fault = lambda *_: None
        wait_for(lambda: "epoch 2 is enforced" in log(), "the second epoch")
        assert quotas(cluster.objects) == {"a": (1, 3), "b": (5, 1), "c": (2, 0)}


def test_following_does_not_wait_out_the_interval_for_an_epoch(pool, cluster, background):
    pool.client.delete_pool(pool.name)
    pool.configure(RESOURCES)
    log = background(*SYNC, "--follow", "--interval", "3600")
    wait_for(lambda: "no epoch yet" in log(), "the first pass")
    trade(pool)
    wait_for(lambda: "epoch 1 is enforced" in log(), "the epoch")


def test_in_a_pod_it_uses_the_service_account_over_tls(pool, walras, tmp_path, monkeypatch):
    require(shutil.which("openssl"), "needs openssl")
    pool.configure(RESOURCES)
    pool.endow(a={})
    (tmp_path / "token").write_text(TOKEN)
    with StandIn("kubernetes", tmp_path) as cluster:
        cluster.namespaces = {"a"}
        monkeypatch.setattr(incluster_config, "SERVICE_TOKEN_FILENAME", str(tmp_path / "token"))
        monkeypatch.setattr(incluster_config, "SERVICE_CERT_FILENAME", str(cluster.use_tls()))
        monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
        monkeypatch.setenv("KUBERNETES_SERVICE_PORT", str(cluster.port))
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.delenv("KUBECONFIG")
        walras(*SYNC)
        assert quotas(cluster.objects) == {"a": (8, 4)}


def test_mistakes_in_the_command_are_named(cluster, walras, tmp_path):
    assert "nowhere" in walras(*SYNC, "--follow", "--pool", "nowhere", status=1)
    assert "cannot use the kubeconfig" in walras(*SYNC, "--context", "other", status=2)
    assert "cannot use the kubeconfig" in walras(*SYNC, "--kubeconfig", tmp_path / "missing", status=2)
    cluster.kubeconfig.write_text(cluster.kubeconfig.read_text().replace("stand-in-token", "old"))
    assert "answered 401: Unauthorized" in walras(*SYNC, status=1)
    write_kubeconfig(tmp_path, f"http://127.0.0.1:{free_port()}")
    assert "is not available" in walras(*SYNC, status=1)
    cluster.kubeconfig.write_text("just: [some, yaml")
    assert "cannot use the kubeconfig" in walras(*SYNC, status=2)


def test_without_the_extra_it_says_how_to_install_it(walras, monkeypatch):
    monkeypatch.setitem(sys.modules, "kubernetes", None)
    monkeypatch.delitem(sys.modules, "walras.schedulers.kubernetes_api", raising=False)
    assert "pip install '.[kubernetes]'" in walras(*SYNC, status=1)
