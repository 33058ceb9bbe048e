import pytest

from tests.support.kueue import GPU, RESOURCES, container
from walras.client.calls import transport_of

GI = 2**30
DOWN = {"status": {"conditions": [{"type": "Ready", "status": "Unknown"}]}}


@pytest.fixture
def nodes(cluster):
    """With no kubelet, they are what the test says. Each has 10 CPUs, 32Gi and 4 GPUs."""
    for name, model in {"n1": "a100", "n2": "a100", "n3": "h100"}.items():
        status = {
            "allocatable": {"cpu": "10", "memory": "32Gi", GPU: "4"},
            "conditions": [{"type": "Ready", "status": "True"}],
        }
        metadata = {"name": name, "labels": {"gpu": model, "memory": "40"}}
        cluster.create({"apiVersion": "v1", "kind": "Node", "metadata": metadata, "status": status})
    yield
    cluster.delete_all("nodes")


def add_pod(cluster, namespace, node, cpu, **metadata):
    spec = {"nodeName": node, "terminationGracePeriodSeconds": 0, "containers": [container({"cpu": cpu})]}
    metadata |= {"namespace": namespace, "generateName": "pod-"}
    cluster.create({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})


def test_the_capacity_follows_the_nodes(pool, cluster, walras, sign_in, nodes, tmp_path):
    def totals():
        amounts = pool.run_epoch().values()
        return [sum(own[name] for own in amounts) for name in RESOURCES]

    def history():
        paths = [f"/v1/audit?pool={pool.name}", f"/v1/pools/{pool.name}/undo"]
        return [transport_of(pool.client).send("GET", path).json() for path in paths]

    sign_in("kueue")
    pool.configure(RESOURCES)
    pool.endow(a={"cpu": "75%"}, b={"cpu": "25%"})
    sync = ("sync", "kueue", "--no-demand", "--token", pool.token("scheduler"))
    follow = (*sync, "--follow-nodes", "--system-namespace", "moni*")
    (tmp_path / "pool.yaml").write_text(walras("get"))
    assert "apply docker/rbac/nodes.yaml" in walras(*follow) and totals() == [16, 64 * GI, 4, 2]

    cluster.install_rbac("nodes")
    owner = {
        "apiVersion": "v1",
        "kind": "Node",
        "name": "n1",
        "uid": cluster.get("nodes", "n1")["metadata"]["uid"],
    }
    add_pod(cluster, "c", "n1", "500m", ownerReferences=[owner])
    cluster.add_namespace("monitoring")
    add_pod(cluster, "monitoring", "n2", "1500m")
    add_pod(cluster, "a", "n3", "7")
    cluster.wait(lambda: "cpu: 16 -> 28" in walras(*follow, "--dry-run"), "the permission")
    assert totals() == [16, 64 * GI, 4, 2]
    assert "which takes the pool's scheduler token" in walras(
        *follow, "--token", pool.token("reader"), status=1
    )
    before = history()
    walras(*follow)
    assert totals() == [28, 96 * GI, 8, 4] and pool.run_epoch()["a"]["cpu"] == 21

    cluster.patch("nodes", "n2", {"spec": {"unschedulable": True}})
    cluster.patch("nodes", "n3/status", DOWN)
    walras(*follow)
    assert totals() == [9.5, 32 * GI, 4, 0]
    assert "No change" in walras("apply", tmp_path / "pool.yaml") and history() == before
    assert "no node is listed as in service" in walras(*follow, "--node-selector", "gpu=none")
    assert "does not follow them" in walras(*sync) and totals() == [9.5, 32 * GI, 4, 0]

    cluster.patch("nodes", "n2", {"spec": {"unschedulable": False}})
    walras(*follow)
    cluster.http.delete("/api/v1/nodes/n2")
    assert "have only 4 a100 of 8" in walras(*follow)
    assert totals()[2] == 8
    walras(*sync, "--no-follow-nodes")
    assert totals() == [16, 64 * GI, 4, 2]

    sign_in("kubernetes")
    pool.configure({"cpu": {"capacity": 16}, GPU: {"capacity": 6}})
    pool.run_epoch()
    walras("sync", "kubernetes", "--follow-nodes")
    assert pool.client.pool(pool.name)["available"] == {"cpu": 9.5, GPU: 4}
    walras("sync", "kubernetes", "--restore")
    assert "available" not in pool.client.pool(pool.name)
