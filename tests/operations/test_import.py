import json
import random
from fractions import Fraction

import pytest
import yaml

from tests.support.kueue import cluster_queue, group, kueue_object
from tests.support.kueue import quotas as quotas_of
from walras.operations.importing.draft import apportioned

GI, MI, GPU = 2**30, 2**20, "nvidia.com/gpu"
NAMESPACES = {
    "vision": {"cpu": 60, "memory": 256 * GI, GPU: 6},
    "speech": {"cpu": 4.5, "memory": 10**10, GPU: 2},
}
ACCOUNTS = {
    "bio": {"cpu": 20, "memory": 100_001 * MI, "a100": 2, "v100": 1},
    "x-lab": {"cpu": 40, "memory": 1536 * MI, "a100": 4, "v100": 2},
}


@pytest.fixture
def imported(walras, write, client, name, sample):
    """Imports files, applies the result and enforces it. Gives the first epoch's amounts, and the notes."""

    def run(scheduler, *files, flags=()):
        paths = [sample(file) if isinstance(file, str) else file for file in files]
        printed = walras("import", scheduler, *flags, *(word for path in paths for word in ("--from", path)))
        assert printed.code == 0, printed.err
        applied = walras("apply", write(printed.out.replace("observe: true", ""), "pool.yaml"))
        assert applied.code == 0, applied.err
        epoch = client.epoch(name) if client.pool(name)["latest_epoch"] else {"allocations": []}
        assert all(row["amounts"] == pytest.approx(row["entitlement"]) for row in epoch["allocations"])
        return {row["tenant"]: row["amounts"] for row in epoch["allocations"]}, " ".join(printed.err.split())

    return run


def resource_quotas(**hard):
    items = [
        {"kind": "ResourceQuota", "metadata": {"name": "q", "namespace": namespace}, "spec": {"hard": each}}
        for namespace, each in hard.items()
    ]
    return json.dumps({"kind": "List", "items": items})


@pytest.mark.parametrize("form", ["YAML", "JSON", "one file", "the server's list"])
def test_resource_quotas(imported, sample, write, form):
    nodes, quotas = (yaml.safe_load(sample(f).read_text()) for f in ("nodes.yaml", "resourcequotas.yaml"))
    kindless = [{key: item[key] for key in ("metadata", "spec")} for item in quotas["items"]]
    files = {
        "YAML": ["nodes.yaml", "resourcequotas.yaml"],
        "JSON": [write(json.dumps(nodes), "a"), write(json.dumps(quotas, indent=4).encode("utf-16"), "b")],
        "one file": [write(f"{json.dumps(nodes)}\n{json.dumps(quotas)}\n", "c")],
        "the server's list": [write(json.dumps({"kind": "ResourceQuotaList", "items": kindless}), "d")],
    }
    amounts, notes = imported("kubernetes", *files[form])
    assert amounts == NAMESPACES
    for not_carried in ("limits.cpu", "vision/low-priority", "kube-system", "docs"):
        assert not_carried in notes


def test_quotas_beyond_the_schedulable_nodes_shrink_in_proportion(imported, write):
    promised = resource_quotas(a={"cpu": 150, f"requests.{GPU}": 9}, b={"cpu": 50, f"requests.{GPU}": 9})
    amounts, notes = imported("kubernetes", "nodes.yaml", write(promised))
    assert amounts == {"a": {"cpu": 75, GPU: 6}, "b": {"cpu": 25, GPU: 6}}
    assert (
        "cpu come to 200, but the schedulable nodes have 100, so they shrink in proportion, by 50%" in notes
    )


@pytest.mark.parametrize(("nodes", "memory", "gpus"), [(["nodes.yaml"], 600 * GI, 10), ([], 40 * GI, 0)])
def test_a_tenant_without_a_limit_is_not_locked_out(imported, write, nodes, memory, gpus):
    promised = resource_quotas(a={"cpu": 1, "memory": "40Gi", f"requests.{GPU}": 2}, b={"cpu": 1})
    amounts, notes = imported("kubernetes", write(promised), *nodes)
    assert amounts == {
        "a": {"cpu": 1, "memory": 40 * GI, GPU: 2},
        "b": {"cpu": 1, "memory": memory, GPU: gpus},
    }
    assert "no limit on memory today" in notes


def test_cluster_queues(imported, walras, client, name):
    amounts, notes = imported("kueue", "clusterqueues.yaml", "nodes.yaml")
    assert amounts == {
        "vision-gpu": {"cpu": 60, "memory": 256 * GI, "fast": 6, "cheap": 3},
        "speech": {"cpu": 4.5, "memory": 16 * GI, "fast": 0, "cheap": 1},
    }
    assert "cheap come to 8, but the schedulable nodes have 4" in notes
    speech, vision = client.tenants(name)
    assert (speech["limit"], vision["limit"], vision["reserved"]) == ({"fast": 0}, {"cheap": 7}, {"fast": 2})
    queue = list(yaml.safe_load_all(walras("export", "kueue").out))[1]
    assert (queue["metadata"]["name"], queue["spec"]["cohortName"]) == ("vision.gpu", "research")
    flavors = [[flavor["name"] for flavor in group["flavors"]] for group in queue["spec"]["resourceGroups"]]
    assert flavors == [["standard"], ["fast", "cheap"]]


def test_queues_with_cpus_in_each_gpu_flavor_are_exported_as_they_were(imported, walras, write):
    covered = ["cpu", "memory", GPU]
    today = cluster_queue(
        "a", group(covered, a100=["8", "64Gi", "2"], t4=["30", "16Gi", "1"]), cohortName="c"
    )
    imported("kueue", write(json.dumps(today)))
    assert quotas_of(yaml.safe_load(walras("export", "kueue").out)["spec"]) == quotas_of(today["spec"])


def test_one_cohort_of_several(imported, write):
    queues = [cluster_queue(n, group(["cpu"], plain=4), cohortName=c) for n, c in ("ax", "by", "cy", "dy")]
    file = write(yaml.safe_dump_all(queues))
    assert list(imported("kueue", file, flags=["--cohort", "y", "--exclude", "D*"])[0]) == ["b", "c"]


def test_cohorts_become_departments_with_their_totals_and_limits(imported, walras, write, client, name):
    own = group(["cpu"], plain={"nominalQuota": "6", "borrowingLimit": "5"})
    capped = group(["cpu"], plain={"nominalQuota": "0", "borrowingLimit": "1"})
    objects = [
        kueue_object("Cohort", "r.and.d", {"resourceGroups": [own], "parentName": "firm"}),
        kueue_object("Cohort", "lab", {"parentName": "r.and.d", "resourceGroups": [capped]}),
        kueue_object("Cohort", "unrelated", {"resourceGroups": [own]}),
        *(
            cluster_queue(n, group(["cpu"], plain=4), cohortName=c)
            for n, c in {"a": "lab", "b": "r.and.d", "c": "x"}.items()
        ),
    ]
    amounts, notes = imported("kueue", write(yaml.safe_dump_all(objects)))
    assert amounts == {"a": {"cpu": 5}, "b": {"cpu": 9}, "c": {"cpu": 4}}
    assert "lend nothing to each other today" in notes and "into the queues: r.and.d." in notes
    specs = {
        each["metadata"]["name"]: each["spec"] for each in yaml.safe_load_all(walras("export", "kueue").out)
    }
    above = {key: spec.get("parentName") or spec["cohortName"] for key, spec in specs.items()}
    assert above == {
        "firm": name,
        "x": name,
        "r.and.d": "firm",
        "lab": "r.and.d",
        "a": "lab",
        "b": "r.and.d",
        "c": "x",
    }
    assert quotas_of(specs["r.and.d"], "borrowingLimit") == {"plain:cpu": "5"}


def test_the_account_tree_becomes_departments(imported, write, client, name):
    lines = [
        "sci|root|cpu=90,node=3",
        "phys|sci|cpu=30",
        "a|phys|cpu=40",
        "b|phys|cpu=20",
        "c|sci|cpu=7",
        "d|root|cpu=5",
    ]
    amounts, notes = imported("slurm", write("\n".join(["Account|ParentName|GrpTRES", *lines])))
    assert {tenant: own["cpu"] for tenant, own in amounts.items()} == {"a": 20, "b": 10, "c": 7, "d": 5}
    assert [(each["name"], each.get("parent"), each["limit"]) for each in client.departments(name)] == [
        ("phys", "sci", {"cpu": 30}),
        ("sci", None, {"cpu": 90}),
    ]
    assert "shrink to it: phys" in notes and "go on binding: node" in notes


@pytest.mark.parametrize("accounts", ["sacctmgr-dump.txt", "sacctmgr-assoc.txt"])
def test_slurm_accounts(imported, walras, accounts):
    amounts, notes = imported("slurm", accounts, "sinfo.txt")
    assert amounts == ACCOUNTS
    for not_carried in ("node, grpjobs", "no GrpTRES: guests", "raise both: physics", "binding: ada"):
        assert not_carried in notes
    limits = "name=x_lab cluster=hpc set GrpTRES=cpu=40,gres/gpu:a100=4,gres/gpu:v100=2,mem=1536,gres/gpu=6"
    assert limits in walras("export", "slurm").out


def test_accounts_that_would_share_a_name(imported, write, client, name):
    listing = "Cluster|Account|User|Share|GrpTRES|\nhpc|x-lab||1|cpu=1|\nhpc|x_lab||1|cpu=2,mem=-1|\n"
    amounts, notes = imported("slurm", write(listing))
    assert amounts == {"x-lab": {"cpu": 1}, "x-lab-2": {"cpu": 2}}
    assert client.tenants(name)[1]["slurm_account"] == "x_lab"
    assert "no ParentName column" in notes


@pytest.mark.parametrize(
    "listing",
    [
        "NODELIST PARTITION CPUS MEMORY GRES\n"
        "n1 a* 48 196608 gpu:v100:4(S:0)\nn1 b 48 196608 gpu:v100:4(S:0)",
        "NODELIST|CPUS(A/I/O/T)|MEMORY|GRES \nn1|0/48/0/48|196608|gpu:v100:2(S:0),gpu:v100:2(S:1),mps:400 ",
        "Mon Jan 05 10:00:00 2026\nNODELIST NODES STATE CPUS MEMORY GRES REASON\n"
        "n1 1 idle~ 48 196608 gpu:v100:4 none\nn2 1 down* 48 196608 gpu:v100:4 Not responding",
    ],
)
def test_nodes_alone_make_a_pool_without_tenants(imported, write, client, name, listing):
    assert imported("slurm", write(listing))[0] == {}
    capacities = {key: each["capacity"] for key, each in client.pool(name)["resources"].items()}
    assert capacities == {"cpu": 48, "memory": 192 * GI, "v100": 4}


def test_a_sheet_of_quotas(imported):
    assert imported("slurm", "quotas.csv", "sinfo.txt")[0] == {
        "vision": {"cpu": 60, "memory": 256 * GI, "a100": 6},
        "x-lab": {"cpu": 4, "memory": 16 * GI, "a100": 2},
    }


@pytest.mark.parametrize(
    ("scheduler", "content", "message"),
    [
        (
            "kubernetes",
            resource_quotas(a={"memory": "1GB"}),
            "ResourceQuota 'q': spec.hard.memory: '1GB' is not",
        ),
        ("kubernetes", resource_quotas(a={"cpu": -1}), "spec.hard.cpu: it cannot be negative"),
        ("kubernetes", resource_quotas(a={"cpu": 1}) + resource_quotas(a={"cpu": 2}), "twice, and differs"),
        ("kubernetes", resource_quotas(a={"pods": 1}), "no quota and no node"),
        ("kubernetes", resource_quotas(a={"cpu": 1})[:-9], "line "),
        ("kubernetes", "NAME STATUS ROLES AGE\nn1 Ready <none> 3d", "the option -o json"),
        ("kubernetes", "", "is empty"),
        ("kueue", resource_quotas(a={"cpu": 1}), "use `walras import kubernetes`"),
        ("kueue", "kind: ClusterQueue\nmetadata: {name: a}\nspec: {resourceGroups: [3]}", "resourceGroups.0"),
        ("slurm", "Account|ParentName|GrpTRES\na|b|cpu=1\nb|c|\nc|b|", "b, c are inside each other"),
        ("slurm", "Team,CPU\na,25%", "line 2: a share needs a capacity"),
        ("slurm", "NODELIST NODES PARTITION STATE\nn1 1 main* idle", "no CPUS column"),
        ("slurm", "NODELIST CPUS MEMORY\nn[1-4] 32+ 1000", "line 2: n[1-4] stands for several nodes"),
        ("slurm", "NODELIST CPUS GRES\nn1 32 gpu:a100:8,gpu:h100:", "line 2: GRES"),
        ("slurm", "Cluster Account GrpTRES\n------- ------- -------\nhpc  bio  cpu=20,mem=1+", "sacctmgr -P"),
        ("slurm", "Account|GrpTRES\nbio|cpu=20,mem=1+", "line 2: GrpTRES has 'mem=1+'"),
        ("slurm", "Cluster|Account|GrpTRES\na|bio|cpu=1\nb|bio|cpu=2", "--cluster: a, b"),
        ("slurm", "hpc|bio||cpu=1", "a form that is not known"),
        ("slurm", "Team,CPU,Cost centre\na,1,4711", "--ignore cost_centre"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(walras, write, scheduler, content, message):
    refused = walras("import", scheduler, "--from", write(content))
    assert (refused.code, refused.out) == (2, "")
    assert message in refused.err


def test_shrunk_quotas_use_all_there_is_and_each_is_within_a_step_of_its_share():
    draw = random.Random(3)
    for _ in range(200):
        claims = {str(n): Fraction(draw.randint(n == 0, 50)) for n in range(draw.randint(1, 8))}
        total, step = Fraction(draw.randint(0, 40)), Fraction(1, draw.choice([1, 2, 1000]))
        shares = apportioned(total, claims, step)
        assert sum(shares.values()) == total
        for key, claim in claims.items():
            assert shares[key] % step == 0
            assert abs(shares[key] - total * claim / sum(claims.values())) < step


def test_a_newcomer_to_an_imported_pool_is_not_left_without_quota_in_silence(imported, walras, write):
    imported("slurm", "quotas.csv")
    assert "no quota is left for new" in walras("load", "tenants", write("name\nnew")).err
