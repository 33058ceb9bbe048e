"""What `sync` writes to real accounts, and how it gives them back."""

import json
import subprocess
import sys

import pytest

from tests.schedulers.slurm.pools import LIMITS, MI, RESOURCES, SYNC
from walras.schedulers.slurm.commands import parse_tres

pytestmark = pytest.mark.xdist_group("slurm")


def test_observing_writes_nothing_and_leaving_restores_everything(pool, slurm, walras, tmp_path):
    def associations():
        return slurm.run("sacctmgr", "-nP", "show", "assoc")

    slurm.add_accounts("x_lab", "GrpTRES=cpu=6,gres/gpu:a100=3,mem=1500,node=2")
    slurm.add_accounts("leaver", "GrpTRES=cpu=2")
    found = associations()
    pool.configure(RESOURCES, observe=True, lending="scheduler")
    pool.endow(**{"x-lab": {}, "leaver": {}})
    assert "give its tenant `slurm_account: x_lab`" in walras(*SYNC)
    pool.client.patch_tenant(pool.name, "x-lab", {"slurm_account": "x_lab"})
    slurm.start("x_lab", "-c", "3", "--mem=100")
    assert "nothing is written" in walras(*SYNC, "--reclaim")
    assert pool.demands()["x-lab"]["cpu"] == 3
    assert associations() == found and not (tmp_path / "walras").exists()
    pool.client.patch_pool(pool.name, {"observe": False})
    pool.run_epoch()
    walras(*SYNC)
    pool.client.delete_tenant(pool.name, "leaver")
    pool.client.patch_pool(pool.name, {"resources": {"memory": {"exported": False}}})
    pool.run_epoch()
    walras(*SYNC)
    assert slurm.limits("x_lab") == "cpu=16,gres/gpu:a100=4,gres/gpu:h100=2,gres/gpu=6,mem=1500M,node=2"
    assert "account leaver: cpu 2, gres/gpu unlimited" in walras(*SYNC, "--restore", "--dry-run")
    assert associations() != found
    assert "slurm is as it was found" in walras(*SYNC, "--restore")
    assert "nothing is written" in walras(*SYNC)
    assert associations() == found
    assert "nothing to undo" in walras(*SYNC, "--restore")


def test_an_imported_pool_has_todays_limits(pool, slurm, walras, tmp_path):
    others = slurm.run("sacctmgr", "-nP", "show", "account", "format=Account").split()
    slurm.add_accounts("y_lab", "GrpTRES=cpu=6,mem=1500,gres/gpu:a100=3,gres/gpu:h100=0")
    slurm.add_accounts("physics", "GrpTRES=cpu=20,mem=64G,gres/gpu:a100=5,gres/gpu:h100=4")
    command = ["import", "slurm", *(f"--exclude={name}" for name in others)]
    slurm.run("sacctmgr", "dump", "test", "file=dump.cfg")
    (tmp_path / "nodes").write_text(slurm.run("sinfo", "-N", "--format=%N %P %c %m %G %T"))
    live, saved = (
        subprocess.run(
            [sys.executable, "-m", "walras", *command, *more], capture_output=True, check=True
        ).stdout
        for more in ([], ["--from", slurm.home / "dump.cfg", tmp_path / "nodes"])
    )
    assert live == saved
    (tmp_path / "pool.yaml").write_bytes(live)
    walras("apply", tmp_path / "pool.yaml")
    walras("epoch")
    assert "nothing is written" in walras(*SYNC)
    walras("set", "observe=false")
    walras("pause")
    walras(*SYNC)
    assert slurm.limits("y_lab") == "cpu=6,gres/gpu:a100=3,gres/gpu:h100=0,gres/gpu=3,mem=1500M"
    assert slurm.limits("physics") == "cpu=20,gres/gpu:a100=5,gres/gpu:h100=4,gres/gpu=9,mem=64G"


def test_the_state_file_of_the_first_release_is_read(pool, slurm, walras, tmp_path):
    slurm.run("sacctmgr", "-i", "add", "account", "veteran,departed", "GrpTRES=cpu=8,node=3")
    state = tmp_path / "state.json"
    accounts = {"veteran": {"cpu": 8}, "departed": {"cpu": 8}}
    state.write_text(json.dumps({"version": 1, "cluster": "test", "pool": pool.name, "accounts": accounts}))
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.endow(veteran={})
    walras(*LIMITS, "--state", state)
    assert (slurm.limits("veteran"), slurm.limits("departed")) == ("cpu=16,node=3", "cpu=0,node=3")
    assert "kept no note of its old limits" in walras(*SYNC, "--restore", "--state", state)
    assert slurm.limits("veteran") == "node=3"
    state.write_text(json.dumps({"version": 3}))
    assert "a newer release" in walras(*LIMITS, "--state", state, status=2)


def test_only_the_pools_own_limits_change(pool, slurm, walras, tmp_path):
    slurm.run("sacctmgr", "-i", "add", "cluster", "other")
    slurm.run("sacctmgr", "-i", "add", "account", "stays,goes", "cluster=test,other", "GrpTRES=node=3")
    pool.endow(stays={}, goes={})
    assert "2 would change" in walras("sync", "slurm", "--dry-run")
    assert slurm.limits("stays") == "node=3" and not (tmp_path / "walras").exists()
    walras(*LIMITS)
    pool.client.delete_tenant(pool.name, "goes")
    pool.configure({"cpu": RESOURCES["cpu"]})
    pool.run_epoch()
    assert "account goes: its tenant is gone" in walras(*LIMITS)
    assert slurm.limits("goes") == "cpu=0,gres/gpu:a100=0,gres/gpu:h100=0,gres/gpu=0,mem=0,node=3"
    assert slurm.limits("stays") == "cpu=16,node=3"
    assert slurm.limits("stays", "other") == slurm.limits("goes", "other") == "node=3"
    assert walras(*LIMITS) == "epoch 2 is enforced\n"


def test_limits_that_read_back_alike_are_told_apart(pool, slurm, walras):
    slurm.run("sacctmgr", "-i", "add", "account", "large")
    for epoch, capacity in enumerate(["1536.5Gi", "1536Gi"], start=1):
        pool.configure({"memory": {"capacity": capacity}})
        pool.endow(large={})
        assert "account large: mem" in walras(*LIMITS)
        assert slurm.limits("large") == "mem=1.50T"
        output = walras(*LIMITS)
        assert "account large" not in output and f"epoch {epoch} is enforced" in output
        assert "the pool has more memory than the 160Gi on the nodes" in output


def test_the_export_runs_as_a_script(pool, slurm):
    slurm.run("sacctmgr", "-i", "add", "account", "cv_lab")
    pool.client.put_tenants(pool.name, [{"name": "vision", "slurm_account": "cv_lab"}])
    pool.run_epoch()
    subprocess.run(
        ["sh", "-e"], input=pool.client.export(pool.name, "slurm"), text=True, check=True, timeout=60
    )
    assert slurm.limits("cv_lab") == "cpu=16,gres/gpu:a100=4,gres/gpu:h100=2,gres/gpu=6,mem=63G"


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
