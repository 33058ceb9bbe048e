"""Against real slurmdbd and slurmctld. Each test has accounts of its own."""

import os
import subprocess

import pytest

from tests.support.require import require
from tests.support.server import wait_for
from tests.support.slurm import Slurm, obstacle
from walras.schedulers.slurm.commands import parse_tres

pytestmark = pytest.mark.xdist_group("slurm")

MI = 2**20
RESOURCES = {
    "cpu": {"capacity": 16, "step": 1},
    "memory": {"capacity": "63Gi"},
    "a100": {"capacity": 4, "step": 1, "slurm_tres": "gres/gpu:a100"},
    "h100": {"capacity": 2, "step": 1, "slurm_tres": "gres/gpu:h100"},
}
IDLE = dict.fromkeys(RESOURCES, 0)
LIMITS = ("sync", "slurm", "--no-demand")


@pytest.fixture(scope="module")
def daemons():
    reason = obstacle()
    require(not reason, reason)
    with Slurm() as running:
        yield running


@pytest.fixture
def slurm(daemons, pool, monkeypatch):
    monkeypatch.setenv("PATH", f"{daemons.bin}:{os.environ['PATH']}")
    pool.configure(RESOURCES)
    yield daemons
    daemons.run("scancel", "--user=root")


def add_accounts(slurm, names, *settings):
    slurm.run("sacctmgr", "-i", "add", "account", names, *settings)
    slurm.run("sacctmgr", "-i", "add", "user", "root", f"account={names}")


def limits(slurm, account, cluster="test"):
    where = [f"account={account}", f"cluster={cluster}", "user="]
    return slurm.run("sacctmgr", "-nP", "show", "assoc", "where", *where, "format=GrpTRES")


def submit(slurm, account, *options):
    return slurm.run("sbatch", "--parsable", f"--account={account}", *options, "--wrap=true")


def await_job(slurm, job, state):
    wait_for(
        lambda: state in slurm.run("squeue", "-h", f"--jobs={job}", "--format=%T %r"), f"{job} to be {state}"
    )


def test_a_job_is_held_by_the_limit_until_the_quota_comes(pool, slurm, walras):
    add_accounts(slurm, "vision,speech")
    pool.endow(vision={"a100": 1, "h100": 0}, speech={"a100": 3, "h100": 2})
    walras(*LIMITS)
    assert limits(slurm, "vision") == "cpu=8,gres/gpu:a100=1,gres/gpu:h100=0,gres/gpu=1,mem=31.50G"
    assert walras(*LIMITS) == "epoch 1 is enforced\n"
    typed, untyped = submit(slurm, "vision", "--gres=gpu:a100:2"), submit(slurm, "vision", "--gres=gpu:4")
    await_job(slurm, typed, "PENDING AssocGrpGRES")
    await_job(slurm, untyped, "PENDING AssocGrpGRES")
    pool.endow(vision={"a100": 2, "h100": 0}, speech={"a100": 2, "h100": 2})
    assert walras(*LIMITS).splitlines()[:2] == [
        "account speech: gres/gpu:a100 3 -> 2, gres/gpu 5 -> 4",
        "account vision: gres/gpu:a100 1 -> 2, gres/gpu 1 -> 2",
    ]
    await_job(slurm, typed, "CONFIGURING")
    await_job(slurm, untyped, "PENDING AssocGrpGRES")


def test_idle_quota_is_lent_and_returns_the_epoch_after_its_owner(pool, slurm, walras):
    def turn():
        walras("sync", "slurm")
        amounts = pool.run_epoch()
        walras(*LIMITS)
        return amounts["owner"]["cpu"], amounts["borrower"]["cpu"]

    add_accounts(slurm, "owner,borrower")
    pool.endow(owner={}, borrower={})
    walras(*LIMITS)
    borrowing = submit(slurm, "borrower", "-c", "14")
    await_job(slurm, borrowing, "PENDING AssocGrpCpuLimit")
    assert turn() == (0, 14)
    await_job(slurm, borrowing, "CONFIGURING")
    returning = submit(slurm, "owner", "-c", "8")
    await_job(slurm, returning, "PENDING AssocGrp")
    assert turn() == (8, 8)
    await_job(slurm, returning, "CONFIGURING")
    await_job(slurm, borrowing, "CONFIGURING")  # A lower limit ends no job.


def test_demand_is_running_plus_pending_work(pool, slurm, walras, monkeypatch):
    add_accounts(slurm, "lab,idle,outsider")
    add_accounts(slurm, "student", "parent=lab")
    pool.endow(lab={}, idle={})
    walras(*LIMITS)
    running = submit(slurm, "lab", "-c", "2", "--mem=1536", "--gres=gpu:a100:1")
    await_job(slurm, running, "CONFIGURING")
    submit(slurm, "student", "--array=1-3", "-c", "9", "--mem=100", "--gpus=h100:1")
    submit(slurm, "lab", "-c", "10", "--mem=1", "--gres=gpu:2", f"--dependency=afterok:{running}")
    submit(slurm, "lab", "--hold")
    await_job(slurm, submit(slurm, "lab", "--begin=now+1hour"), "BeginTime")
    submit(slurm, "outsider")
    monkeypatch.setenv("SQUEUE_USERS", "nobody")
    walras("sync", "slurm")
    monkeypatch.delenv("SQUEUE_USERS")
    assert pool.demands() == {"lab": {"cpu": 39, "memory": 1837 * MI, "a100": 3, "h100": 5}, "idle": IDLE}


def test_a_job_that_takes_more_than_it_shows_is_not_starved(pool, slurm, walras):
    add_accounts(slurm, "hungry")
    pool.endow(hungry={})
    pool.client.set_demand(pool.name, "hungry", {"cpu": 1})
    pool.run_epoch()
    walras(*LIMITS)
    job = submit(slurm, "hungry", "--gpus=a100:1", "--cpus-per-gpu=4", "--mem=100")
    await_job(slurm, job, "PENDING AssocGrpCpuLimit")
    assert "cpu unbounded" in walras("sync", "slurm")
    pool.run_epoch()
    walras(*LIMITS)
    await_job(slurm, job, "CONFIGURING")
    walras("sync", "slurm")
    assert pool.demands()["hungry"]["cpu"] == 4


def test_only_the_pools_own_limits_change(pool, slurm, walras, tmp_path):
    slurm.run("sacctmgr", "-i", "add", "cluster", "other")
    slurm.run("sacctmgr", "-i", "add", "account", "stays,goes", "cluster=test,other", "GrpTRES=node=3")
    pool.endow(stays={}, goes={})
    assert "2 would change" in walras("sync", "slurm", "--dry-run")
    assert limits(slurm, "stays") == "node=3" and not (tmp_path / "walras").exists()
    walras(*LIMITS)
    pool.client.delete_tenant(pool.name, "goes")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.run_epoch()
    assert "account goes: its tenant is gone" in walras(*LIMITS)
    assert limits(slurm, "goes") == "cpu=0,gres/gpu:a100=0,gres/gpu:h100=0,gres/gpu=0,mem=0,node=3"
    assert limits(slurm, "stays") == "cpu=16,node=3"
    assert limits(slurm, "stays", "other") == limits(slurm, "goes", "other") == "node=3"
    assert walras(*LIMITS) == "epoch 2 is enforced\n"


def test_limits_that_read_back_alike_are_told_apart(pool, slurm, walras):
    slurm.run("sacctmgr", "-i", "add", "account", "large")
    for epoch, capacity in enumerate(["1536.5Gi", "1536Gi"], start=1):
        pool.configure({"memory": {"capacity": capacity}})
        pool.endow(large={})
        assert "account large: mem" in walras(*LIMITS)
        assert limits(slurm, "large") == "mem=1.50T"
        assert walras(*LIMITS) == f"epoch {epoch} is enforced\n"


def test_the_export_runs_as_a_script(pool, slurm):
    slurm.run("sacctmgr", "-i", "add", "account", "cv_lab")
    pool.client.put_tenants(pool.name, [{"name": "vision", "slurm_account": "cv_lab"}])
    pool.run_epoch()
    subprocess.run(
        ["sh", "-e"], input=pool.client.export(pool.name, "slurm"), text=True, check=True, timeout=60
    )
    assert limits(slurm, "cv_lab") == "cpu=16,gres/gpu:a100=4,gres/gpu:h100=2,gres/gpu=6,mem=63G"


def test_what_slurm_lacks_is_named(pool, slurm, walras, tmp_path):
    slurm.run("sacctmgr", "-i", "add", "account", "faculty")
    slurm.run("sacctmgr", "-i", "add", "account", "chair", "parent=faculty")
    pool.endow(faculty={}, absent={})
    assert "account absent: there is no such account" in walras(*LIMITS, status=1)
    assert limits(slurm, "faculty").startswith("cpu=8,")
    (tmp_path / "notes").write_text("not JSON")
    assert "is not a state file" in walras(*LIMITS, "--state", tmp_path / "notes", status=2)
    pool.configure(RESOURCES, slurm_cluster="nowhere")
    assert "has no cluster 'nowhere'" in walras(*LIMITS, status=1)
    pool.configure(RESOURCES | {"v100": {"capacity": 1, "step": 1, "slurm_tres": "gres/gpu:v100"}})
    assert "Slurm does not track gres/gpu:v100" in walras(*LIMITS, status=1)
    pool.endow(chair={})
    assert "account chair is under faculty" in walras(*LIMITS, status=2)


def test_without_slurms_commands(pool, walras, monkeypatch, tmp_path):
    pool.configure(RESOURCES)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "Slurm's commands must be on PATH" in walras(*LIMITS, status=1)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("", {}),
        ("cpu=16,mem=1.50G,gres/gpu:A100=2", {"cpu": 16, "mem": 1536, "gres/gpu:a100": 2}),
        ("mem=1500M,gres/shard=2K", {"mem": 1500, "gres/shard": 2048}),
        ("mem=2T", {"mem": 2 * MI}),
        ("mem=0", {"mem": 0}),
    ],
)
def test_rescaled_limits_are_read_by_value(text, counts):
    assert parse_tres(text) == counts
