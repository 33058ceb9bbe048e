"""A real Slurm that runs jobs, in namespaces of its own.

The network is private because slurmdbd listens on every address, and the processes are so that no job
outlives the tests. The nodes claim hardware that the machine lacks, so jobs should only sleep.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.server import wait_for

CLIENTS = ["sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue"]
PROGRAMS = [*CLIENTS, "slurmdbd", "slurmctld", "slurmd", "mariadbd", "munged", "unshare", "nsenter", "ip"]
UNSHARE = ["unshare", "--net", "--pid", "--kill-child", "--mount-proc"]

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
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its credential to expire, which is two minutes by default.
AuthInfo=socket={home}/munge.sock,cred_expire=5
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
SlurmdPidFile={home}/%n.pid
SlurmdLogFile={home}/%n.log
SlurmdSpoolDir={home}/spool/%n
SlurmdParameters=config_overrides
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
KillWait=1
SchedulerParameters=sched_interval=1,batch_sched_delay=0,bf_interval=1
"""
ONE_PARTITION = "PartitionName=main Nodes=ALL Default=YES DefMemPerCPU=1024\n"

# By name: what slurm.conf says of the node, and its GPUs by type.
NODES = {
    "n1": ("CPUs=32 RealMemory=131072", {"a100": 8}),
    "n2": ("Sockets=1 CoresPerSocket=4 ThreadsPerCore=2 RealMemory=32768 Weight=2", {"h100": 4}),
}


def obstacle():
    """Why Slurm cannot run here, or None."""
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        return f"needs {', '.join(missing)}"
    if os.geteuid() != 0 or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
        return "needs root and private namespaces"
    return None


class Slurm:
    """With `bin` first on PATH, Slurm's commands enter the namespace, and all else stays outside."""

    def __init__(self, nodes=NODES, settings=ONE_PARTITION):
        """`settings` are further lines of slurm.conf, with the partitions."""
        self._nodes = nodes
        self._settings = settings
        self._daemons = []

    def __enter__(self):
        with ExitStack() as self._stack:
            # Not under pytest's folder: munged insists that everyone can reach its socket.
            self.home = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
            self.home.chmod(0o755)
            self.bin = self.home / "bin"
            self._make_namespace()
            self._start_munge_and_database()
            self._configure()
            self._start_slurm()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def run(self, *command):
        result = self.attempt(*command)
        assert result.returncode == 0, f"{command}: {result.stdout}{result.stderr}"
        return result.stdout.strip()

    def add_accounts(self, names, *settings):
        """Accounts in which root can submit."""
        self.run("sacctmgr", "-i", "add", "account", names, *settings)
        self.run("sacctmgr", "-i", "add", "user", "root", f"account={names}")

    def submit(self, account, *options, script="sleep 600"):
        """Returns the job's id."""
        words = ["--parsable", "--output=/dev/null", f"--account={account}", *options, f"--wrap={script}"]
        return self.run("sbatch", *words)

    def start(self, account, *options):
        return self.await_job(self.submit(account, *options), "RUNNING")

    def end(self, job):
        self.run("scancel", job)
        self.await_job(job, "CANCELLED")

    def state_of(self, job):
        return self.run("squeue", "-h", "--states=all", f"--jobs={job}", "--format=%T %r")

    def await_job(self, job, state):
        wait_for(lambda: state in self.state_of(job), f"job {job} to be {state}")
        return job

    def limits(self, account, cluster="test"):
        where = [f"account={account}", f"cluster={cluster}", "user="]
        return self.run("sacctmgr", "-nP", "show", "assoc", "where", *where, "format=GrpTRES")

    def modify(self, kind, name, *settings):
        self.run("sacctmgr", "-i", "modify", kind, name, "set", *settings)

    def sql(self, statement):
        """Behind slurmdbd's back."""
        self.run("mariadb", "--no-defaults", "-S", f"{self.home}/db.sock", "slurm_acct_db", "-e", statement)

    def attempt(self, *command):
        return subprocess.run(
            [*self._enter, *command], capture_output=True, text=True, timeout=60, cwd=self.home
        )

    def _spawn(self, *command):
        with (self.home / "daemons.log").open("ab") as log:
            return subprocess.Popen(command, stdout=log, stderr=log, cwd=self.home)

    def _daemon(self, *command):
        self._daemons.append(self._spawn(*self._inside, *command))

    def _stop(self, holder):
        holder.kill()
        for process in (holder, *self._daemons):
            process.wait()

    def _make_namespace(self):
        # The first process reaps orphans, and the kernel ends all the others with it.
        holder = self._spawn(*UNSHARE, "sh", "-c", "touch ready; sleep infinity & wait")
        self._stack.callback(self._stop, holder)
        wait_for((self.home / "ready").exists, "the namespaces")
        spaces = f"/proc/{holder.pid}/ns"
        self._enter = ["nsenter", f"--net={spaces}/net", "env", f"SLURM_CONF={self.home}/slurm.conf"]
        self._inside = [*self._enter, "nsenter", f"--pid={spaces}/pid_for_children", f"--mount={spaces}/mnt"]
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
        self._daemon("munged", "-F", *files, f"--socket={home}/munge.sock", "--origin=127.0.0.1")
        data = ["--no-defaults", "--user=root", f"--datadir={home}/db", "--innodb-log-file-size=8M"]
        self.run("mariadb-install-db", *data, "--skip-test-db")
        network = [
            f"--socket={home}/db.sock",
            "--bind-address=127.0.0.1",
            "--port=13306",
            "--skip-name-resolve",
        ]
        self._daemon("mariadbd", *data, *network, "--innodb-lock-wait-timeout=900")
        sql = ["mariadb", "--no-defaults", "-S", f"{home}/db.sock", "-e"]
        wait_for(lambda: self.attempt(*sql, "select 1").returncode == 0, "MariaDB")
        self.run(*sql, "grant all on slurm_acct_db.* to slurm@'127.0.0.1' identified by 'test'")

    def _configure(self):
        home, nodes, devices = self.home, "", ""
        for port, (name, (hardware, gpus)) in enumerate(self._nodes.items(), start=17001):
            gres = ",".join(f"gpu:{kind}:{count}" for kind, count in gpus.items())
            nodes += f"NodeName={name} NodeAddr=127.0.0.1 Port={port} {hardware} Gres={gres}\n"
            (home / "spool" / name).mkdir(parents=True)
            for kind, count in gpus.items():
                # Slurm ignores a GPU that has no device file.
                for index in range(count):
                    (home / f"{name}-{kind}-{index}").symlink_to("/dev/null")
                devices += f"NodeName={name} Name=gpu Type={kind} File={home}/{name}-{kind}-[0-{count - 1}]\n"
        (home / "gres.conf").write_text(devices)
        (home / "slurm.conf").write_text(nodes + SLURM_CONF.format(home=home) + self._settings)
        (home / "slurmdbd.conf").write_text(DBD_CONF.format(home=home))
        (home / "slurmdbd.conf").chmod(0o600)
        (home / "state").mkdir()

    def _start_slurm(self):
        self._daemon("slurmdbd", "-D")
        wait_for(
            lambda: self.attempt("timeout", "3", "sacctmgr", "-n", "show", "cluster").returncode == 0, "dbd"
        )
        self.run("sacctmgr", "-i", "add", "cluster", "test")
        self._daemon("slurmctld", "-D")
        wait_for(lambda: "h100" in self.run("sacctmgr", "-nP", "show", "tres"), "the GPU types")
        wait_for(lambda: self.attempt("scontrol", "ping").returncode == 0, "slurmctld")
        for name in self._nodes:
            self._daemon("slurmd", "-D", "-N", name)
        wait_for(lambda: self.run("sinfo", "-h", "--format=%T") == "idle", "the nodes")
