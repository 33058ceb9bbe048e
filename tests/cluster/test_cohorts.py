import pytest
import yaml

from tests.cluster.jobs import Job
from tests.support.kueue import GPU, RESOURCES, cluster_queue, gpu_pod, group, kueue_object, quotas

SYNC = ("sync", "kueue", "--no-demand")
A100 = f"a100:{GPU}"


@pytest.fixture(autouse=True)
def local_queues(cluster, sign_in):
    sign_in("kueue")
    for name in "abc":
        cluster.create(kueue_object("LocalQueue", "jobs", {"clusterQueue": name}, name))
    yield
    cluster.delete_all("cohorts")


def objects(cluster):
    listed = cluster.items("cohorts") + cluster.items("clusterqueues")
    return {each["metadata"]["name"]: (each["spec"], each["metadata"].get("annotations")) for each in listed}


def test_borrowing_stops_at_a_departments_limit_and_at_what_is_reserved(pool, cluster, walras):
    """Of 12 GPUs, a and b have 3 each in a department that may hold 7, and c has 6, with 2 reserved."""
    pool.configure({"a100": RESOURCES["a100"] | {"capacity": 12}}, lending="scheduler")
    pool.client.put_department(pool.name, "lab", {"limit": {"a100": 7}})
    tenants = [{"name": name, "department": "lab"} for name in "ab"]
    pool.client.put_tenants(pool.name, [*tenants, {"name": "c", "reserved": {"a100": 2}}])
    pool.run_epoch()
    exported = {
        each["metadata"]["name"]: cluster.post(each, dryRun="All").json()["spec"]
        for each in yaml.safe_load_all(pool.client.export(pool.name, "kueue"))
    }
    walras(*SYNC)
    assert {name: spec for name, (spec, _) in objects(cluster).items()} == exported
    assert walras(*SYNC) == "epoch 1 is enforced\n"

    outsider = Job(cluster, "c", gpu_pod(10))
    outsider.started()
    first = Job(cluster, "a", gpu_pod(6))  # Beyond its own quota, but its sibling's comes before c's loan.
    first.started()
    assert outsider.condition("Preempted")["status"] == "True"
    cluster.delete_all("jobs", "c")
    Job(cluster, "a", gpu_pod(1)).started()
    beyond = Job(cluster, "a", gpu_pod(1))
    assert "insufficient unused quota" in beyond.waiting()

    pool.client.patch_department(pool.name, "lab", {"limit": None})
    walras(*SYNC)
    beyond.started()
    Job(cluster, "a", gpu_pod(2)).started()
    assert "insufficient unused quota" in Job(cluster, "a", gpu_pod(1)).waiting()
    Job(cluster, "c", gpu_pod(2)).started()

    pool.client.put_tenants(pool.name, [{"name": name} for name in "abc"])
    pool.client.delete_department(pool.name, "lab")
    pool.run_epoch()
    walras(*SYNC)
    assert {spec["cohortName"] for spec, _ in objects(cluster).values()} == {pool.name}
    assert not any(quotas(objects(cluster)["c"][0], "lendingLimit").values())


def test_from_todays_cohorts_to_departments_and_back(pool, cluster, walras, adopt):
    shared = group([GPU], a100={"nominalQuota": "2", "borrowingLimit": "1"})
    cluster.create(kueue_object("Cohort", "lab", {"parentName": "firm", "resourceGroups": [shared]}))
    cluster.create(kueue_object("Cohort", "ads", {"parentName": "firm", "fairSharing": {"weight": "2"}}))
    for name, cohort in {"a": "lab", "b": "lab", "c": "ads"}.items():
        gpus = group([GPU], a100={"nominalQuota": "3"} | ({"lendingLimit": "1"} if name == "c" else {}))
        cluster.create(cluster_queue(name, gpus, cohortName=cohort))
    found = objects(cluster)
    pool.configure(RESOURCES)
    adopt("kueue")
    pool.client.patch_pool(pool.name, {"observe": False})
    pool.run_epoch()
    assert "cohort lab: " in walras(*SYNC, "--dry-run") and objects(cluster) == found
    walras(*SYNC)
    specs = {name: spec for name, (spec, _) in objects(cluster).items()}
    assert [quotas(specs[name])[A100] for name in ("lab", "a", "b", "c")] == ["0", "4", "4", "3"]
    assert quotas(specs["lab"], "borrowingLimit") == quotas(specs["c"], "lendingLimit") == {A100: "1"}

    pool.client.put_department(pool.name, "new", {"parent": "ads", "weight": 0, "endowment": {GPU: 0}})
    pool.client.patch_department(pool.name, "ads", {"limit": {GPU: 5}})
    walras(*SYNC)
    assert quotas(objects(cluster)["ads"][0], "borrowingLimit") == {A100: "2"} and len(objects(cluster)) == 6
    assert "kueue is as it was found" in walras(*SYNC, "--restore") and objects(cluster) == found
