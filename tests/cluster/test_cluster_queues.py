import time
from copy import deepcopy

import pytest
import yaml

from tests.cluster.jobs import Job
from tests.support.kueue import (
    GPU,
    IDLE,
    LIMIT_RANGE,
    OVERHEAD,
    PODS,
    RESOURCES,
    cluster_queue,
    container,
    demand_for,
    gpu_order,
    gpu_pod,
    group,
    kueue_object,
    quotas,
)
from walras.formats.quantity import parse_quantity

SYNC = ("sync", "kueue")
QUOTAS = (*SYNC, "--no-demand")
A100, H100 = f"a100:{GPU}", f"h100:{GPU}"
GROUPED = RESOURCES | {name: RESOURCES[name] | {"group": "gpu"} for name in ("a100", "h100")}


@pytest.fixture(autouse=True)
def endowed(pool, cluster, sign_in):
    sign_in("kueue")
    pool.configure(RESOURCES)
    pool.endow(a={"a100": 3, "h100": 0}, b={"a100": 1, "h100": 2})
    for name in "ab":
        cluster.create(kueue_object("LocalQueue", "jobs", {"clusterQueue": name}, name))


@pytest.fixture
def lending(pool):
    pool.configure(GROUPED, lending="scheduler", max_movement=1)
    pool.endow(a={"a100": 2, "h100": 1}, b={"a100": 2, "h100": 1})


def spec_of(cluster, name):
    return cluster.get("clusterqueues", name)["spec"]


def edit(cluster, name, **spec):
    cluster.patch("clusterqueues", name, {"spec": spec})


def findings(pool):
    return {(each["code"], each["tenant"], each["blocking"]) for each in pool.enforcement()["findings"]}


def test_missing_queues_are_created_once_and_deleted_on_leaving(cluster, walras):
    assert "2 would change" in walras(*QUOTAS, "--dry-run") and not cluster.items("clusterqueues")
    walras(*QUOTAS)
    assert quotas(spec_of(cluster, "a")) == {
        "default-flavor:cpu": "8",
        "default-flavor:memory": "32Gi",
        A100: "3",
        H100: "0",
    }
    assert walras(*QUOTAS) == "epoch 1 is enforced\n"
    assert "queue a: deleted" in walras(*SYNC, "--restore")
    cluster.wait(lambda: not cluster.items("clusterqueues"), "the queues to go")


def test_a_trade_never_passes_above_capacity(pool, cluster, walras):
    walras(*QUOTAS)
    pool.endow(a={"a100": 0, "h100": 2}, b={"a100": 4, "h100": 0})
    with cluster.history("clusterqueues") as states:
        walras(*QUOTAS)
    sums = [
        tuple(sum(int(quotas(spec)[key]) for spec in state.values()) for key in (A100, H100))
        for state in states
    ]
    assert set(sums) == {(1, 2), (1, 0), (4, 2)}


def test_a_job_borrows_at_once_and_is_preempted_when_the_owner_returns(pool, cluster, walras, lending):
    assert "hard cap" not in walras(*SYNC)
    assert pool.run_epoch()["b"]["a100"] == 2
    assert walras(*SYNC) == "epoch 3 is enforced\n"
    borrower = Job(cluster, "a", gpu_pod(4))
    assert borrower.started() == "a100"
    owner = Job(cluster, "b", gpu_pod(2, "a100"))
    assert owner.started() == "a100"
    assert borrower.condition("Preempted")["reason"] == "InCohortReclamation"
    owner.finish()
    cluster.wait(lambda: borrower.condition("Admitted")["status"] == "True", "the borrower's second turn")


def test_flavors_are_tried_in_each_tenants_order_until_a_pause(pool, cluster, walras, lending):
    walras(*QUOTAS)
    pool.declare(a={"a100": 1, "h100": 3}, b={"a100": 3, "h100": 2})
    assert "flavors default-flavor a100 h100 -> default-flavor h100 a100" in walras(*QUOTAS)
    assert [Job(cluster, name, gpu_pod()).started() for name in "ab"] == ["h100", "a100"]
    walras("pause")
    walras(*QUOTAS)
    assert gpu_order(spec_of(cluster, "a")) == ["a100", "h100"]
    assert quotas(spec_of(cluster, "a")).items() >= {(A100, "2"), (H100, "1")}


def test_the_export_lends_as_sync_does(pool, cluster, walras, lending):
    pool.client.patch_tenant(pool.name, "b", {"limit": {"gpu": 4}})
    pool.declare(a={"a100": 1, "h100": 3}, b={"a100": 3, "h100": 2})
    exported = {
        queue["metadata"]["name"]: cluster.post(queue, dryRun="All").json()["spec"]
        for queue in yaml.safe_load_all(pool.client.export(pool.name, "kueue"))
    }
    walras(*QUOTAS)
    assert {name: spec_of(cluster, name) for name in "ab"} == exported


@pytest.mark.parametrize("limit", [{"a100": 3}, {"gpu": 4}])
def test_borrowing_stops_at_the_limit(pool, cluster, walras, lending, limit):
    pool.client.patch_tenant(pool.name, "a", {"limit": limit})
    walras(*QUOTAS)
    assert Job(cluster, "a", gpu_pod(3, "a100")).started() == "a100"
    assert "insufficient unused quota" in Job(cluster, "a", gpu_pod(1, "a100")).waiting()


def test_a_job_counts_once_for_its_group_and_usage_says_where_it_runs(pool, cluster, walras, lending):
    walras(*SYNC)
    for count, model in [(4, "a100"), (2, "h100")]:
        assert Job(cluster, "a", gpu_pod(count, tolerations=[{"operator": "Exists"}])).started() == model
    Job(cluster, "a", gpu_pod(2)).waiting()
    assert "demand of a: cpu 0, memory 0, gpu 8" in walras(*SYNC)
    assert pool.demands() == {"a": {"cpu": 0, "memory": 0, "gpu": 8}, "b": {"cpu": 0, "memory": 0, "gpu": 0}}
    for command in (SYNC, QUOTAS):
        cluster.wait(
            lambda: cluster.get("clusterqueues", "a")["status"]["admittedWorkloads"] == 2, "the status"
        )
        walras(*command)
        rows = pool.client.run_epoch(pool.name)["allocations"]
        assert [row["usage"] for row in rows] == [IDLE | {"a100": 4, "h100": 2}, IDLE]


def test_under_market_lending_idle_quota_returns_the_epoch_after_its_owner(pool, cluster, walras):
    def cycle():
        output = walras(*SYNC)
        pool.run_epoch()
        walras(*SYNC)
        return output

    borrower = Job(cluster, "b", gpu_pod(1, "a100"), count=4)
    assert cycle().count("`lending: scheduler` lets it start at once") == 1
    assert borrower.started() == "a100"
    borrower.finish()
    owner = Job(cluster, "a", gpu_pod(3))
    assert "insufficient quota" in owner.waiting()
    cycle()
    assert owner.started() == "a100"


@pytest.mark.parametrize("mode", ["market", "scheduler"])
def test_two_jobs_that_each_exceed_their_quota_run_in_turn(pool, cluster, walras, mode):
    pool.configure(RESOURCES | {"a100": RESOURCES["a100"] | {"capacity": 8}}, lending=mode)
    pool.endow(a={}, b={})
    jobs = [Job(cluster, name, gpu_pod(6)) for name in "ab"]

    def next_to_start():
        walras(*SYNC)
        pool.run_epoch()
        walras(*SYNC)
        time.sleep(0.5)
        return [job for job in jobs if job.pods()]

    while jobs:
        (running,) = cluster.wait(next_to_start, "one Job's turn")
        running.finish()
        jobs.remove(running)


def test_from_todays_queues_to_walras_and_back(pool, cluster, walras, adopt):
    limited = {"nominalQuota": "3", "lendingLimit": "2"}
    for name, gpus in {"a": group([GPU], a100=limited, h100=1), "b": group([GPU], a100=1, h100=1)}.items():
        selector = {"matchLabels": {"kubernetes.io/metadata.name": name}}
        cpus = group(["cpu"], default_flavor=1000)
        cluster.create(cluster_queue(name, cpus, gpus, cohortName="lab", namespaceSelector=selector))

    def objects():
        return [
            (each["spec"], each["metadata"].get("annotations")) for each in cluster.items("clusterqueues")
        ]

    found = objects()
    Job(cluster, "b", gpu_pod(2, "a100")).started()
    adopt("kueue")
    assert "is observing, so nothing is written" in walras(*SYNC) and objects() == found
    assert "reclaimWithinCohort Never -> Any" in walras(*SYNC, "--dry-run") and objects() == found
    assert pool.enforcement()["state"] == "observing" and pool.demands()["b"]["gpu"] == 2

    pool.client.patch_pool(pool.name, {"observe": False, "max_movement": 1})
    pool.run_epoch()
    assert walras(*SYNC).splitlines() == [
        "queue a: reclaimWithinCohort Never -> Any",
        "queue b: reclaimWithinCohort Never -> Any",
        f"epoch {pool.client.epoch(pool.name)['epoch']} is enforced",
    ]
    for name in "ab":
        pool.client.set_demand(pool.name, name, {})
    pool.declare(a={"a100": 1, "h100": 9}, b={"a100": 9, "h100": 1})
    walras(*QUOTAS)
    assert (
        quotas(spec_of(cluster, "a")) != quotas(found[0][0]) and gpu_order(spec_of(cluster, "a"))[0] == "h100"
    )

    pool.client.patch_pool(pool.name, {"observe": True})
    assert "--restore` undoes them" in walras(*SYNC)
    assert "kueue is as it was found" in walras(*SYNC, "--restore") and objects() == found


def test_an_administrators_settings_survive(pool, cluster, walras, lending):
    seats = group(["example.com/seat"], seats=5)
    gpus = group([GPU], h100=9, spot={"nominalQuota": "7", "lendingLimit": "2"})
    found = cluster.create(cluster_queue("a", seats, gpus, cohortName="lab", queueingStrategy="StrictFIFO"))[
        "spec"
    ]
    assert f"queue a also has quota for spot:{GPU}" in walras(*QUOTAS)
    spec = spec_of(cluster, "a")
    assert (spec["namespaceSelector"], spec["queueingStrategy"], spec["resourceGroups"][0]) == (
        {},
        "StrictFIFO",
        seats,
    )
    assert spec["resourceGroups"][1] == group(
        [GPU], h100=1, spot={"nominalQuota": "7", "lendingLimit": "2"}, a100=2
    )
    assert spec_of(cluster, "b")["cohortName"] == "lab"

    groups = deepcopy(spec["resourceGroups"])
    groups[0], groups[1]["flavors"][0]["resources"][0]["nominalQuota"] = (
        group(["example.com/seat"], seats=6),
        "5",
    )
    edit(cluster, "a", resourceGroups=groups, preemption={"withinClusterQueue": "LowerPriority"})
    assert f"queue a: {H100} 5 -> 1" in walras(*QUOTAS)
    walras(*SYNC, "--restore")
    found["resourceGroups"][0], found["preemption"]["withinClusterQueue"] = groups[0], "LowerPriority"
    assert spec_of(cluster, "a") == found


def test_a_lending_limit_gives_way_and_comes_back(pool, cluster, walras):
    cluster.create(
        cluster_queue("a", group([GPU], a100={"nominalQuota": "4", "lendingLimit": "3"}), cohortName="lab")
    )
    pool.configure(RESOURCES, kueue_cohort="lab")
    for quota, lending in [(1, "1"), (0, "0"), (2, "2"), (4, "3")]:
        pool.endow(a={"a100": quota}, b={"a100": 4 - quota})
        walras(*QUOTAS)
        assert quotas(spec_of(cluster, "a"), "lendingLimit")[A100] == lending


def test_the_mode_of_lending_can_change_either_way(pool, cluster, walras):
    for fields, cohort, limit, reclaim in [
        ({}, None, None, "Never"),
        ({"kueue_cohort": "shared"}, "shared", "0", "Never"),
        ({"kueue_cohort": "shared", "lending": "scheduler"}, "shared", None, "Any"),
        ({}, None, None, "Never"),
    ]:
        pool.configure(RESOURCES, **fields)
        walras(*QUOTAS)
        spec = spec_of(cluster, "a")
        assert (spec.get("cohortName"), spec["preemption"]["reclaimWithinCohort"]) == (cohort, reclaim)
        assert set(quotas(spec, "borrowingLimit").values()) == {limit}


@pytest.mark.parametrize(
    ("spec", "finding"),
    [
        ({"stopPolicy": "Hold"}, ("queue_stopped", "a", True)),
        ({"namespaceSelector": None}, ("no_namespaces", "a", True)),
        ({"cohortName": "lab"}, ("borrows", "a", True)),
        ({"admissionChecksStrategy": {"admissionChecks": [{"name": "gone"}]}}, ("queue_inactive", "a", True)),
    ],
)
def test_what_blocks_or_overrides_a_queue_is_named(pool, cluster, walras, spec, finding):
    walras(*QUOTAS)
    edit(cluster, "a", **spec)

    def is_seen():
        queue = cluster.get("clusterqueues", "a")
        seen = [each["observedGeneration"] for each in queue.get("status", {}).get("conditions", [])]
        return seen == [queue["metadata"]["generation"]]

    cluster.wait(is_seen, "Kueue to see the edit")
    assert "only partly enforced" in walras(*QUOTAS, status=1) and findings(pool) == {finding}


def test_a_resource_quota_that_would_refuse_admitted_pods_is_named(pool, cluster, walras):
    metadata, spec = {"namespace": "b", "name": "team"}, {"hard": {f"requests.{GPU}": "2"}}
    cluster.create({"apiVersion": "v1", "kind": "ResourceQuota", "metadata": metadata, "spec": spec})
    assert "ResourceQuota team in namespace b also limits" in walras(*QUOTAS, status=1)
    assert findings(pool) == {("other_quota", "b", True)}


def test_a_former_flavor_is_set_to_zero_and_not_removed(pool, cluster, walras):
    walras(*QUOTAS)
    pool.configure(RESOURCES | {"a100": RESOURCES["a100"] | {"kueue_flavor": "ampere"}})
    assert "there is no ResourceFlavor ampere" in walras(*QUOTAS, status=1)
    assert quotas(spec_of(cluster, "a")).items() >= {(A100, "0"), (f"ampere:{GPU}", "3")}


def test_a_deleted_tenant_can_no_longer_borrow(pool, cluster, walras, lending):
    walras(*QUOTAS)
    pool.client.delete_tenant(pool.name, "a")
    assert "queue a: its tenant is gone" in walras(*QUOTAS)
    assert "insufficient quota" in Job(cluster, "a", gpu_pod()).waiting()
    assert "queue a" not in walras(*QUOTAS)


def test_a_resource_that_is_no_longer_exported_is_released_at_the_entitlement(pool, cluster, walras):
    walras(*SYNC)
    pool.run_epoch()
    walras(*SYNC)
    assert quotas(spec_of(cluster, "a"))["default-flavor:memory"] == "0"
    pool.configure(RESOURCES | {"memory": RESOURCES["memory"] | {"exported": False}})
    walras(*SYNC)
    assert quotas(spec_of(cluster, "a"))["default-flavor:memory"] == "32Gi"
    assert "memory" not in pool.demands()["a"]
    assert "queue" not in walras(*QUOTAS)


@pytest.mark.parametrize("mode", ["market", "scheduler"])
def test_cpu_and_memory_in_each_gpu_flavor_follow_the_gpus(pool, cluster, walras, mode):
    for name in "ab":
        cluster.create(
            cluster_queue(name, group(["cpu", "memory", GPU], a100=[6, "16Gi", 2], h100=[2, "16Gi", 1]))
        )
    found = spec_of(cluster, "a")
    pool.configure(RESOURCES, lending=mode)
    pool.endow(a={"cpu": 12, "a100": 4, "h100": 0}, b={"cpu": 4, "a100": 0, "h100": 2})
    walras(*QUOTAS)
    assert [[each for _, each in sorted(quotas(spec_of(cluster, name)).items())] for name in "ab"] == [
        ["12", "32Gi", "4", "0", "0", "0"],
        ["0", "0", "0", "4", "32Gi", "2"],
    ]
    assert walras(*QUOTAS) == "epoch 2 is enforced\n"
    for _ in range(2):
        walras(*SYNC)
        pool.run_epoch()
    job = Job(cluster, "b", gpu_pod(3, containers=[container({"cpu": 10, "memory": "20Gi"}, {GPU: 3})]))
    for _ in range(2):
        walras(*SYNC)
        pool.run_epoch()
    assert job.started() == "a100"
    walras(*SYNC, "--restore")
    assert spec_of(cluster, "a") == found


def test_workloads_that_can_never_start_are_left_out_and_named(pool, cluster, walras, lending):
    walras(*QUOTAS)
    cluster.create(kueue_object("LocalQueue", "held", {"clusterQueue": "a", "stopPolicy": "Hold"}, "a"))
    cluster.create(kueue_object("LocalQueue", "theirs", {"clusterQueue": "b"}, "a"))
    scratch = gpu_pod(containers=[container({"ephemeral-storage": "1Gi"}, {GPU: 1})])
    jobs = {
        "too_large": Job(cluster, "a", gpu_pod(), count=5),
        "uncovered_resource": Job(cluster, "a", scratch),
        "no_flavor": Job(cluster, "a", gpu_pod(model="h100", tolerations=[])),
        "held": Job(cluster, "a", gpu_pod(), queue="held"),
        "turned_down": Job(cluster, "a", gpu_pod(), queue="theirs"),
    }
    assert all(job.waiting() for job in jobs.values())
    assert "is enforced" in walras(*SYNC)
    assert [demand["gpu"] for demand in pool.demands().values()] == [0, 0]
    messages = {each["code"]: each["message"] for each in pool.enforcement()["findings"] if each["cure"]}
    assert messages.keys() == jobs.keys()
    assert all(job.workload_name in messages[code] for code, job in jobs.items())


def test_a_strict_queue_admits_nothing_behind_a_workload_that_can_never_start(pool, cluster, walras, lending):
    cluster.create(cluster_queue("a", group([GPU], a100=2), queueingStrategy="StrictFIFO"))
    walras(*QUOTAS)
    Job(cluster, "a", gpu_pod(5)).waiting()
    time.sleep(1)  # Kueue orders them by a time in whole seconds.
    small = Job(cluster, "a", gpu_pod())
    Job(cluster, "b", gpu_pod()).started()
    assert f"one ahead can never start: Workload a/{small.workload_name}" in walras(*SYNC)
    assert not small.pods() and pool.demands()["a"]["gpu"] == 0


def test_an_order_of_flavors_that_would_gain_little_is_named(pool, cluster, walras, lending):
    walras(*QUOTAS)
    edit(cluster, "a", flavorFungibility={"whenCanBorrow": "TryNextFlavor"})
    assert "is enforced" in walras(*QUOTAS) and findings(pool) == {("order_ignored", "a", False)}


def test_pending_workloads_count_as_kueue_counts_them(pool, cluster, walras):
    """First from the templates, with no queue. Then Kueue adds them up, and says where only quota lacks."""
    cluster.create(
        {
            "apiVersion": "v1",
            "kind": "LimitRange",
            "metadata": {"namespace": "a", "name": "a"},
            "spec": {"limits": [LIMIT_RANGE]},
        }
    )
    runtime = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "sandbox"}}
    cluster.create(runtime | {"handler": "sandbox", "overhead": OVERHEAD})
    expected = {name: sum(demand_for(case)[name] for case in PODS) for name in RESOURCES}
    jobs = {case: Job(cluster, "a", pod) for case, (pod, _) in PODS.items()}
    assert not any("resourceRequests" in job.status() for job in jobs.values())
    pool.client.patch_pool(pool.name, {"observe": True})
    walras(*SYNC)
    assert pool.demands()["a"] == pytest.approx(expected)

    cluster.create(
        cluster_queue(
            "a", group(["cpu", "memory"], default_flavor=[16, "64Gi"]), group([GPU], a100=0, h100=0)
        )
    )
    for case, job in jobs.items():
        if asked := {name: count for name, count in PODS[case][1].items() if name in ("a100", "h100")}:
            cluster.wait(lambda job=job: "resourceRequests" in job.status(), "Kueue's sum")
            lacking = {
                each for each in ("a100", "h100") if f"quota for {GPU} in flavor {each}" in job.waiting()
            }
            assert lacking == asked.keys() or case == "too large for one model", case
            assert parse_quantity(job.status()["resourceRequests"][0]["resources"][GPU]) == max(
                asked.values()
            )
        else:
            job.started()
    walras(*SYNC)
    assert pool.demands()["a"] == pytest.approx(expected)


def test_a_resource_that_kueue_ignores_holds_no_workload_back(pool, cluster, walras):
    cluster.create(cluster_queue("a", group([GPU], a100=3)))
    pod = gpu_pod(containers=[container(limits={GPU: 3, "example.com/ignored": 1})])
    Job(cluster, "a", pod).started()
    assert "resourceRequests" not in Job(cluster, "b", pod).status()
    walras(*SYNC)
    assert pool.demands()["b"]["a100"] == 3
