"""The ways in which Slurm can lend idle quota, each on a real Slurm of its own with the same real jobs.

Needs root and Slurm's daemons. The jobs are made up, and sleep. Each seed takes about twelve minutes.
"""

import argparse
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.report import heading
from tests.support.server import Server, wait_for
from tests.support.slurm import ONE_PARTITION, Slurm, obstacle
from walras.client import Client

TENANTS = ["a", "b", "c", "d"]
QUOTA = 6
NODES = {f"n{index}": ("CPUs=16 RealMemory=65536", {"a100": 8}) for index in range(3)}
ARRIVAL_SECONDS, OFFERED_LOAD = 480, 0.7
PASS_SECONDS, EPOCH_SECONDS = 2, 10
MULTIFACTOR = "PriorityType=priority/multifactor\n"


@dataclass(frozen=True)
class Job:
    arrival: float
    tenant: str
    gpus: int
    seconds: float


@dataclass(frozen=True)
class Outcome:
    completion: dict[str, float]  # By tenant: the mean time from submission to the end.
    requeued: int


def workload(seed: int) -> list[Job]:
    """Bursts of 1 to 10 jobs, of log-normal lengths around 20 s, until each tenant has offered its load."""
    rng, jobs = random.Random(seed), []
    for tenant in TENANTS:
        remaining = OFFERED_LOAD * QUOTA * ARRIVAL_SECONDS
        while remaining > 0:
            arrival = rng.uniform(0, ARRIVAL_SECONDS)
            for _ in range(rng.randint(1, 10)):
                if remaining > 0:
                    seconds = min(rng.lognormvariate(math.log(20), 0.9), 150)
                    jobs.append(Job(arrival, tenant, rng.choice([1, 1, 1, 2, 4]), seconds))
                    remaining -= jobs[-1].gpus * seconds
    return sorted(jobs, key=lambda job: job.arrival)


class FairShare:
    """No limits. Slurm starts first the jobs of those who have used the least."""

    # A minute is the least that Slurm allows for either.
    settings = f"{MULTIFACTOR}PriorityWeightFairshare=10000\nPriorityDecayHalfLife=1\nPriorityCalcPeriod=1\n"

    @contextmanager
    def running(self, slurm: Slurm) -> Iterator[None]:
        yield

    def each_pass(self, slurm: Slurm) -> None:
        pass


class Static(FairShare):
    settings = ""

    @contextmanager
    def running(self, slurm: Slurm) -> Iterator[None]:
        slurm.run(
            "sacctmgr", "-i", "modify", "account", ",".join(TENANTS), "set", f"GrpTRES=gres/gpu={QUOTA}"
        )
        yield


class PreemptibleQos(FairShare):
    """Each tenant's QOS holds its quota, and preempts a common one. Each pass moves jobs between the two."""

    settings = f"{MULTIFACTOR}PriorityWeightQOS=10000\nPreemptType=preempt/qos\nPreemptMode=REQUEUE\n"

    @contextmanager
    def running(self, slurm: Slurm) -> Iterator[None]:
        for name in TENANTS:
            own = [f"GrpTRES=gres/gpu={QUOTA}", "Priority=10", "Preempt=normal"]
            slurm.run("sacctmgr", "-i", "add", "qos", name, *own)
            slurm.run(
                "sacctmgr", "-i", "modify", "account", name, "set", f"QOS+={name}", f"DefaultQOS={name}"
            )
        yield

    def each_pass(self, slurm: Slurm) -> None:
        listed = slurm.run("squeue", "-h", "--states=R,PD", "--format=%t %q %i %a %b").splitlines()
        taken: Counter[str] = Counter()
        jobs = sorted(
            map(str.split, listed), key=lambda job: (job[0] != "R", job[1] == "normal", int(job[2]))
        )
        for _, qos, job, tenant, gres in jobs:
            gpus = int(gres.rpartition(":")[2])
            wanted = tenant if taken[tenant] + gpus <= QUOTA else "normal"
            taken[wanted] += gpus
            if wanted != qos:
                slurm.attempt("scontrol", "update", f"JobId={job}", f"QOS={wanted}")


class Walras(FairShare):
    settings = ""

    def __init__(self, server: Server, lending: str, *flags: str) -> None:
        self._server, self._lending, self._flags = server, lending, flags

    @contextmanager
    def running(self, slurm: Slurm) -> Iterator[None]:
        pool, log = f"pool-{random.getrandbits(32)}", slurm.home / "sync.log"
        gpus = {"capacity": QUOTA * len(TENANTS), "step": 1, "slurm_tres": "gres/gpu"}
        with Client(self._server.url, self._server.token) as client, log.open("w") as output:
            settings = {"resources": {"gpu": gpus}, "epoch_seconds": EPOCH_SECONDS, "lending": self._lending}
            client.put_pool(pool, settings)
            client.put_tenants(pool, [{"name": name} for name in TENANTS])
            command = [sys.executable, "-m", "walras", "sync", "slurm", f"--pool={pool}", "--follow"]
            command += [f"--interval={PASS_SECONDS}", f"--state={slurm.home}/state.json", *self._flags]
            environment = os.environ | {
                "PATH": f"{slurm.bin}:{os.environ['PATH']}",
                "WALRAS_URL": self._server.url,
                "WALRAS_TOKEN": self._server.token,
            }
            with subprocess.Popen(command, env=environment, stdout=output, stderr=output) as sync:
                try:
                    wait_for(lambda: "is enforced" in log.read_text(), "the first limits", 300)
                    yield
                finally:
                    sync.terminate()
            client.delete_pool(pool)


def replay(policy: FairShare, slurm: Slurm, jobs: list[Job]) -> Outcome:
    ends, starts = [slurm.home / f"end-{index}" for index in range(len(jobs))], slurm.home / "starts"
    began, submitted, next_pass = time.time(), [], 0.0
    while not all(end.exists() for end in ends):
        if (now := time.time() - began) > 5 * ARRIVAL_SECONDS:
            raise TimeoutError(f"jobs never finished:\n{slurm.run('squeue')}")
        while len(submitted) < len(jobs) and (job := jobs[len(submitted)]).arrival <= now:
            script = f"echo >> {starts}; sleep {job.seconds:.1f} && touch {ends[len(submitted)]}"
            submitted.append(time.time())
            slurm.submit(job.tenant, f"--gres=gpu:{job.gpus}", "--time=5", script=script)
        if now >= next_pass:
            policy.each_pass(slurm)
            next_pass = time.time() - began + PASS_SECONDS
        time.sleep(0.25)
    took = [end.stat().st_mtime - start for end, start in zip(ends, submitted, strict=True)]
    completion = {
        name: statistics.mean(each for each, job in zip(took, jobs, strict=True) if job.tenant == name)
        for name in TENANTS
    }
    return Outcome(completion, len(starts.read_text()) - len(jobs))


def compare(policies: dict[str, FairShare], jobs: list[Job]) -> dict[str, Outcome]:
    """All at once, so that whatever else the machine does affects each alike."""
    with ExitStack() as stack:
        clusters = {
            name: stack.enter_context(Slurm(NODES, ONE_PARTITION + each.settings))
            for name, each in policies.items()
        }
        for name, slurm in clusters.items():
            slurm.add_accounts(",".join(TENANTS))
            stack.enter_context(policies[name].running(slurm))
        with ThreadPoolExecutor(len(policies)) as threads:
            outcomes = threads.map(lambda name: replay(policies[name], clusters[name], jobs), policies)
            return dict(zip(policies, outcomes, strict=True))


def show(title: str, runs: list[dict[str, Outcome]]) -> None:
    """A tenant's gain is its completion time under static quotas over that under the policy."""
    heading(title)
    print(f"{'':<34}{'gain':>6}{'worst':>7}{'requeued':>10}")
    for name in runs[0]:
        gains = [
            run["static quotas"].completion[each] / run[name].completion[each]
            for run in runs
            for each in TENANTS
        ]
        requeued = sum(run[name].requeued for run in runs)
        print(
            f"{name:<34}{statistics.geometric_mean(gains):>6.2f}{min(gains):>7.2f}{requeued:>10}", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    seeds = parser.parse_args().seeds
    if reason := obstacle():
        parser.error(reason)
    with tempfile.TemporaryDirectory() as home, Server(f"sqlite:///{home}/walras.db", Path(home)) as server:
        policies = {
            "static quotas": Static(),
            "fair-share weights": FairShare(),
            "a preemptible QOS": PreemptibleQos(),
            "lending: market": Walras(server, "market"),
            "lending: scheduler": Walras(server, "scheduler"),
            "lending: scheduler, --reclaim": Walras(server, "scheduler", "--reclaim"),
        }
        runs = []
        for seed in seeds:
            runs.append(compare(policies, jobs := workload(seed)))
            show(f"Seed {seed}: {len(jobs)} jobs", runs[-1:])
        show("All seeds", runs)


if __name__ == "__main__":
    main()
