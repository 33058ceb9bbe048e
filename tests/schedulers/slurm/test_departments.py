"""Departments, what is reserved, and the capacity of the nodes, in a real Slurm."""

import pytest

from tests.schedulers.slurm.pools import A100, GPUS, LIMITS, RESOURCES, SYNC
from tests.support.server import wait_for

pytestmark = pytest.mark.xdist_group("slurm")


def test_a_departments_limit_binds_and_what_is_reserved_is_not_lent(pool, slurm, walras):
    def limits(*flags):
        walras(*SYNC, *flags)
        return [int(slurm.limits(name).rpartition("=")[2]) for name in ("one", "two", "keeper")]

    def job(account, gpus):
        return slurm.submit(account, f"--gres=gpu:a100:{gpus}", "--mem=100")

    slurm.add_accounts("dept,keeper")
    slurm.add_accounts("one,two", "parent=dept")
    pool.configure(A100, lending="scheduler")
    pool.client.put_department(pool.name, "dept", {"limit": {"a100": 5}})
    tenants = [{"name": name, "department": "dept"} for name in ("one", "two")]
    pool.client.put_tenants(pool.name, [*tenants, {"name": "keeper", "reserved": {"a100": 2}}])
    pool.run_epoch()
    assert limits() == [2, 2, 4]
    large = job("one", 5)
    assert limits() == [5, 0, 3]
    slurm.await_job(large, "RUNNING")
    youngest = job("one", 1)
    assert limits() == [5, 0, 3]
    slurm.await_job(youngest, "AssocGrpGRES")

    pool.client.patch_department(pool.name, "dept", {"limit": None})
    beyond = job("one", 1)
    assert limits() == [6, 0, 2]
    slurm.await_job(youngest, "RUNNING")
    owner = slurm.await_job(job("two", 1), "AssocGrpGRES")  # Two GPUs are free, and both are reserved.
    assert "is requeued, to make room for job" in walras(*SYNC, "--reclaim")
    slurm.await_job(youngest, "PENDING")
    wait_for(lambda: limits() == [5, 1, 2], "the requeued job to end")
    slurm.await_job(owner, "RUNNING")
    assert "PENDING" in slurm.state_of(beyond)

    slurm.modify("account", "dept", "GrpTRES=gres/gpu:a100=6")
    assert "account dept has a GrpTRES for gres/gpu:a100 that no department's" in walras(*SYNC)
    pool.client.patch_department(pool.name, "dept", {"limit": {"a100": 6}})
    assert "account dept" not in walras(*SYNC)


def test_the_capacity_leaves_out_drained_nodes(pool, slurm, walras):
    def available(*flags):
        walras(*LIMITS, "--follow-nodes", *flags)
        return pool.client.pool(pool.name)["available"]

    slurm.add_accounts("follower")
    pool.configure(RESOURCES | GPUS)
    pool.endow(follower={})
    whole = {"cpu": 40, "memory": 160 * 2**30, "a100": 8, "h100": 4}
    assert available() == available("--partition", "threads") == whole
    slurm.run("scontrol", "update", "NodeName=n2", "State=DRAIN", "Reason=test")
    try:
        assert available() == {"cpu": 32, "memory": 128 * 2**30, "a100": 8, "h100": 0}
    finally:
        slurm.run("scontrol", "update", "NodeName=n2", "State=UNDRAIN")
        wait_for(lambda: slurm.run("sinfo", "-h", "--nodes=n2", "--format=%T") == "idle", "the node's answer")
    assert available() == whole
