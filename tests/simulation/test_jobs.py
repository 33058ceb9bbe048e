import json

import numpy as np
import pytest

from walras.cli import main
from walras.simulation.jobs.cluster import ByTenant, cluster_from
from walras.simulation.jobs.trace import read_trace

SACCT = """\
JobID|Account|Submit|Start|Elapsed|AllocTRES|State
7|vision|2026-03-01T23:00:00|2026-03-01T23:00:05|1-02:00:00|billing=8,cpu=8,gres/gpu:a100=2,gres/gpu=2,mem=64G|COMPLETED
7.batch|vision|2026-03-01T23:00:05|2026-03-01T23:00:05|1-02:00:00|cpu=8,gres/gpu=2,mem=64G|COMPLETED
9_1|x_lab|2026-03-02T01:00:00|2026-03-02T01:00:00|10:30|cpu=4,gres/gpu=1,gres/gpumem=8G|RUNNING
8|x_lab|2026-03-02T00:00:00|2026-03-02T00:00:00|00:00:40|cpu=3,gres/gpu:l4=3,gres/gpuutil=80|FAILED
10|x_lab|2026-03-02T02:00:00|None|00:00:00||CANCELLED by 1001
11|etl|2026-03-02T03:00:00|2026-03-02T03:00:00|00:10:00|cpu=64,mem=8G,node=1|COMPLETED
"""
TABLES = [
    "tenant,submit_s,duration_s,gpus\nvision,5,93600,2\nx_lab,3605,40,3\nX_Lab,7205,630,0.5",
    "Team;Submit (h);Duration (min);GPU\nvision;0;1560;2\nx_lab;2;10,5;1\nx_lab;1;0,666666666;3",
    "queue,created,started,finished,gpus\nvision,1772406000,1772406000,1772499600,2\n"
    "x_lab,1772409600,1772409700,1772409740,3\nx_lab,1772413200,1772413200,1772413830,1",
]


@pytest.fixture
def written(tmp_path):
    def write(text, name="jobs.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.fixture
def simulate(written, tmp_path, capsys):
    def run(trace, *options, **tables):
        files = [
            word for name, text in tables.items() for word in (f"--{name}", written(text, f"{name}.csv"))
        ]
        quick = ["--processes", "1", "--runs", "1", "--out", str(tmp_path / "out"), "--format", "json"]
        status = main(["simulate", "--jobs", written(trace), *quick, *files, *options])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize("text", [SACCT, SACCT.replace("\n", "|\n"), *TABLES])
def test_a_trace_reads_the_same_however_it_was_exported(written, text):
    trace = read_trace(written(text))
    assert (trace.tenant, trace.size.tolist()) == (["vision", "x_lab", "x_lab"], [2, 3, 1])
    assert trace.submitted.tolist() == [0, 3600, 7200]
    assert trace.seconds == pytest.approx([93600, 40, 630])


def test_what_sacct_lists_beside_gpu_jobs_is_counted_and_left_out(written):
    trace = read_trace(written(SACCT))
    assert trace.model == ["a100", "l4", ""]
    assert trace.notes == (
        "Left out: 1 job that did not run, or had no duration.",
        "Left out: 1 job that had no GPU.",
    )
    assert read_trace(written(SACCT), "cpu").size.tolist() == [8, 3, 4, 64]


def test_a_job_took_its_time_on_the_model_that_it_ran_on(written):
    speeds = ByTenant.read(written("tenant,L4,A100\nVision,10,30\nx_lab,,5", "speeds.csv"))
    cluster = cluster_from(read_trace(written(SACCT)), None, {"l4": 8, "a100": 2}, speeds)
    assert (cluster.models, cluster.speeds.tolist()) == (("a100", "l4"), [[1.5, 0.5], [1, 0]])
    assert [job.seconds for job in cluster.jobs] == [1.5 * 93600, 630]
    assert cluster.notes[-1] == "Left out: 1 job that no one model has room for."


def test_without_quotas_the_cluster_is_the_most_that_ran_at_once(written):
    cluster = cluster_from(read_trace(written(TABLES[2])), None, {}, None)
    assert cluster.quota.sum() == 5


def test_a_sheet_of_quotas_counts_only_for_the_resource_that_jobs_queue_for(written):
    sheet = written("Team,CPU,Memory (GiB),A100,Owner\nvision,60,240,4,platform")
    assert [ByTenant.read(sheet, resource).rows["vision"] for resource in ("gpu", "cpu")] == [[4], [60]]


def steady_trace(hours):
    """Two tenants that each keep a few GPUs busy."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, hours * 3600, hours * 6))
    rows = [f"{rng.choice(['=train', 'serve'])},{at:.0f},{rng.uniform(600, 7200):.0f},1" for at in times]
    return "\n".join(["tenant,submit,duration,gpus", *rows])


def test_walras_helps_tenants_that_differ_in_their_best_gpu(simulate, tmp_path):
    tenants, speeds = "tenant,a,b\n=train,4,4\nserve,4,4", "tenant,a,b\n=train,3,1\nserve,1,3"
    status, printed = simulate(steady_trace(60), tenants=tenants, speeds=speeds)
    assert status == 0
    assert "The queue is simulated" in printed
    assert "Walras would help" in printed
    rows = {row["tenant"]: row for row in json.loads((tmp_path / "out/tenants.json").read_text())}
    # On its best model, a job of 3,900 s at the mean speed takes 2,600 s.
    assert all(2400 < row["completion_walras"] < 3400 for row in rows.values())
    assert rows["serve"]["completion_borrowing"] > 4000
    assert (tmp_path / "out/gain.png").read_bytes().startswith(b"\x89PNG")


def test_with_one_model_it_says_that_walras_would_not_help(simulate, tmp_path):
    status, printed = simulate(steady_trace(20), "--capacity", "8")
    assert status == 0
    assert "Walras would not help" in printed
    static, borrowing, walras = json.loads((tmp_path / "out/policies.json").read_text())
    assert static["wait"] > borrowing["wait"] == pytest.approx(walras["wait"], rel=0.05)


def test_under_static_quotas_a_job_shrinks_to_its_quota(simulate, tmp_path):
    trace, tenants = "tenant,submit,duration,gpus\na,0,100,6\nb,0,50,1", "tenant,gpus\na,4\nb,4"
    assert "1 job had to shrink" in simulate(trace, tenants=tenants)[1]
    large, _ = json.loads((tmp_path / "out/tenants.json").read_text())
    assert (large["completion_static"], large["completion_borrowing"]) == (150, 100)


@pytest.mark.parametrize(
    ("trace", "options", "tables", "message"),
    [
        ("JobID|JobName|Account|State\n1|a|b|FAILED", "", {}, "from Slurm, take sacct -P"),
        (TABLES[0] + "\nvision,9,-4,1", "", {}, "line 5: this job would run for -4 s"),
        (TABLES[0] + "\nvision,9,soon,1", "", {}, "line 5: duration_s is 'soon'"),
        (TABLES[0] + "\nvision,99999999,5,1", "", {}, "raise --epoch-seconds"),
        (TABLES[0].replace("vision", "x_lab"), "", {}, "takes 2 to 300 tenants"),
        (TABLES[0], "--capacity 0", {}, "no job fits"),
        (TABLES[0], "--capacity 4", {"tenants": "tenant,gpus\nvision,4"}, "leave out --capacity"),
        (TABLES[0], "--capacity h100=4", {"speeds": "tenant,l4\nvision,4"}, "has no column for h100"),
        (TABLES[0], "", {"tenants": "tenant,gpus\nvision,4\nVision,2"}, "line 3: vision has a row already"),
        (TABLES[0], "--step 1", {}, "--step needs --profiles"),
    ],
)
def test_bad_input_is_refused_with_its_cause(simulate, trace, options, tables, message):
    status, printed = simulate(trace, *options.split(), **tables)
    assert status == 2
    assert message in printed
