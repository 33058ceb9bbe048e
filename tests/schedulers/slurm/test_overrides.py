"""What in a real Slurm keeps `sync` from saying that the limits are enforced."""

import pytest

from tests.schedulers.slurm.pools import LIMITS, RESOURCES
from walras.schedulers.errors import Unreachable
from walras.schedulers.slurm import limits as limits_module
from walras.schedulers.slurm import overrides

pytestmark = pytest.mark.xdist_group("slurm")


def test_what_overrides_or_blocks_the_limits_is_named_and_its_cure_works(pool, slurm, walras):
    def cure(output, start):
        command = next(each for each in output.split("`") if each.startswith(start)).split()
        slurm.run(command[0], "-i", *command[1:])

    slurm.run("sacctmgr", "-i", "add", "qos", "wide", "GrpTRES=cpu=20")
    slurm.add_accounts("school")
    slurm.add_accounts("pupil", "parent=school")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.endow(pupil={})
    assert "any job could name it" in walras(*LIMITS)
    escaped = slurm.start("pupil", "--qos=wide", "-c", "18")
    overridden = "QOS wide has a GrpTRES of its own for cpu, which overrides the limits of account pupil"
    assert overridden in walras(*LIMITS, status=1)
    slurm.end(escaped)
    slurm.run("scontrol", "update", "PartitionName=short", "QOS=wide", "AllowAccounts=school")
    assert overridden in walras(*LIMITS, status=1)
    slurm.run("scontrol", "update", "PartitionName=short", "QOS=", "AllowAccounts=ALL")
    slurm.modify("account", "school", "QOS+=wide", "GrpTRES=cpu=10")
    output = walras(*LIMITS, status=1)
    assert overridden in output and "account school allows less cpu" in output
    assert "only partly enforced" in output
    cure(output, "sacctmgr modify qos")
    cure(output, "sacctmgr modify account")
    assert walras(*LIMITS) == "epoch 1 is enforced\n"


def test_limits_are_not_called_enforced_unless_the_controller_is_seen_to_hold_them(
    pool, slurm, walras, monkeypatch
):
    def away(*_):
        raise Unreachable("squeue did not finish")

    slurm.add_accounts("unheard")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.endow(unheard={})
    settings = limits_module.configuration()
    with monkeypatch.context() as patch:
        patch.setattr(limits_module, "configuration", lambda: settings | {"AccountingStorageEnforce": "none"})
        assert "AccountingStorageEnforce=limits" in walras(*LIMITS, status=1)
    with monkeypatch.context() as patch:
        patch.setattr(limits_module, "take_survey", away)
        assert "could not be checked" in walras(*LIMITS, status=1)
    # A change that reaches the database alone.
    slurm.sql("update test_assoc_table set grp_tres='1=15' where acct='unheard' and user=''")
    pool.configure({"cpu": {"capacity": 15, "step": 1}})
    pool.run_epoch()
    monkeypatch.setattr(overrides, "DELIVERY_SECONDS", 0)
    assert "slurmctld has not received the limits of account unheard" in walras(*LIMITS, status=1)


def test_what_slurm_lacks_is_named(pool, slurm, walras, tmp_path):
    slurm.run("sacctmgr", "-i", "add", "account", "faculty")
    slurm.run("sacctmgr", "-i", "add", "account", "chair", "parent=faculty")
    pool.endow(faculty={}, absent={})
    assert "account absent: there is no such account" in walras(*LIMITS, status=1)
    assert slurm.limits("faculty").startswith("cpu=8,")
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
