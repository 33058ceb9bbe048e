"""Real jobs, held and started by the limits in both lending modes."""

import pytest

from tests.schedulers.slurm.pools import A100, LIMITS, RESOURCES, SYNC
from tests.support.server import wait_for

pytestmark = pytest.mark.xdist_group("slurm")


def test_a_job_is_held_by_the_limit_until_the_quota_comes(pool, slurm, walras):
    slurm.add_accounts("vision,speech")
    pool.endow(vision={"a100": 1, "h100": 0}, speech={"a100": 3, "h100": 2})
    walras(*LIMITS)
    assert slurm.limits("vision") == "cpu=8,gres/gpu:a100=1,gres/gpu:h100=0,gres/gpu=1,mem=31.50G"
    assert walras(*LIMITS) == "epoch 1 is enforced\n"
    typed = slurm.submit("vision", "--gres=gpu:a100:2", script="true")
    untyped = slurm.submit("vision", "--gres=gpu:4")
    slurm.await_job(typed, "PENDING AssocGrpGRES")
    pool.endow(vision={"a100": 2, "h100": 0}, speech={"a100": 2, "h100": 2})
    assert walras(*LIMITS).splitlines()[:2] == [
        "account speech: gres/gpu:a100 3 -> 2, gres/gpu 5 -> 4",
        "account vision: gres/gpu:a100 1 -> 2, gres/gpu 1 -> 2",
    ]
    slurm.await_job(typed, "COMPLETED")
    slurm.await_job(untyped, "PENDING AssocGrpGRES")


def test_the_market_lends_idle_quota_and_its_owner_can_still_start(pool, slurm, walras, turn):
    slurm.add_accounts("owner,borrower")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.endow(owner={}, borrower={})
    walras(*LIMITS)
    borrowing = slurm.await_job(slurm.submit("borrower", "-c", "14"), "PENDING AssocGrpCpuLimit")
    turn()
    slurm.await_job(borrowing, "RUNNING")
    assert (slurm.limits("owner"), slurm.limits("borrower")) == ("cpu=8", "cpu=14")
    slurm.start("owner", "-c", "8")
    turn()
    assert slurm.limits("owner") == "cpu=8"
    assert "RUNNING" in slurm.state_of(borrowing)  # A lower limit ends no job.


def test_scheduler_lending_starts_jobs_at_once_and_gives_the_owner_the_next_turn(pool, slurm, walras):
    slurm.add_accounts("lender,taker")
    pool.configure(A100, lending="scheduler")
    pool.endow(lender={}, taker={})
    walras(*SYNC)
    assert pool.run_epoch() == {"lender": {"a100": 4}, "taker": {"a100": 4}}
    first, second = slurm.start("taker", "--gres=gpu:4"), slurm.start("taker", "--gres=gpu:4")
    older = slurm.submit("taker", "--gres=gpu:4")
    returning = slurm.submit("lender", "--gres=gpu:4")
    assert "account taker: gres/gpu:a100 8 -> 4" in walras(*SYNC)
    assert "RUNNING" in slurm.state_of(second)
    slurm.end(first)
    slurm.await_job(returning, "RUNNING")
    slurm.await_job(older, "PENDING AssocGrpGRES")
    slurm.end(returning)
    pool.client.patch_pool(pool.name, {"paused": True})
    pool.run_epoch()
    walras(*SYNC)
    assert slurm.limits("lender") == slurm.limits("taker") == "gres/gpu:a100=4,gres/gpu=4"


def test_reclaiming_requeues_only_what_the_owner_needs(pool, slurm, walras):
    slurm.add_accounts("returns,squats")
    pool.configure(A100, lending="scheduler")
    pool.endow(returns={}, squats={})
    walras(*SYNC)
    old, young = slurm.start("squats", "--gres=gpu:3"), slurm.start("squats", "--gres=gpu:3")
    spared = [
        old,
        slurm.start("squats", "--gres=gpu:1", "--no-requeue"),
        slurm.start("squats", "--gres=gpu:1"),
    ]
    beyond = slurm.await_job(slurm.submit("returns", "--gres=gpu:5"), "Resources")
    assert "requeued" not in walras(*SYNC, "--reclaim")
    slurm.end(beyond)
    owed = slurm.await_job(slurm.submit("returns", "--gres=gpu:3"), "Resources")
    assert "requeued" not in walras(*SYNC)
    line = f"job {young} of squats is requeued, to make room for job {owed} of returns"
    assert line in walras(*SYNC, "--reclaim", "--dry-run")
    assert "RUNNING" in slurm.state_of(young)
    assert line in walras(*SYNC, "--reclaim")
    assert "requeued" not in walras(*SYNC, "--reclaim")
    slurm.await_job(owed, "RUNNING")
    assert [slurm.state_of(job).split()[0] for job in [young, *spared]] == ["PENDING", *["RUNNING"] * 3]


@pytest.mark.parametrize("lending", ["scheduler", "market"])
def test_jobs_larger_than_either_quota_run_in_turn(pool, slurm, turn, lending):
    names = [f"{lending}-1", f"{lending}-2"]
    slurm.add_accounts(",".join(names), "GrpTRES=gres/gpu=4")
    pool.configure(A100, lending=lending)
    pool.endow(**{name: {} for name in names})
    jobs = {slurm.submit(name, "--gres=gpu:6", script="true"): name for name in names}
    wait_for(lambda: turn() and all("COMPLETED" in slurm.state_of(job) for job in jobs), "both jobs", 120)


def test_a_qos_that_refuses_jobs_locks_nobody_out(pool, slurm, walras, turn):
    slurm.run("sacctmgr", "-i", "add", "qos", "strict", "Flags=DenyOnLimit")
    slurm.add_accounts("denied", "QOS=strict", "DefaultQOS=strict")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.endow(denied={})
    assert "QOS strict refuses jobs above a limit" in turn()
    slurm.start("denied", "-c", "1")
    turn()
    slurm.start("denied", "-c", "15")
    assert "job violates" in slurm.attempt("sbatch", "-A", "denied", "-c", "17", "--wrap=true").stderr.lower()
