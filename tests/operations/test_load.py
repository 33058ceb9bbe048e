import re

import pytest

NODES = """node,cpu,memory_gib,gpu,gpu_model
n1,32,256,0,
n2,63.5,512,8,A100
n3,8,32,2,a100
n4,8,32,1,Tesla T4
"""
RUNS = "workload,cpu,memory_gib,performance\na,1,2,10\na,1,2,10\nA,2,2,19.5\nb,1,4,7\n"


@pytest.fixture
def load(walras, write):
    return lambda kind, text, *flags: walras("load", kind, write(text), *flags)


def capacities(client, name):
    return {key: resource["capacity"] for key, resource in client.pool(name)["resources"].items()}


def test_the_alibaba_cluster(walras, client, name, shared_file):
    assert walras("load", "nodes", shared_file("data/alibaba_nodes.csv")).code == 0
    gpus = capacities(client, name)
    assert (gpus.pop("cpu"), gpus.pop("memory")) == (125_514, 597_684 * 2**30)
    assert (len(gpus), sum(gpus.values())) == (7, 6212)
    assert {client.pool(name)["resources"][model]["step"] for model in gpus} == {1}


def test_nodes_change_only_capacities(load, client, pool):
    seed = client.pool(pool)["seed"]
    load("nodes", NODES)
    assert capacities(client, pool) == {"cpu": 111.5, "memory": 832 * 2**30, "a100": 10, "tesla-t4": 1}
    assert (client.pool(pool)["epoch_seconds"], client.pool(pool)["seed"]) == (None, seed)
    assert "No change" in load("nodes", NODES).out
    assert "left as they are: tesla-t4" in load("nodes", NODES.partition("n4")[0]).out


def test_merged_gpus_stay_merged(load, client, name):
    load("nodes", NODES, "--merge-gpus")
    assert capacities(client, name)["nvidia.com/gpu"] == 11
    assert "No change" in load("nodes", NODES).out


def test_nodes_counted_by_shape(load, client, name):
    load("nodes", "Count;CPUs;Memory (GB)\n10;1,5;4\n2;8;16")
    assert capacities(client, name) == {"cpu": 31, "memory": 72e9}


@pytest.mark.parametrize(
    ("line", "message"),
    [("N1,1,1,0,", "already on line 2"), ("n5,1,1,0.5,T4", "whole number"), ("n5,1,1,2,", "name the model")],
)
def test_bad_nodes(load, client, pool, line, message):
    refused = load("nodes", NODES + line)
    assert "line 6" in refused.err
    assert message in refused.err
    assert capacities(client, pool)["cpu"] == 8


def test_tenants_keep_what_the_table_does_not_mention(load, client, pool):
    client.put_tenants(pool, [{"name": "a", "goal": "minimize", "limit": {"cpu": 1, "memory": "4Gi"}}])
    table = "Name,Weight,limit_cpu,Minimum Memory (GiB),family,theta_cpu,owner\n"
    table += "A,2,,1,,,ops\nTeam C,,3,,Linear,1,\n"
    assert "Columns not used: owner" in load("tenants", table).out
    a, b, c = client.tenants(pool)
    assert (a["weight"], a["goal"], a["limit"]) == (2, "minimize", {"memory": 2**32})
    assert (a["minimum"], b["name"]) == ({"memory": 2**30}, "b")
    assert (c["name"], c["weight"], c["limit"], c["utility"]["theta"]) == (
        "team-c",
        1,
        {"cpu": 3},
        {"cpu": 1},
    )
    assert "No change" in load("tenants", table).out


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,wieght\nc,2", "line 1: wieght is not a setting: name it weight"),
        ("name,a100\nc,2", "line 1: a100 is not a setting"),
        ("name,cpu\nc,2", "add rows for a, b, or columns for memory"),
        ("name,limit_gpu\nc,2", "line 1: limit_gpu names no resource"),
        ("name,weight\nc,2\nC,3", "line 3: the tenant c is already on line 2"),
        ("name\nc_d\nc.d", "line 3: .* would both be the tenant c-d"),
        ("name,goal\nc,\nd,max", "line 3: goal is 'max'"),
        ("name,family\nc,\nd,ces", "line 3: .*rho"),
        ("name,minimum_cpu\nc,6\nd,6", "4"),
    ],
)
def test_bad_tenants_change_nothing(load, client, pool, table, message):
    refused = load("tenants", table)
    assert refused.code == 2
    assert re.search(message, refused.err)
    assert len(client.tenants(pool)) == 2


def test_measurements_count_once_however_they_are_saved(load, observations):
    assert "nothing changed" in load("measurements", RUNS, "--dry-run").out
    assert "Stored 4" in load("measurements", RUNS).out
    resaved = "Workload;Memory (MiB);CPU;Performance\nb;4096;1;7\na;2048;2;19,5\na;2048;1;10\nb;1024;1;3\n"
    assert "Stored 1; the pool already had 3" in load("measurements", resaved.encode("utf-16")).out
    assert (observations("a"), observations("b")) == (3, 2)


def test_a_warm_start_is_learned_from(load, client, pool):
    grid = [(cpu, memory) for cpu in range(1, 8) for memory in range(2, 16, 2)]
    rows = "".join(f"a,{cpu},{memory},{cpu}\nb,{cpu},{memory},{memory}\n" for cpu, memory in grid)
    load("measurements", "workload,cpu,memory_gib,performance\n" + rows)
    a, b = (row["amounts"] for row in client.run_epoch(pool)["allocations"])
    assert a["cpu"] > b["cpu"]
    assert a["memory"] < b["memory"]


def test_unknown_workloads(load, client, pool, observations):
    runs = RUNS + "Linpack_2500@c5,1,1,1\n"
    assert "line 6" in load("measurements", runs).err
    assert observations("a") == 0
    assert "Skipped 1 measurement" in load("measurements", runs, "--skip-unknown").out
    load("measurements", runs, "--create-tenants")
    assert (observations("a"), observations("linpack-2500-c5")) == (3, 1)


def test_every_resource_needs_an_amount(load, observations):
    runs = "workload,cpu,performance\na,1,1"
    assert "--assume memory=AMOUNT" in load("measurements", runs).err
    assert "gpu is not a resource" in load("measurements", runs.replace("cpu", "gpu")).err
    assert "Stored 1" in load("measurements", runs, "--assume", "memory=2Gi").out


def test_more_measurements_than_one_call_takes(load, proxy, observations):
    runs = RUNS + "".join(f"b,1,1,{value}\n" for value in range(10_000))
    assert "line 10006" in load("measurements", runs + "b,1,1,oops").err
    proxy.fail_next(None, *["busy"] * 4, when=lambda method, path: path.endswith("feedback"))
    assert "The first 10,000 of 10,004" in load("measurements", runs, "--url", proxy.url).err
    assert "Stored 4; the pool already had 10,000" in load("measurements", runs).out
    assert observations("b") == 10_001


def test_a_node_in_two_partitions_counts_once(walras, client, name, sample):
    assert "take no work now: n3" in walras("load", "nodes", sample("sinfo.txt")).out
    assert capacities(client, name) == {"cpu": 112, "memory": (192 + 256) * 2**30, "v100": 4, "a100": 8}


def test_nodes_as_kubectl_prints_them(walras, client, name, sample):
    walras("load", "nodes", "-f", sample("nodes.yaml"), "--merge-gpus")
    assert capacities(client, name) == {"cpu": 100, "memory": 640 * 2**30, "nvidia.com/gpu": 12}


@pytest.mark.parametrize("percent", ["%", "(%)"])
def test_usage_is_not_taken_for_capacity(load, walras, write, percent):
    top = f"NAME  CPU(cores)  CPU{percent}  MEMORY(bytes)  MEMORY{percent}\nn1  250m  3%  1024Mi  6%\n"
    for refused in (load("nodes", top), walras("import", "kubernetes", "--from", write(top))):
        assert (refused.code, "shows what is in use, not the capacity" in refused.err) == (2, True)


SHEET = [["Team", "CPU", "Memory (GiB)", "A100"], ["Vision", 60, 256, 6], ["Speech", 4, 16, None]]
QUOTAS = {
    "vision": {"cpu": 60, "memory": 256 * 2**30, "a100": 6},
    "speech": {"cpu": 4, "memory": 16 * 2**30, "a100": 0},
}


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_sheet_of_quotas_gives_those_quotas(load, walras, write, workbook, quotas, form):
    load("nodes", "cpu,memory_gib,gpu,gpu_model\n100,512,8,A100")
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in SHEET)
    sheet = write(text) if form == "csv" else workbook(Quotas=SHEET)
    shown = " ".join(walras("load", "tenants", sheet).out.split())
    assert "The quotas of cpu come to 64 of 100" in shown
    assert "QUOTA OF cpu memory a100 speech 4 16Gi 0 vision 60 256Gi 6" in shown
    assert quotas() == QUOTAS
    assert "No change" in walras("load", "tenants", sheet).out


def test_tenants_that_the_sheet_lacks_share_the_rest(load, pool, quotas):
    load("tenants", "team,CPU quota,RAM (GiB)\nc,6,4")
    assert {name: quota["cpu"] for name, quota in quotas().items()} == {"a": 1, "b": 1, "c": 6}


def test_every_difference_shows_the_quotas_that_result(load, pool):
    assert "a 4 -> 6 8Gi b 4 -> 2 8Gi" in " ".join(load("tenants", "name,endowment_cpu\na,4").out.split())


def test_one_tenants_series_with_its_load(load, client, pool):
    series = "Time,cpu,memory_gib,load,Value\n2026-01-05 10:00:00,1,2,30,9\n2026-01-05 10:05:00,1,2,50,9\n"
    assert "Stored 2" in load("measurements", series, "--tenant", "a").out
    assert client.run_epoch(pool)["allocations"][0]["load"] == 40


def test_a_pool_of_loaded_nodes_can_be_exported_to_slurm(load, walras):
    load("nodes", NODES)
    load("tenants", "account\nx_lab\n")
    walras("epoch")
    assert re.search("name=x_lab .*GrpTRES=cpu=111,", walras("export", "slurm").out)
