"""Real slurmdbd and slurmctld, in a network namespace of their own: slurmdbd listens on every address.

There is no slurmd. The one node is a cloud node that never boots, so an admitted job stays CONFIGURING.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.server import wait_for

CLIENTS = ["sacctmgr", "squeue", "scontrol", "sbatch", "scancel"]
PROGRAMS = [*CLIENTS, "slurmdbd", "slurmctld", "mariadbd", "munged", "unshare", "nsenter", "ip"]

DBD_CONF = """\
AuthType=auth/munge
AuthInfo=socket={home}/munge.sock
DbdHost=localhost
DbdAddr=127.0.0.1
DbdPort=16819
SlurmUser=root
PidFile={home}/dbd.pid
LogFile={home}/dbd.log
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort=13306
StorageUser=slurm
StoragePass=test
"""

SLURM_CONF = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.sock
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort=16819
AccountingStoragePass={home}/munge.sock
AccountingStorageTRES=gres/gpu,gres/gpu:a100,gres/gpu:h100
AccountingStorageEnforce=limits
GresTypes=gpu
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
StateSaveLocation={home}/state
SlurmctldPidFile={home}/ctld.pid
SlurmctldLogFile={home}/ctld.log
MailProg=/bin/true
NodeName=n1 NodeAddr=127.0.0.1 CPUs=64 RealMemory=262144 Gres=gpu:a100:8,gpu:h100:4 State=CLOUD
PartitionName=main Nodes=n1 Default=YES DefMemPerCPU=1024
SuspendProgram=/bin/true
ResumeProgram=/bin/true
SuspendTime=600
ResumeTimeout=600
SchedulerParameters=sched_interval=1,batch_sched_delay=0
"""


def obstacle():
    """Why Slurm cannot run here, or None."""
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        return f"needs {', '.join(missing)}"
    if os.geteuid() != 0 or subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode:
        return "needs root and a private network namespace"
    return None


class Slurm:
    """With `bin` first on PATH, Slurm's commands enter the namespace, and all else stays outside."""

    def __enter__(self):
        with ExitStack() as self._stack:
            # Not under pytest's folder: munged insists that everyone can reach its socket.
            self.home = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
            self.home.chmod(0o755)
            self.bin = self.home / "bin"
            self._make_namespace()
            self._start_munge_and_database()
            self._start_slurm()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def run(self, *command):
        result = self._try(*command)
        assert result.returncode == 0, f"{command}: {result.stdout}{result.stderr}"
        return result.stdout.strip()

    def _try(self, *command):
        return subprocess.run(
            [*self._enter, *command], capture_output=True, text=True, timeout=60, cwd=self.home
        )

    def _daemon(self, *command):
        with (self.home / "daemons.log").open("ab") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.home)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def _make_namespace(self):
        holder = self._daemon("unshare", "-n", "sleep", "infinity")
        namespace = Path(f"/proc/{holder.pid}/ns/net")
        wait_for(lambda: namespace.readlink() != Path("/proc/self/ns/net").readlink(), "the namespace")
        self._enter = ["nsenter", f"--net={namespace}", "env", f"SLURM_CONF={self.home}/slurm.conf"]
        self.run("ip", "link", "set", "lo", "up")
        # Slurm resolves no address at all until there is a second one.
        self.run("ip", "addr", "add", "127.0.0.2/8", "dev", "lo")
        self.bin.mkdir()
        for name in CLIENTS:
            (self.bin / name).write_text(
                f'#!/bin/sh\nexec {" ".join(self._enter)} {shutil.which(name)} "$@"\n'
            )
            (self.bin / name).chmod(0o755)

    def _start_munge_and_database(self):
        home = self.home
        self.run("mungekey", "-c", "-k", f"{home}/munge.key")
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        self._daemon(
            *self._enter, "munged", "-F", *files, f"--socket={home}/munge.sock", "--origin=127.0.0.1"
        )
        data = ["--no-defaults", "--user=root", f"--datadir={home}/db", "--innodb-log-file-size=8M"]
        self.run("mariadb-install-db", *data, "--skip-test-db")
        network = [
            f"--socket={home}/db.sock",
            "--bind-address=127.0.0.1",
            "--port=13306",
            "--skip-name-resolve",
        ]
        self._daemon(*self._enter, "mariadbd", *data, *network, "--innodb-lock-wait-timeout=900")
        sql = ["mariadb", "--no-defaults", "-S", f"{home}/db.sock", "-e"]
        wait_for(lambda: self._try(*sql, "select 1").returncode == 0, "MariaDB")
        self.run(*sql, "grant all on slurm_acct_db.* to slurm@'127.0.0.1' identified by 'test'")

    def _start_slurm(self):
        (self.home / "slurmdbd.conf").write_text(DBD_CONF.format(home=self.home))
        (self.home / "slurmdbd.conf").chmod(0o600)
        (self.home / "slurm.conf").write_text(SLURM_CONF.format(home=self.home))
        (self.home / "state").mkdir()
        self._daemon(*self._enter, "slurmdbd", "-D")
        wait_for(
            lambda: self._try("timeout", "3", "sacctmgr", "-n", "show", "cluster").returncode == 0, "dbd"
        )
        self.run("sacctmgr", "-i", "add", "cluster", "test")
        self._daemon(*self._enter, "slurmctld", "-D")
        wait_for(lambda: "h100" in self.run("sacctmgr", "-nP", "show", "tres"), "the GPU types")
        wait_for(lambda: self._try("scontrol", "ping").returncode == 0, "slurmctld")
