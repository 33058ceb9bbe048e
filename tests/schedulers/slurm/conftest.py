"""One real Slurm for all these tests, each of which has accounts of its own."""

import os

import pytest

from tests.schedulers.slurm.pools import RESOURCES, SYNC
from tests.support.require import require
from tests.support.server import wait_for
from tests.support.slurm import Slurm, obstacle

PARTITIONS = """\
PartitionName=main Nodes=n1 Default=YES DefMemPerCPU=1024
PartitionName=threads Nodes=n2 DefMemPerCPU=1024
PartitionName=both Nodes=ALL DefMemPerCPU=1024
PartitionName=short Nodes=n1 DefMemPerCPU=1024 MaxTime=5
PartitionName=off Nodes=n1 DefMemPerCPU=1024 State=DOWN
"""


@pytest.fixture(scope="session")
def daemons():
    reason = obstacle()
    require(not reason, reason)
    with Slurm(settings=PARTITIONS) as running:
        yield running


@pytest.fixture
def slurm(daemons, pool, monkeypatch):
    monkeypatch.setenv("PATH", f"{daemons.bin}:{os.environ['PATH']}")
    pool.configure(RESOURCES)
    yield daemons
    daemons.run("scancel", "--user=root")
    wait_for(lambda: not daemons.run("squeue", "-h"), "the jobs to end")


@pytest.fixture
def turn(pool, walras):
    """What `sync --follow` does from one epoch to the next."""

    def run():
        output = walras(*SYNC)
        pool.run_epoch()
        return output + walras(*SYNC)

    return run
