import os
import shutil
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

from tests.support.kubernetes import RBAC, check_queue_rules, check_queue_schema, write_kubeconfig
from tests.support.kueue import gpu_order, quotas
from tests.support.server import free_port
from walras.schedulers.exports.layout import EpochOutdated, Inexpressible
from walras.schedulers.exports.targets import export

GI = 2**30
CPU = {"capacity": 64, "step": 1}
MEMORY = {"capacity": 256 * GI, "step": 2**20}
GPU = {"capacity": 8, "step": 1}
PLAIN = {"cpu": CPU, "memory": MEMORY, "nvidia.com/gpu": GPU}


def model(name, **fields):
    return GPU | {"kubernetes_resource": "nvidia.com/gpu", "slurm_tres": f"gres/gpu:{name}"} | fields


TYPED = {"memory": MEMORY, "h100": model("h100"), "cpu": CPU, "a100": model("a100")}


def rendered(target, resources, amounts=None, tenants=({"name": "vision"},), **pool):
    amounts = dict.fromkeys(resources, 0.0) | (amounts or {})
    epoch = {"epoch": 7, "allocations": [{"tenant": each["name"], "amounts": amounts} for each in tenants]}
    return export(target, {"name": "main", "resources": resources, **pool}, tenants, epoch)


def manifests(*args, **kwargs):
    return list(yaml.safe_load_all(rendered(*args, **kwargs)))


def test_a_resource_quota_has_whole_units_and_its_zeros_written_out():
    (quota,) = manifests("kubernetes", PLAIN, {"cpu": 6.3, "memory": 1.5 * GI})
    assert quota["metadata"]["namespace"] == "vision"
    assert quota["spec"]["hard"] == {
        "requests.cpu": "6.3",
        "requests.memory": "1536Mi",
        "requests.nvidia.com/gpu": "0",
    }
    kubernetes_validate.validate(quota, "1.37", strict=True)


@pytest.mark.parametrize(
    ("name", "amount", "key", "quantity"),
    [
        ("cpu", 0.1 + 0.2, "requests.cpu", "300m"),
        ("cpu", 4.35, "requests.cpu", "4.35"),
        ("cpu", 1 / 3, "requests.cpu", "333m"),
        ("cpu", 125_514.001, "requests.cpu", "125514.001"),
        ("memory", 1.1 * GI, "requests.memory", "1181116006"),
        ("memory", 1e9, "requests.memory", "1000000000"),
        ("ephemeral-storage", 2.0**50, "requests.ephemeral-storage", "1Pi"),
        ("hugepages-2Mi", GI, "requests.hugepages-2Mi", "1Gi"),
        ("amd.com/gpu", 2.9, "requests.amd.com/gpu", "2"),
        ("big.deviceclass.resource.k8s.io/devices", 2, "big.deviceclass.resource.k8s.io/devices", "2"),
    ],
)
def test_amounts_round_down_to_what_kubernetes_counts(name, amount, key, quantity):
    resource = {"capacity": 2.0**51, "kubernetes_resource": name} | ({"step": 1} if "/" in name else {})
    (quota,) = manifests("kubernetes", {"thing": resource}, {"thing": amount})
    assert quota["spec"]["hard"] == {key: quantity}


@pytest.mark.skipif(not shutil.which("kubectl"), reason="needs kubectl, whose parser is the oracle")
def test_the_go_parser_reads_the_same_values(tmp_path):
    amounts = {"cpu": 6.3, "memory": 4.1 * GI, "nvidia.com/gpu": 1000}
    hard = manifests("kubernetes", PLAIN, amounts)[0]["spec"]["hard"]
    pairs = ",".join(f"{key}={value}" for key, value in hard.items())
    output = subprocess.check_output(
        ["kubectl", "create", "quota", "q", "--dry-run=client", f"--hard={pairs}", "--output=yaml"],
        env=os.environ | {"KUBECONFIG": str(write_kubeconfig(tmp_path, f"http://127.0.0.1:{free_port()}"))},
    )
    assert yaml.safe_load(output)["spec"]["hard"] == {
        "requests.cpu": "6300m",
        "requests.memory": "4402341478",
        "requests.nvidia.com/gpu": "1k",
    }


@pytest.mark.parametrize("name", ["1e3", "089", "0o7", "y", "n", "no", "null", "true", "2026-01-01"])
def test_names_that_yaml_could_take_for_something_else_are_quoted(name):
    text = rendered("kubernetes", PLAIN, tenants=[{"name": name}])
    assert f'namespace: "{name}"' in text.replace("'", '"')


@pytest.mark.parametrize("cohort", [None, "shared"])
def test_gpu_models_become_flavors(shared_file, cohort):
    tenant = {"name": "vision", "kueue_queue": "cq.vision", "kubernetes_namespace": "ml"}
    amounts = {"cpu": 2, "memory": 32 * GI, "a100": 2}
    (queue,) = manifests("kueue", TYPED, amounts, [tenant], kueue_cohort=cohort)

    def flavor(name, counts):
        cap = {"borrowingLimit": "0"} if cohort else {}
        return {"name": name, "resources": [{"name": k, "nominalQuota": v} | cap for k, v in counts.items()]}

    assert queue["metadata"]["name"] == "cq.vision"
    assert queue["spec"].get("cohortName") == cohort
    assert queue["spec"]["namespaceSelector"] == {"matchLabels": {"kubernetes.io/metadata.name": "ml"}}
    assert queue["spec"]["resourceGroups"] == [
        {
            "coveredResources": ["cpu", "memory"],
            "flavors": [flavor("default-flavor", {"cpu": "2", "memory": "32Gi"})],
        },
        {
            "coveredResources": ["nvidia.com/gpu"],
            "flavors": [flavor("a100", {"nvidia.com/gpu": "2"}), flavor("h100", {"nvidia.com/gpu": "0"})],
        },
    ]
    check_queue_rules(queue)
    check_queue_schema(shared_file, queue)


def lending(row, status="solved", limit=None):
    """The spec of a queue with 2 of each of three GPU models, of which there are 8 each."""
    resources = ("h100", "a100", "l4")
    pool = {
        "name": "main",
        "lending": "scheduler",
        "resources": {each: model(each, group="gpu") for each in resources},
    }
    row = {"tenant": "vision", "amounts": dict.fromkeys(resources, 2)} | row
    epoch = {"epoch": 1, "status": status, "allocations": [row]}
    return yaml.safe_load(export("kueue", pool, [{"name": "vision", "limit": limit or {}}], epoch))["spec"]


def test_scheduler_lending_opens_borrowing_and_reclaims(shared_file):
    spec = lending({})
    assert (spec["cohortName"], spec["preemption"]) == ("main", {"reclaimWithinCohort": "Any"})
    assert set(quotas(spec, "borrowingLimit").values()) == {None}
    check_queue_schema(shared_file, {"spec": spec})


BEST_LAST = {"h100": 1.0, "a100": 2.0, "l4": 3.0}


@pytest.mark.parametrize(
    ("row", "status", "order"),
    [
        ({}, "solved", ["h100", "a100", "l4"]),
        ({"preference": BEST_LAST}, "solved", ["l4", "a100", "h100"]),
        ({"preference": BEST_LAST | {"h100": None}}, "solved", ["h100", "l4", "a100"]),
        ({"preference": dict.fromkeys(BEST_LAST, 1.0)}, "solved", ["h100", "a100", "l4"]),
        ({"preference": BEST_LAST, "pinned": True}, "solved", ["h100", "a100", "l4"]),
        ({"preference": BEST_LAST}, "paused", ["h100", "a100", "l4"]),
    ],
)
def test_flavors_are_in_the_tenants_order_as_far_as_it_is_known(row, status, order):
    assert gpu_order(lending(row, status=status)) == order


@pytest.mark.parametrize(
    ("limit", "borrowing"),
    [
        ({"a100": 5}, [None, "3", None]),
        ({"a100": 1}, [None, "0", None]),
        ({"gpu": 14}, ["6", "2", "0"]),
        ({"gpu": 14, "l4": 3}, ["1", "6", "1"]),
        ({"gpu": 4}, ["0", "0", "0"]),
    ],
)
def test_what_a_limit_leaves_to_borrow_goes_to_the_best_flavors(limit, borrowing):
    spec = lending({"preference": BEST_LAST}, limit=limit)
    assert list(quotas(spec, "borrowingLimit").values()) == borrowing


def test_resource_quotas_cannot_lend():
    with pytest.raises(Inexpressible, match="a hard cap and cannot lend"):
        rendered("kubernetes", PLAIN, lending="scheduler")


def test_plain_names_share_the_pools_flavor():
    (queue,) = manifests("kueue", PLAIN, kueue_flavor="on-demand")
    (group,) = queue["spec"]["resourceGroups"]
    assert [flavor["name"] for flavor in group["flavors"]] == ["on-demand"]
    check_queue_rules(queue)


def test_slurm_gets_bare_integers_and_a_total_of_the_gpu_types():
    amounts = {"cpu": 16, "memory": 1.5 * GI + 7, "a100": 2, "h100": 1}
    tenant = {"name": "vision", "slurm_account": "cv_lab"}
    assert rendered("slurm", TYPED, amounts, [tenant], slurm_cluster="hpc").splitlines() == [
        "# Walras pool main, epoch 7",
        "sacctmgr -i modify account where name=cv_lab cluster=hpc "
        "set GrpTRES=cpu=16,gres/gpu:a100=2,gres/gpu:h100=1,mem=1536,gres/gpu=3",
    ]


def test_a_resource_can_be_left_out():
    assert rendered("slurm", {"cpu": CPU, "seats": {"capacity": 5, "exported": False}}).endswith(
        "GrpTRES=cpu=0\n"
    )


def test_an_epoch_older_than_the_configuration():
    pool = {"name": "main", "resources": {"cpu": CPU}}
    rows = [{"tenant": name, "amounts": {"cpu": 1, "removed": 1}} for name in ("deleted", "kept")]
    epoch = {"epoch": 3, "allocations": rows}
    tenants = [{"name": "kept"}, {"name": "new"}]
    (quota,) = yaml.safe_load_all(export("kubernetes", pool, tenants, epoch))
    assert (quota["metadata"]["namespace"], quota["spec"]["hard"]) == ("kept", {"requests.cpu": "1"})
    with pytest.raises(EpochOutdated, match="'memory' was added after epoch 3"):
        export("kubernetes", pool | {"resources": {"cpu": CPU, "memory": MEMORY}}, tenants, epoch)


@pytest.mark.parametrize(
    ("target", "resources", "reason"),
    [
        ("kubernetes", TYPED, "both requests.nvidia.com/gpu: a ResourceQuota counts by name"),
        ("kubernetes", {"a100": GPU}, "give resource 'a100' a `kubernetes_resource`"),
        ("kubernetes", {"requests.nvidia.com/gpu": GPU}, "pods cannot request"),
        ("kubernetes", {"nvidia.com/gpu": GPU | {"step": 0.5}}, "a step of 500m: give it a whole `step`"),
        ("kubernetes", {"ram": {"capacity": 64, "kubernetes_resource": "memory"}}, 'did you mean "64Gi"'),
        ("kubernetes", {"cpu": CPU | {"exported": False}}, "nothing to enforce"),
        ("kueue", {"a100": model("a100", step=None)}, "'a100' has no step"),
        ("kueue", {"V100_32": model("v100")}, "'V100_32' cannot name a ResourceFlavor"),
        ("kueue", {"a": model("a", kueue_flavor="x"), "b": model("b", kueue_flavor="x")}, "both x:nvidia"),
        ("kueue", PLAIN | {"h100": model("h100")}, "flavors that share nvidia.com/gpu must cover the same"),
        ("kueue", {f"m{i}": model(f"m{i}") for i in range(65)}, "at most 64 flavors in a group"),
        (
            "kueue",
            {f"v{i}.io/gpu": GPU | {"kueue_flavor": f"f{i}"} for i in range(17)},
            "at most 16 resource",
        ),
        ("slurm", {"nvidia.com/gpu": GPU | {"step": 0.5}}, "a step of 500m: give it a whole `step`"),
        ("slurm", {"a100": GPU}, "give it a `slurm_tres`"),
        ("slurm", {"nvidia.com/gpu": GPU, "amd.com/gpu": GPU}, "both gres/gpu"),
        ("slurm", PLAIN | {"h100": model("h100")}, "also counts gres/gpu:h100"),
    ],
)
def test_resources_that_the_target_cannot_express_are_refused(target, resources, reason):
    with pytest.raises(Inexpressible, match=reason):
        rendered(target, resources)


@pytest.mark.parametrize(
    ("target", "tenants", "reason"),
    [
        ("kubernetes", [{"name": "a"}, {"name": "b", "kubernetes_namespace": "a"}], "would share one quota"),
        ("kubernetes", [{"name": "kube-system"}], "reserves"),
        ("kueue", [{"name": "a"}, {"name": "b", "kueue_queue": "a"}], "a `kueue_queue` of its own"),
        ("slurm", [{"name": "root"}], "would cap the whole cluster"),
    ],
)
def test_tenants_that_the_target_cannot_express_are_refused(target, tenants, reason):
    with pytest.raises(Inexpressible, match=reason):
        rendered(target, PLAIN, tenants=tenants)


@pytest.mark.parametrize("role", ["kubernetes", "kueue"])
def test_the_rbac_fits_the_published_schemas(role):
    documents = list(yaml.safe_load_all((RBAC / f"{role}.yaml").read_text()))
    assert [each["kind"] for each in documents] == ["ServiceAccount", "ClusterRole", "ClusterRoleBinding"]
    for document in documents:
        kubernetes_validate.validate(document, "1.37", strict=True)


def test_the_commands_load_neither_numpy_nor_the_optional_client():
    code = (
        "import sys, walras.cli.sync, walras.cli.collect; print({'numpy', 'kubernetes'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
