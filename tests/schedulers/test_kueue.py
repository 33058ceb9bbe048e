"""Against a stand-in API server and the published CRD. No Kueue controller runs."""

from copy import deepcopy

import pytest

from tests.support.kubernetes import StandIn, check_queue_schema
from walras.schedulers.kueue.resource_groups import entries

GPU = "nvidia.com/gpu"
MI = 2**20
RESOURCES = {
    "cpu": {"capacity": 16},
    "memory": {"capacity": "64Gi"},
    "a100": {"capacity": 4, "step": 1, "kubernetes_resource": GPU},
    "h100": {"capacity": 2, "step": 1, "kubernetes_resource": GPU},
}
QUOTAS = ("sync", "kueue", "--no-demand")
IDLE = dict.fromkeys(RESOURCES, 0)


@pytest.fixture
def cluster(pool, tmp_path):
    pool.configure(RESOURCES)
    pool.endow(a={"a100": 3, "h100": 0}, b={"a100": 1, "h100": 2})
    with StandIn("kueue", tmp_path) as stand_in:
        for name in ("default-flavor", "spot", "seats"):
            stand_in.put("resourceflavors", {"metadata": {"name": name}})
        for name in ("a100", "h100"):
            stand_in.put(
                "resourceflavors", {"metadata": {"name": name}, "spec": {"nodeLabels": {"gpu": name}}}
            )
        for name in ("a", "b"):
            metadata = {"namespace": name, "name": "jobs"}
            stand_in.put("localqueues", {"metadata": metadata, "spec": {"clusterQueue": name}})
        yield stand_in


def queue(objects, name):
    return objects["clusterqueues", None, name]


def quotas(objects, name, field="nominalQuota"):
    return {key: entry.get(field) for key, entry in entries(queue(objects, name)["spec"]["resourceGroups"])}


def group(resources, **flavors):
    return {
        "coveredResources": resources,
        "flavors": [
            {"name": name.replace("_", "-"), "resources": [{"name": each, **entry} for each in resources]}
            for name, entry in flavors.items()
        ],
    }


def administer(cluster, *groups, **spec):
    manifest = {"apiVersion": "kueue.x-k8s.io/v1beta2", "kind": "ClusterQueue", "metadata": {"name": "a"}}
    cluster.put(
        "clusterqueues",
        manifest | {"spec": {"namespaceSelector": {}, "resourceGroups": list(groups), **spec}},
    )


def container(requests=None, **more):
    return {"resources": {"requests": requests or {}, "limits": more.pop("limits", {})}, **more}


def submit(cluster, pod, count=1, status=None, namespace="a", **spec):
    spec = {
        "queueName": "jobs",
        "podSets": [{"name": "main", "count": count, "template": {"spec": pod}}],
        **spec,
    }
    metadata = {"namespace": namespace, "name": f"job-{len(cluster.objects)}"}
    cluster.put("workloads", {"metadata": metadata, "spec": spec, "status": status or {}})


def test_missing_queues_are_created_once(cluster, walras, shared_file):
    walras(*QUOTAS)
    assert quotas(cluster.objects, "a") == {
        "default-flavor:cpu": "8",
        "default-flavor:memory": "32Gi",
        f"a100:{GPU}": "3",
        f"h100:{GPU}": "0",
    }
    assert walras(*QUOTAS) == "epoch 1 is enforced\n"
    check_queue_schema(shared_file, queue(cluster.objects, "a"))


def test_a_trade_never_passes_above_capacity(pool, cluster, walras):
    walras(*QUOTAS)
    cluster.writes.clear()
    pool.endow(a={"a100": 0, "h100": 2}, b={"a100": 4, "h100": 0})
    walras(*QUOTAS)
    sums = [
        tuple(
            sum(int(quotas(objects, name)[f"{model}:{GPU}"]) for name in "ab") for model in ("a100", "h100")
        )
        for _, objects in cluster.writes
    ]
    assert sums == [(1, 2), (1, 0), (1, 2), (4, 2)]


def test_an_administrators_settings_survive(cluster, walras, shared_file):
    licences = group(["example.com/seat"], seats={"nominalQuota": 5})
    gpus = group(
        [GPU],
        h100={"nominalQuota": "9", "borrowingLimit": "1"},
        spot={"nominalQuota": "7", "lendingLimit": "2"},
    )
    administer(cluster, deepcopy(licences), deepcopy(gpus), cohortName="lab", queueingStrategy="StrictFIFO")
    assert f"queue a also has quota for spot:{GPU}" in walras(*QUOTAS, status=1)
    spec = queue(cluster.objects, "a")["spec"]
    assert (spec["namespaceSelector"], spec["cohortName"], spec["queueingStrategy"]) == (
        {},
        "lab",
        "StrictFIFO",
    )
    assert spec["resourceGroups"][0] == licences
    assert spec["resourceGroups"][1] == group(
        [GPU],
        h100={"nominalQuota": "0", "borrowingLimit": "1"},
        spot={"nominalQuota": "7", "lendingLimit": "2"},
        a100={"nominalQuota": "3"},
    )
    assert "queue a has no borrowingLimit" in walras(*QUOTAS, status=1)
    check_queue_schema(shared_file, queue(cluster.objects, "a"))


def test_an_edit_between_read_and_write_is_not_lost(cluster, walras):
    administer(cluster, group([GPU], a100={"nominalQuota": "1"}))

    def edit_once(_):
        cluster.before_write = lambda _: None
        administer(cluster, group([GPU], a100={"nominalQuota": "1"}, spot={"nominalQuota": "7"}))

    cluster.before_write = edit_once
    walras(*QUOTAS)
    assert quotas(cluster.objects, "a").items() >= {(f"a100:{GPU}", "3"), (f"spot:{GPU}", "7")}


def test_a_lending_limit_gives_way_and_comes_back(pool, cluster, walras):
    administer(cluster, group([GPU], a100={"nominalQuota": "4", "lendingLimit": "3"}), cohortName="lab")
    pool.configure(RESOURCES, kueue_cohort="lab")
    for quota, lending in [(1, "1"), (0, "0"), (2, "2"), (4, "3")]:
        pool.endow(a={"a100": quota}, b={"a100": 4 - quota})
        walras(*QUOTAS)
        assert quotas(cluster.objects, "a", "lendingLimit")[f"a100:{GPU}"] == lending


def test_joining_a_cohort_keeps_the_quotas_hard(pool, cluster, walras):
    walras(*QUOTAS)
    pool.configure(RESOURCES, kueue_cohort="shared")
    walras(*QUOTAS)
    assert queue(cluster.objects, "a")["spec"]["cohortName"] == "shared"
    assert set(quotas(cluster.objects, "a", "borrowingLimit").values()) == {"0"}


def test_a_former_flavor_is_set_to_zero_and_not_removed(pool, cluster, walras):
    walras(*QUOTAS)
    pool.configure(RESOURCES | {"a100": RESOURCES["a100"] | {"kueue_flavor": "ampere"}})
    assert "there is no ResourceFlavor ampere" in walras(*QUOTAS, status=1)
    assert quotas(cluster.objects, "a").items() >= {(f"a100:{GPU}", "0"), (f"ampere:{GPU}", "3")}


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ([group(["cpu", "pods"], own={"nominalQuota": 1})], "would need a quota for pods"),
        ([group(["cpu"], x={"nominalQuota": 1}), group(["memory"], y={"nominalQuota": 1})], "several groups"),
    ],
)
def test_a_queue_that_is_grouped_differently_is_left_alone(cluster, walras, groups, reason):
    administer(cluster, *groups)
    assert reason in walras(*QUOTAS, status=1)
    assert [name for name, _ in cluster.writes] == ["b"]


def test_a_deleted_tenants_queue_keeps_its_other_flavors(pool, cluster, walras):
    administer(cluster, group([GPU], spot={"nominalQuota": "7"}))
    walras(*QUOTAS)
    pool.client.delete_tenant(pool.name, "a")
    assert "queue a: its tenant is gone" in walras(*QUOTAS)
    assert {key: text for key, text in quotas(cluster.objects, "a").items() if text != "0"} == {
        f"spot:{GPU}": "7"
    }
    assert "queue a" not in walras(*QUOTAS)


def test_idle_quota_is_lent_and_returns_the_epoch_after_its_owner(pool, cluster, walras):
    pod = {"containers": [container({"cpu": "1"}, limits={GPU: 1})], "nodeSelector": {"gpu": "a100"}}
    submit(cluster, pod, count=4, namespace="b")
    for expected in [("0", "4"), ("3", "1")]:
        walras("sync", "kueue")
        pool.run_epoch()
        walras("sync", "kueue")
        assert tuple(quotas(cluster.objects, name)[f"a100:{GPU}"] for name in "ab") == expected
        submit(cluster, pod, count=3)


ONE_GPU = {"containers": [container(limits={GPU: 1})]}
NOT_A100 = {"matchExpressions": [{"key": "gpu", "operator": "NotIn", "values": ["a100"]}, {"key": "zone"}]}
ADMISSION = {
    "clusterQueue": "a",
    "podSetAssignments": [
        {"count": 4, "flavors": {GPU: "h100", "cpu": "spot"}, "resourceUsage": {GPU: "4", "cpu": "8"}}
    ],
}
WORKLOADS = {
    "any model will do": ({"pod": ONE_GPU, "count": 2}, {"a100": 2, "h100": 2}),
    "a node selector": ({"pod": ONE_GPU | {"nodeSelector": {"gpu": "a100", "zone": "x"}}}, {"a100": 1}),
    "node affinity": (
        {
            "pod": ONE_GPU
            | {
                "affinity": {
                    "nodeAffinity": {
                        "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [NOT_A100]}
                    }
                }
            }
        },
        {"h100": 1},
    ),
    "rounded up to the step": (
        {"pod": {"containers": [container({"cpu": "100u", "memory": "1G"})]}},
        {"cpu": 0.001, "memory": 954 * MI},
    ),
    "sidecars, init containers and overhead": (
        {
            "pod": {
                "initContainers": [
                    container({"cpu": "1", "memory": "1Mi"}, restartPolicy="Always"),
                    container({"cpu": "4", "memory": "1Mi"}),
                ],
                "containers": [container({"cpu": "2", "memory": "3Mi"}, limits={"cpu": "9"})],
                "overhead": {"cpu": "250m"},
            },
            "count": 2,
        },
        {"cpu": 10.5, "memory": 8 * MI},
    ),
    "Kueue's own sum": (
        {
            "pod": {"containers": [{}]},
            "status": {"resourceRequests": [{"name": "main", "resources": {"cpu": "3"}}]},
        },
        {"cpu": 3},
    ),
    "admitted, partly done, and partly on a flavor of the administrator's": (
        {
            "pod": ONE_GPU,
            "count": 4,
            "status": {"admission": ADMISSION, "reclaimablePods": [{"name": "main", "count": 1}]},
        },
        {"h100": 3},
    ),
    "finished": (
        {
            "pod": ONE_GPU,
            "status": {"admission": ADMISSION, "conditions": [{"type": "Finished", "status": "True"}]},
        },
        {},
    ),
    "deactivated": ({"pod": ONE_GPU, "active": False}, {}),
    "in no tenant's queue": ({"pod": ONE_GPU, "queueName": "other"}, {}),
}


@pytest.mark.parametrize(("workload", "demand"), WORKLOADS.values(), ids=WORKLOADS)
def test_demand(pool, cluster, walras, workload, demand):
    submit(cluster, **workload)
    walras("sync", "kueue")
    assert pool.demands() == {"a": IDLE | demand, "b": IDLE}


def test_one_absurd_workload_stops_nothing(pool, cluster, walras):
    submit(cluster, {"containers": [container({"cpu": "1e999", "memory": "8Ei"})]}, count=2**31 - 1)
    assert "can never hold" in walras("sync", "kueue")
    assert pool.demands() == {"a": IDLE, "b": IDLE}


def test_demand_for_a_resource_that_kueue_does_not_know_is_kept(pool, cluster, walras):
    pool.configure(RESOURCES | {"seats": {"capacity": 9, "exported": False}})
    pool.client.set_demand(pool.name, "a", {"seats": 2, "cpu": 5})
    walras("sync", "kueue")
    assert pool.demands()["a"] == IDLE | {"seats": 2}


def test_a_dry_run_sets_neither_quota_nor_demand(pool, cluster, walras):
    submit(cluster, ONE_GPU)
    output = walras("sync", "kueue", "--dry-run")
    assert "demand of a: a100 1, cpu 0, memory 0, h100 1" in output and "queue a:" in output
    assert not cluster.writes and pool.demands() == {"a": {}, "b": {}}


def test_quotas_are_set_even_where_demand_cannot_be(pool, cluster, walras):
    cluster.rules.pop()
    output = walras("sync", "kueue", status=1)
    assert "demand was not set" in output and "epoch 1 is enforced" in output
    assert len(cluster.writes) == 2 and pool.demands() == {"a": {}, "b": {}}


def test_a_cluster_without_kueue(cluster, walras):
    cluster.has_kueue = False
    assert "install Kueue" in walras(*QUOTAS, status=1)
