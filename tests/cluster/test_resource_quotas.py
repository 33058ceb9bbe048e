from contextlib import contextmanager

import pytest
from kubernetes.config import incluster_config

from tests.support.control_plane import path_of
from tests.support.kubernetes import write_kubeconfig
from tests.support.kueue import GPU, container
from tests.support.proxy import FlakyProxy
from tests.support.server import free_port, wait_for
from walras.formats.quantity import parse_quantity
from walras.schedulers.errors import Refused
from walras.schedulers.kubernetes_api import Cluster

RESOURCES = {"cpu": {"capacity": 8}, GPU: {"capacity": 4}}
SYNC = ("sync", "kubernetes")
BEFORE = {"a": (6, 0), "b": (1, 4), "c": (1, 0)}
AFTER = {"a": (1, 3), "b": (5, 1), "c": (2, 0)}


@pytest.fixture(autouse=True)
def endowed(pool, sign_in):
    sign_in("kubernetes")
    pool.configure(RESOURCES)
    pool.endow(**{name: dict(zip(RESOURCES, amounts, strict=True)) for name, amounts in BEFORE.items()})


def trade(pool):
    pool.endow(**{name: dict(zip(RESOURCES, amounts, strict=True)) for name, amounts in AFTER.items()})


def amounts(spec):
    return tuple(map(parse_quantity, spec["hard"].values()))


def quotas(cluster):
    own = (each for each in cluster.items("resourcequotas") if each["metadata"]["name"].startswith("walras-"))
    return {each["metadata"]["namespace"]: amounts(each["spec"]) for each in own}


def in_force(cluster):
    cluster.wait(
        lambda: all(
            each["status"].get("hard") == each["spec"].get("hard")
            and each["status"].get("used", {}).keys() == each["spec"].get("hard", {}).keys()
            for each in cluster.items("resourcequotas")
        ),
        "the quota controller",
    )


def pod(namespace, cpu):
    spec = {"containers": [container({"cpu": cpu})]}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"namespace": namespace, "generateName": "p-"},
        "spec": spec,
    }


def admits(cluster, namespace, cpu):
    """Admission reads a cache of the quotas, so a new outcome has to be waited for."""
    response = cluster.post(pod(namespace, cpu), dryRun="All")
    assert response.is_success or "quota" in response.text, response.text
    return response.is_success


def add_quota(cluster, namespace, hard, name="team", **spec):
    metadata = {"namespace": namespace, "name": name}
    cluster.create(
        {"apiVersion": "v1", "kind": "ResourceQuota", "metadata": metadata, "spec": {"hard": hard, **spec}}
    )


@contextmanager
def refusing(cluster, namespace):
    """An admission policy that forbids any change of a namespace's quotas."""
    rule = {
        "apiGroups": [""],
        "apiVersions": ["v1"],
        "operations": ["CREATE", "UPDATE"],
        "resources": ["resourcequotas"],
    }
    check = {"expression": f"request.namespace != '{namespace}'", "message": "frozen by policy"}
    version = "admissionregistration.k8s.io/v1"
    objects = {
        "validatingadmissionpolicies": {
            "matchConstraints": {"resourceRules": [rule]},
            "validations": [check],
        },
        "validatingadmissionpolicybindings": {"policyName": "frozen", "validationActions": ["Deny"]},
    }
    probe = {
        "apiVersion": "v1",
        "kind": "ResourceQuota",
        "metadata": {"namespace": namespace, "name": "probe"},
    }
    for plural, spec in objects.items():
        body = {"metadata": {"name": "frozen"}, "spec": spec}
        cluster.http.post(path_of(plural, version=version), json=body).raise_for_status()
    try:
        cluster.wait(lambda: cluster.post(probe, dryRun="All").is_error, "the policy")
        yield
    finally:
        for plural in objects:
            cluster.http.delete(path_of(plural, version=version)).raise_for_status()
        cluster.wait(lambda: cluster.post(probe, dryRun="All").is_success, "the policy's end")


def test_quotas_are_created_once_and_demand_is_left_alone(pool, cluster, walras):
    assert "3 would change" in walras(*SYNC, "--dry-run") and not quotas(cluster)
    assert "namespace a: requests.cpu unlimited -> 6, requests.nvidia.com/gpu unlimited -> 0" in walras(*SYNC)
    assert quotas(cluster) == BEFORE
    assert walras(*SYNC) == "epoch 1 is enforced\n"
    assert pool.demands() == {"a": {}, "b": {}, "c": {}}
    assert pool.enforcement().items() >= {"scheduler": "kubernetes", "epoch": 1, "state": "enforced"}.items()


def test_a_pod_is_refused_by_the_quota_and_admitted_after_a_trade(pool, cluster, walras):
    pool.configure(RESOURCES, max_movement=1)
    pool.client.delete_tenant(pool.name, "c")
    wants = {"a": {"cpu": 3, GPU: 1}, "b": {"cpu": 1, GPU: 9}}
    pool.client.put_tenants(pool.name, [{"name": name} for name in wants])
    pool.run_epoch()
    walras(*SYNC)
    cluster.wait(lambda: admits(cluster, "a", 4) and not admits(cluster, "a", 6), "a's half to bind")
    pool.declare(**wants)
    walras(*SYNC)
    cluster.wait(lambda: admits(cluster, "a", 6) and not admits(cluster, "b", 4), "the trade to bind")
    walras("pause")
    walras(*SYNC)
    assert quotas(cluster) == {"a": (4, 2), "b": (4, 2)}


def test_a_trade_never_passes_above_capacity(pool, cluster, walras):
    walras(*SYNC)
    trade(pool)
    with cluster.history("resourcequotas") as states:
        walras(*SYNC)
    assert quotas(cluster) == AFTER and len(states) >= 4
    for state in states:
        cpus, gpus = map(sum, zip(*map(amounts, state.values()), strict=True))
        assert cpus <= 8 and gpus <= 4


def test_quotas_are_compared_by_value(pool, cluster, walras):
    pool.configure(RESOURCES | {"cpu": {"capacity": 3000}})
    pool.endow(a={"cpu": 1000}, b={"cpu": 1000}, c={"cpu": 1000})
    walras(*SYNC)
    assert cluster.get("resourcequotas", f"walras-{pool.name}", "a")["spec"]["hard"]["requests.cpu"] == "1k"
    assert walras(*SYNC) == "epoch 2 is enforced\n"


def test_a_quota_that_pods_do_not_follow_returns_to_their_usage(pool, cluster, walras):
    pool.configure(RESOURCES, max_movement=1)
    walras(*SYNC)
    in_force(cluster)
    cluster.wait(lambda: cluster.post(pod("a", 5)).is_success, "a pod within the quota")
    amounts = [pool.declare(a={"cpu": 1, GPU: 9}, b={"cpu": 9, GPU: 1}, c={"cpu": 1})["a"]["cpu"]]
    for _ in range(6):
        walras(*SYNC)
        amounts.append(pool.run_epoch()["a"]["cpu"])
    assert amounts[0] < 5 and amounts[-2:] == [5, 5]


def test_what_cannot_be_taken_is_not_given(pool, cluster, walras):
    walras(*SYNC)
    trade(pool)
    with refusing(cluster, "a"):
        output = walras(*SYNC, status=1)
    assert "namespace a: Kubernetes at" in output and "frozen by policy" in output
    assert quotas(cluster) == {"a": (6, 0), "b": (1, 1), "c": (1, 0)}
    walras(*SYNC)
    assert quotas(cluster) == AFTER


def test_raises_wait_for_the_quota_controller(pool, cluster, walras, monkeypatch):
    walras(*SYNC)
    trade(pool)
    monkeypatch.setattr("walras.schedulers.kubernetes.SETTLE_SECONDS", 0.1)
    with cluster.stalled("kube-controller-manager"):
        for _ in range(2):
            assert "have not taken effect" in walras(*SYNC, status=1)
            assert quotas(cluster) == {"a": (1, 0), "b": (1, 1), "c": (1, 0)}


def test_a_missing_namespace_holds_up_nobody_else(pool, cluster, walras):
    pool.client.patch_tenant(pool.name, "a", {"kubernetes_namespace": "nowhere"})
    output = walras(*SYNC, status=1)
    assert 'namespaces "nowhere" not found' in output and "only partly enforced" in output
    assert quotas(cluster) == {"b": (1, 4), "c": (1, 0)}
    assert [(each["code"], each["tenant"]) for each in pool.enforcement()["findings"]] == [
        ("write_refused", "a")
    ]


@pytest.mark.parametrize(("policy", "left", "said"), [("zero", (0, 0), "go to 0"), ("keep", (1, 4), "stay")])
def test_a_deleted_tenant(pool, cluster, walras, policy, left, said):
    walras(*SYNC)
    pool.client.delete_tenant(pool.name, "b")
    output = walras(*SYNC, "--on-delete", policy)
    assert f"namespace b: its tenant is gone from the pool, so its limits {said}" in output
    assert quotas(cluster)["b"] == left
    assert ("namespace b" in walras(*SYNC, "--on-delete", policy)) == (policy == "keep")


@pytest.mark.parametrize("key", ["requests.cpu", "cpu", "limits.cpu"])
def test_an_older_quota_that_still_binds_is_named(pool, cluster, walras, key):
    add_quota(cluster, "a", {key: "2", "pods": "9"})
    add_quota(cluster, "b", {key: "0"}, scopes=["Terminating"])
    output = walras(*SYNC, status=1)
    assert f"ResourceQuota team in namespace a also limits {key} to 2, which is below" in output
    assert "only partly enforced" in output and "team in namespace b" not in output
    assert ("requests.cpu 2 -> 6" in output) == (key != "limits.cpu")
    assert cluster.get("resourcequotas", "team", "a")["spec"]["hard"] == {key: "2", "pods": "9"}
    assert pool.enforcement()["state"] == "partial"


def test_from_todays_quotas_to_walras_and_back(pool, cluster, walras, adopt):
    for name, (cpus, gpus) in {"a": (6, 1), "b": (2, 3)}.items():
        add_quota(cluster, name, {"cpu": str(cpus), f"requests.{GPU}": str(gpus), "pods": "9"})
    in_force(cluster)
    cluster.wait(lambda: cluster.post(pod("a", 1)).is_success, "a pod within the quota")

    def objects():
        return [
            (each["spec"], each["metadata"].get("annotations")) for each in cluster.items("resourcequotas")
        ]

    found = objects()
    adopt("kubernetes")
    assert "is observing, so nothing is written" in walras(*SYNC, "--take-over") and objects() == found
    assert [row["usage"]["cpu"] for row in pool.client.run_epoch(pool.name)["allocations"]] == [1, 0]

    pool.client.patch_pool(pool.name, {"observe": False, "max_movement": 1})
    pool.run_epoch()
    assert "so the tenant can never get more" in walras(*SYNC)
    assert quotas(cluster) == {"a": (6, 1), "b": (2, 3)}
    pool.declare(a={"cpu": 1, GPU: 9}, b={"cpu": 9, GPU: 1})
    assert "took over cpu, requests.nvidia.com/gpu from ResourceQuota team" in walras(*SYNC, "--take-over")
    cluster.wait(lambda: admits(cluster, "b", 4), "b to pass its old quota")

    taken = objects()
    assert "also limits" not in walras(*SYNC) and "dry run" in walras(*SYNC, "--restore", "--dry-run")
    assert objects() == taken
    assert "kubernetes is as it was found" in walras(*SYNC, "--restore") and objects() == found
    assert pool.enforcement()["state"] == "restored"
    assert "is observing" in walras(*SYNC) and objects() == found


def test_leaving_needs_no_service(cluster, walras):
    walras(*SYNC)
    output = walras(*SYNC, "--restore", "--url", f"http://127.0.0.1:{free_port()}")
    assert "was not set to observe" in output and not quotas(cluster)


def test_a_resource_that_leaves_the_pool_is_no_longer_limited(pool, cluster, walras):
    walras(*SYNC)
    pool.configure(RESOURCES | {GPU: {"capacity": 4, "exported": False}})
    assert "requests.nvidia.com/gpu is no longer managed" in walras(*SYNC)
    assert quotas(cluster) == {"a": (6,), "b": (1,), "c": (1,)}


def test_a_new_tenant_or_resource_waits_for_its_epoch(pool, cluster, walras):
    pool.client.put_tenants(pool.name, [{"name": "d"}])
    assert "tenant d is new" in walras(*SYNC)
    pool.configure(RESOURCES | {"memory": {"capacity": "1Gi"}})
    assert "'memory' was added after epoch 1" in walras(*SYNC, status=1)
    assert quotas(cluster) == BEFORE


def test_following_repairs_edits_and_keeps_the_quotas_while_the_service_is_away(
    server, pool, cluster, background
):
    with FlakyProxy(server.url) as proxy:
        log = background(*SYNC, "--follow", "--interval", "0.2", "--url", proxy.url)
        wait_for(lambda: "epoch 1 is enforced" in log(), "the first epoch")
        cluster.delete_all("resourcequotas", "a")
        wait_for(lambda: quotas(cluster) == BEFORE, "the repair")
        proxy.fault = lambda *_: "lose"
        wait_for(lambda: "leaving everything as it is" in log(), "the outage to be noticed")
        trade(pool)
        assert quotas(cluster) == BEFORE
        proxy.fault = lambda *_: None
        wait_for(lambda: "epoch 2 is enforced" in log(), "the second epoch")
        assert quotas(cluster) == AFTER


def test_a_rotated_token_file_is_read_again(cluster, tmp_path):
    token = tmp_path / "token"
    token.write_text("expired")
    kubeconfig = write_kubeconfig(tmp_path, cluster.url, cluster.certificate, tokenFile=str(token))
    api = Cluster(str(kubeconfig), None, dry_run=False)
    with pytest.raises(Refused, match="answered 401"):
        api.get("/api/v1/resourcequotas")
    token.write_text(cluster.token_of("walras-sync-kubernetes"))
    assert api.get("/api/v1/resourcequotas")["kind"] == "ResourceQuotaList"


def test_in_a_pod_it_uses_the_service_account(cluster, walras, tmp_path, monkeypatch):
    (tmp_path / "token").write_text(cluster.token_of("walras-sync-kubernetes"))
    monkeypatch.setattr(incluster_config, "SERVICE_TOKEN_FILENAME", str(tmp_path / "token"))
    monkeypatch.setattr(incluster_config, "SERVICE_CERT_FILENAME", str(cluster.certificate))
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", str(cluster.port))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("KUBECONFIG")
    walras(*SYNC)
    assert quotas(cluster) == BEFORE
