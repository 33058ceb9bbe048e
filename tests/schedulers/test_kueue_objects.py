"""From Workloads to demand, and from quotas to ClusterQueues and back, with no server."""

import json
import random

import pytest

from tests.support.kubernetes import check_queue_rules
from tests.support.kueue import (
    FLAVORS,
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
)
from walras.formats.quantity import default_step, parse_quantity
from walras.schedulers.backlog import demand_of
from walras.schedulers.errors import Refused
from walras.schedulers.exports import cluster_queues
from walras.schedulers.kueue.merging import changes, merged, restored
from walras.schedulers.kueue.spreading import fitted
from walras.schedulers.kueue.workloads import Workloads

A100, H100 = f"a100:{GPU}", f"h100:{GPU}"
SHARES = {"cpu": 8, "memory": 2**35, "a100": 2, "h100": 1}


def layout_of(queues=(), rows=None, grouped=False, **pool):
    resources = {
        name: {"step": default_step(name)}
        | each
        | {"capacity": float(parse_quantity(each["capacity"]))}
        | ({"group": "gpu"} if grouped and "kubernetes_resource" in each else {})
        for name, each in RESOURCES.items()
    }
    rows = [
        {"tenant": name, "amounts": SHARES, "entitlement": SHARES} | row
        for name, row in (rows or {"a": {}}).items()
    ]
    tenants = [{"name": row["tenant"]} for row in rows]
    layout = fitted(cluster_queues.layout({"name": "main", "resources": resources, **pool}, tenants), queues)
    return layout.at(tenants, {"epoch": 1, "created_at": "now", "status": "solved", "allocations": rows})


def workload(*pods, status=None, active=True, queue="jobs", **pod_set):
    pod_sets = [{"name": f"set{i}", "template": {"spec": pod}, **pod_set} for i, pod in enumerate(pods)]
    spec = {"queueName": queue, "podSets": pod_sets, "active": active}
    return kueue_object("Workload", "job", spec, "a") | {"status": status or {}}


def measure(*workloads, limit_ranges=(), **pool):
    objects = {
        "workloads": workloads,
        "localqueues": [kueue_object("LocalQueue", "jobs", {"clusterQueue": "a"}, "a")],
        "resourceflavors": [kueue_object("ResourceFlavor", *each) for each in FLAVORS.items()],
        "runtimeclasses": [{"metadata": {"name": "sandbox"}, "overhead": OVERHEAD}],
        "limitranges": [
            {"metadata": {"namespace": "a"}, "spec": {"limits": [each]}} for each in limit_ranges
        ],
    }
    layout = layout_of(**pool)
    backlog = Workloads(layout, {}, objects.get).backlog()
    return demand_of(layout, backlog.requests.get("a", [])), [each.code for each in backlog.left_out]


def stored(queue):
    return queue | {"metadata": queue["metadata"] | {"resourceVersion": "1"}}


def synced(queue, **options):
    layout = layout_of([queue], **options)
    return merged(layout, queue, layout.quotas()["a"])


@pytest.mark.parametrize("case", PODS)
def test_a_pending_pod(case):
    assert measure(workload(PODS[case][0]), limit_ranges=[LIMIT_RANGE]) == (demand_for(case), [])


ASSIGNED = {
    "name": "set0",
    "count": 2,
    "flavors": {GPU: "h100", "cpu": "spot"},
    "resourceUsage": {GPU: "2", "cpu": "8"},
}
ADMITTED = {"admission": {"clusterQueue": "a", "podSetAssignments": [ASSIGNED]}}
ON_HOLD = {"conditions": [{"type": "QuotaReserved", "status": "False", "reason": "OnHold"}]}
WORKLOADS = {
    "Kueue's own sum": (
        workload(gpu_pod(), status={"resourceRequests": [{"name": "set0", "resources": {"cpu": "3"}}]}),
        {"cpu": 3},
        [],
    ),
    "admitted, partly done, and partly on a flavor of the administrator's": (
        workload(gpu_pod(), count=2, status=ADMITTED | {"reclaimablePods": [{"name": "set0", "count": 1}]}),
        {"h100": 1},
        [],
    ),
    "finished": (
        workload(gpu_pod(), status=ADMITTED | {"conditions": [{"type": "Finished", "status": "True"}]}),
        {},
        [],
    ),
    "in no tenant's queue": (workload(gpu_pod(), queue="other"), {}, []),
    "deactivated": (workload(gpu_pod(), active=False), {}, ["held"]),
    "on hold": (workload(gpu_pod(), status=ON_HOLD), {}, ["held"]),
    "content with fewer pods": (workload(gpu_pod(), count=9, minCount=3), {"a100": 9}, []),
    "too large only as a whole": (workload(gpu_pod(3), gpu_pod(3)), {}, ["too_large"]),
    "none of an uncovered resource": (workload({"containers": [container({"example.com/x": 0})]}), {}, []),
    "absurd": (
        workload({"containers": [container({"cpu": "1e999", "memory": "8Ei"})]}, count=2**31 - 1),
        {},
        ["too_large"],
    ),
}


@pytest.mark.parametrize(("item", "demand", "left_out"), WORKLOADS.values(), ids=WORKLOADS)
def test_a_workload(item, demand, left_out):
    assert measure(item) == (IDLE | demand, left_out)


@pytest.mark.parametrize(
    ("lending", "demand"),
    [("market", {"gpu": 4, "a100": 2, "h100": 3}), ("scheduler", {"gpu": 4, "h100": 3})],
)
def test_a_job_counts_once_for_a_group_and_for_each_model_that_would_do(lending, demand):
    jobs = [
        workload(gpu_pod(), count=2, status=ADMITTED),
        workload(gpu_pod()),
        workload(gpu_pod(model="a100")),
    ]
    assert measure(*jobs, grouped=True, lending=lending)[0] == {"cpu": 0, "memory": 0} | demand


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ([group(["cpu", "pods"], own=1)], "would need a quota for pods"),
        ([group(["cpu"], x=1), group(["memory"], y=1)], "several groups"),
    ],
)
def test_a_queue_that_is_grouped_differently_is_refused(groups, reason):
    with pytest.raises(Refused, match=reason):
        synced(stored(cluster_queue("a", *groups)))


SHAPES = [
    [],
    [group([GPU], spot=7, h100={"nominalQuota": 2, "lendingLimit": 2, "borrowingLimit": "1"})],
    [group(["cpu"], default_flavor=3, other=1), group([GPU], h100=1, a100=1)],
    [group(["cpu", "memory", GPU], h100=[2, "1Gi", 1], a100=[6, "3Gi", 4])],
    [group(["cpu", GPU], default_flavor=[4, 0], a100=[4, 1], h100=[4, 1])],
]


@pytest.mark.parametrize("groups", SHAPES)
def test_after_any_series_of_writes_a_queue_is_restored_as_it_was_found(groups):
    rng = random.Random(1)
    found = queue = stored(
        cluster_queue("a", *groups, cohortName="lab", preemption={"reclaimWithinCohort": "Never"})
    )
    for _ in range(40):
        amounts = {name: rng.randint(0, 2) * share for name, share in SHARES.items()}
        options = {
            "rows": {"a": {"amounts": amounts, "preference": {name: rng.random() for name in SHARES}}},
            "lending": rng.choice(["market", "scheduler"]),
            "kueue_cohort": rng.choice([None, "other"]),
        }
        queue = synced(queue, **options)
        check_queue_rules(queue)
        assert changes(queue, synced(queue, **options), quotas=True) == []
        assert restored("main", queue) == found | {"metadata": found["metadata"] | {"annotations": {}}}


def test_an_administrators_later_order_of_flavors_is_the_one_restored():
    options = {"rows": {"a": {"preference": {"a100": 1, "h100": 2}}}, "lending": "scheduler"}
    queue = synced(stored(cluster_queue("a", group([GPU], a100=1, h100=1, spot=1))), **options)
    assert gpu_order(queue["spec"]) == ["h100", "a100", "spot"]
    queue["spec"]["resourceGroups"][0]["flavors"].reverse()
    queue = synced(queue, **options)
    assert gpu_order(queue["spec"]) == ["spot", "h100", "a100"]
    assert gpu_order(restored("main", queue)["spec"]) == ["spot", "a100", "h100"]


def test_a_queue_that_the_first_release_wrote_goes_back_to_the_entitlement():
    queue = stored(
        cluster_queue("a", group([GPU], a100={"nominalQuota": "0", "lendingLimit": "0"}), cohortName="lab")
    )
    marks = {"main.walras/quotas": A100, "main.walras/lending-limits": json.dumps({A100: ["1", "0"]})}
    queue["metadata"]["annotations"] = marks
    back = restored("main", synced(queue, rows={"a": {"amounts": IDLE}}))
    assert back["spec"]["resourceGroups"] == [group([GPU], a100={"nominalQuota": "2", "lendingLimit": "1"})]
    assert not back["metadata"]["annotations"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"settings": {"flavors": [null, 3]}}',
        f'{{"settings": {{"{A100} nominalQuota": ["lots", "1"]}}}}',
    ],
)
def test_a_damaged_record_is_named(text):
    queue = stored(cluster_queue("a"))
    queue["metadata"]["annotations"] = {"main.walras/found": text}
    with pytest.raises(Refused, match="walras/found is damaged"):
        synced(queue)


def test_spread_cpus_fit_each_flavor_and_add_up_to_each_tenants_amount():
    rng = random.Random(2)
    queues = [cluster_queue("a", group(["cpu", GPU], a100=[30, 1], h100=[10, 1]))]
    for _ in range(50):
        cpus, a100, h100 = rng.randint(0, 16), rng.randint(0, 4), rng.randint(0, 2)
        amounts = {"a": (cpus, a100, h100), "b": (16 - cpus, 4 - a100, 2 - h100)}
        rows = {
            name: {"amounts": SHARES | dict(zip(["cpu", "a100", "h100"], each, strict=True))}
            for name, each in amounts.items()
        }
        limits = layout_of(queues, rows).quotas()
        for key, size in {"a100:cpu": 12_000, "h100:cpu": 4000}.items():
            assert size - 2 <= sum(each[key] for each in limits.values()) <= size
        assert 0 <= 1000 * cpus - limits["a"]["a100:cpu"] - limits["a"]["h100:cpu"] <= 2
