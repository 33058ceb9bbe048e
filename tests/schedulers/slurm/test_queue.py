"""Demand and usage, read from a real queue."""

import pytest

from tests.schedulers.slurm.pools import A100, GPUS, IDLE, LIMITS, MI, RESOURCES, SYNC

pytestmark = pytest.mark.xdist_group("slurm")


def test_demand_and_usage_come_from_the_queue(pool, slurm, walras, monkeypatch):
    slurm.add_accounts("lab,idle,outsider")
    slurm.add_accounts("student", "parent=lab")
    pool.endow(lab={}, idle={})
    walras(*LIMITS)
    running = slurm.start("lab", "-c", "2", "--mem=1536", "--gres=gpu:a100:1")
    slurm.submit("student", "-p", "threads", "--array=1-3", "-c", "8", "--mem=100", "--gpus=h100:1")
    slurm.submit(
        "lab", "-p", "both", "-c", "10", "--mem=1", "--gres=gpu:2", f"--dependency=afterok:{running}"
    )
    slurm.await_job(slurm.submit("lab", "--begin=now+1hour"), "BeginTime")
    slurm.submit("outsider")
    monkeypatch.setenv("SQUEUE_USERS", "nobody")
    assert "not counted" not in walras(*SYNC)
    monkeypatch.delenv("SQUEUE_USERS")
    assert pool.demands() == {"lab": {"cpu": 36, "memory": 1837 * MI, "a100": 3, "h100": 5}, "idle": IDLE}
    usage = {row["tenant"]: row["usage"] for row in pool.client.run_epoch(pool.name)["allocations"]}
    assert usage == {"lab": {"cpu": 2, "memory": 1536 * MI, "a100": 1, "h100": 0}, "idle": IDLE}


def test_a_job_for_any_model_counts_once_for_the_group_whose_limit_binds(pool, slurm, walras):
    slurm.add_accounts("grouped,beside")
    pool.configure(GPUS, lending="scheduler")
    pool.client.put_tenants(pool.name, [{"name": "grouped", "limit": {"gpu": 5}}, {"name": "beside"}])
    pool.run_epoch()
    walras(*SYNC)
    assert slurm.limits("grouped") == "gres/gpu:a100=5,gres/gpu:h100=4,gres/gpu=5"
    slurm.start("grouped", "--gpus=a100:3")
    slurm.await_job(slurm.submit("grouped", "-p", "both", "--gpus=3"), "AssocGrpGRES")
    walras(*SYNC)
    assert pool.demands()["grouped"] == {"gpu": 6, "h100": 3}


def test_jobs_that_cannot_start_are_left_out_and_named(pool, slurm, walras):
    slurm.add_accounts("stuck")
    pool.configure({"a100": RESOURCES["a100"]})
    pool.endow(stuck={})
    requeued = slurm.start("stuck", "--gpus=1")
    slurm.run("scontrol", "requeuehold", requeued)
    held = slurm.submit("stuck", "--gpus=1", "--hold")
    behind = slurm.submit("stuck", "--gpus=1", f"--dependency=afterok:{held}")
    further = slurm.submit("stuck", "--gpus=1", f"--dependency=afterany:{behind}")
    running = slurm.start("stuck", "--gpus=1")
    slurm.submit("stuck", "--gpus=2", f"--dependency=afterok:{held}?afterok:{running}")
    walras(*LIMITS)
    large = slurm.submit("stuck", "--gpus=5")
    long = slurm.await_job(slurm.submit("stuck", "--gpus=1", "-p", "short", "--time=10"), "TimeLimit")
    down = slurm.await_job(slurm.submit("stuck", "--gpus=1", "-p", "off"), "PartitionDown")
    slurm.await_job(requeued, "PENDING")
    output = walras(*SYNC)
    assert pool.demands() == {"stuck": {"a100": 3}}
    for jobs, cause in [
        (f"{requeued}, {held}", "it is held"),
        (f"{behind}, {further}", "it depends on a job that cannot start"),
        (large, "it asks for more than the pool"),
        (long, "Slurm's reason is PartitionTimeLimit"),
        (down, "Slurm's reason is PartitionDown"),
    ]:
        assert f"account stuck: job {jobs} is not counted as demand, because {cause}" in output


def test_work_beyond_a_users_own_limit_is_not_demand(pool, slurm, walras):
    slurm.add_accounts("rationed")
    slurm.run("sacctmgr", "-i", "modify", "user", "root", "account=rationed", "set", "GrpTRES=gres/gpu=2")
    pool.configure(A100)
    pool.endow(rationed={})
    slurm.submit("rationed", "--gpus=1", "--array=1-5")
    walras(*SYNC)
    assert pool.demands() == {"rationed": {"a100": 2}}


def test_jobs_that_take_more_than_they_show_start_after_one_epoch(pool, slurm, walras):
    shapes = {
        "per-gpu": ["--gpus=a100:1", "--cpus-per-gpu=4"],
        "cores": ["-p", "threads"],
        "fixed-memory": ["-p", "threads", "--mem=1024"],
        "exclusive": ["-p", "threads", "--exclusive"],
    }
    slurm.add_accounts(",".join(shapes), "GrpTRES=cpu=0,mem=0")
    pool.configure({"cpu": {"capacity": 40, "step": 1}, "memory": {"capacity": "160Gi"}} | GPUS)
    pool.endow(**{name: {} for name in shapes})
    jobs = {name: slurm.submit(name, *options, script="true") for name, options in shapes.items()}
    pool.client.patch_pool(pool.name, {"observe": True})
    walras(*SYNC)
    demands = {name: (own["cpu"], own["memory"] / MI, own["gpu"]) for name, own in pool.demands().items()}
    assert demands == {
        "per-gpu": (4, 4096, 1),
        "cores": (2, 2048, 0),
        "fixed-memory": (2, 1024, 0),
        "exclusive": (8, 8192, 4),
    }
    pool.client.patch_pool(pool.name, {"observe": False})
    pool.run_epoch()
    walras(*LIMITS)
    for job in jobs.values():
        slurm.await_job(job, "COMPLETED")


def test_a_job_whose_size_is_misjudged_is_not_starved(pool, slurm, walras, turn):
    """Each task takes a whole core here, which the estimate does not know."""
    slurm.add_accounts("hungry", "GrpTRES=cpu=1,mem=1024")
    pool.endow(hungry={})
    pool.client.set_demand(pool.name, "hungry", {"cpu": 4, "memory": "4Gi"})
    pool.run_epoch()
    walras(*LIMITS)
    job = slurm.submit("hungry", "-p", "threads", "-n", "3", "--ntasks-per-core=1")
    slurm.await_job(job, "PENDING AssocGrp")
    assert "cpu unbounded, a100 0, h100 0, memory unbounded" in turn()
    slurm.await_job(job, "RUNNING")
    walras(*SYNC)
    assert pool.demands()["hungry"]["cpu"] == 6
