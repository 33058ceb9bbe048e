"""The simulated queue beside a real Kueue: the same jobs and ClusterQueues, and each job's fate in both.

Time is compressed to one event a step. After each arrival or end, Kueue runs until it changes nothing more,
so its delays count for nothing, as in the simulation, and only its decisions are compared. Several cohorts
run side by side. It needs Go, etcd and OpenSSL, as `make test-cluster` does.
"""

import argparse
import math
import random
import re
import statistics
import tempfile
import time
from typing import NamedTuple

import httpx

from benchmarks.report import figure, heading
from tests.support.control_plane import ControlPlane, path_of
from tests.support.kueue import GPU, cluster_queue, container, group, kueue_object
from walras.schedulers.exports import cluster_queues
from walras.simulation.jobs.cohort import Cohort, Job, Queue

FLAVORS = ["v100", "p100", "k80"]
TENANTS = 4
SIZES = [1, 1, 1, 2, 2, 4, 8]
LOAD = 1.5  # More than fits, so that most jobs meet a rule other than "there is room".
MEAN_SECONDS = 3600


class Run(NamedTuple):
    start: float
    flavor: int


def cluster_queues_for(name: str, rng: random.Random) -> list[dict]:
    """Walras's export, for random quotas and orders of flavors. One tenant has a limit."""
    tenants = [{"name": f"{name}-{i}", "kubernetes_namespace": name} for i in range(TENANTS)]
    tenants[0]["limit"] = dict.fromkeys(FLAVORS, 8)
    rows = [
        {
            "tenant": tenant["name"],
            "amounts": {flavor: rng.choice([2, 2, 4]) for flavor in FLAVORS},
            "preference": {flavor: rng.random() for flavor in FLAVORS},
        }
        for tenant in tenants
    ]
    resources = {
        flavor: {
            "capacity": sum(row["amounts"][flavor] for row in rows),
            "step": 1,
            "kubernetes_resource": GPU,
        }
        for flavor in FLAVORS
    }
    pool = {"name": name, "lending": "scheduler", "resources": resources}
    layout = cluster_queues.layout(pool, tenants).at(tenants, {"epoch": 1, "allocations": rows})
    return [cluster_queues.manifest(layout, queue, limits) for queue, limits in layout.quotas().items()]


def random_jobs(count: int, gpus: float, rng: random.Random) -> list[Job]:
    """Tenants submit in bursts, so that they borrow."""
    gap = statistics.mean(SIZES) * MEAN_SECONDS / (LOAD * gpus)
    jobs, now, queue = [], 0.0, 0
    for _ in range(count):
        now += rng.expovariate(1 / gap)
        queue = rng.randrange(TENANTS) if rng.random() < 0.25 else queue
        jobs.append(Job(queue, now, rng.choice(SIZES), rng.expovariate(1 / MEAN_SECONDS)))
    return jobs


class Replay:
    """One cohort in the real Kueue. This plays the Jobs' controller, so there are no pods."""

    def __init__(self, plane: ControlPlane, seed: int, count: int) -> None:
        self.plane, self.name, rng = plane, f"seed-{seed}", random.Random(seed)
        manifests = cluster_queues_for(self.name, rng)
        self.queues = [Queue.from_manifest(each, GPU, FLAVORS) for each in manifests]
        self.jobs = random_jobs(count, sum(sum(queue.nominal) for queue in self.queues), rng)
        self.runs: list[list[Run]] = [[] for _ in self.jobs]
        self._now, self._submitted, self._finished = 0.0, 0, 0
        self._running: dict[int, tuple[str, str]] = {}  # The Workload's name and time of admission.
        plane.add_namespace(self.name)
        for i, manifest in enumerate(manifests):
            plane.create(manifest)
            plane.create(kueue_object("LocalQueue", f"q{i}", {"clusterQueue": f"{self.name}-{i}"}, self.name))

    def advance(self) -> bool:
        """Make the next event happen, if there is one."""
        ends = [(self.runs[job][-1].start + self.jobs[job].seconds, job) for job in self._running]
        arrival = self.jobs[self._submitted].submitted if self._submitted < len(self.jobs) else math.inf
        self._now, job = min([(arrival, self._submitted), *ends])
        if job in self._running:
            self._finish(job)
        elif self._now < math.inf:
            self._submit(job)
        return self._now < math.inf

    def has_arrived(self) -> bool:
        """Whether Kueue has looked at every Job that was submitted, and let go of those that ended."""
        workloads = self.plane.items("workloads", self.name)
        return len(workloads) == self._submitted - self._finished and all(
            "status" in each for each in workloads
        )

    def observe(self, workloads: list[dict]) -> None:
        running = {}
        for workload in workloads:
            metadata, status = workload["metadata"], workload.get("status", {})
            if metadata["namespace"] == self.name and "admission" in status:
                job = int(metadata["ownerReferences"][0]["name"].removeprefix("job-"))
                since = next(each for each in status["conditions"] if each["type"] == "QuotaReserved")
                running[job] = metadata["name"], since["lastTransitionTime"]
                if running[job] != self._running.get(job):
                    flavor = status["admission"]["podSetAssignments"][0]["flavors"][GPU]
                    self.runs[job].append(Run(self._now, FLAVORS.index(flavor)))
        self._running = running

    def simulated(self) -> list[list[Run]]:
        cohort = Cohort(self.jobs, self.queues, checkpoint_seconds=math.inf)
        cohort.run_until()
        runs: list[list[Run]] = [[] for _ in self.jobs]
        # A run that ends in the step in which it began is not seen in the real one either.
        for each in cohort.admissions:
            if each.end > each.start:
                runs[each.job].append(Run(each.start, each.flavor))
        return runs

    def print_first_difference(self) -> None:
        simulated = self.simulated()
        differing = [(run, job) for job, runs in enumerate(self.runs) for run in {*runs} ^ {*simulated[job]}]
        if differing:
            job = min(differing)[1]
            print(f"{self.name} parts at job {job}: real {self.runs[job]}, simulated {simulated[job]}")

    def _submit(self, job: int) -> None:
        labels = {"kueue.x-k8s.io/queue-name": f"q{self.jobs[job].queue}"}
        pod = {"restartPolicy": "Never", "containers": [container(limits={GPU: self.jobs[job].size})]}
        metadata = {"namespace": self.name, "name": f"job-{job}", "labels": labels}
        spec = {"managedBy": "example.com/replay", "template": {"spec": pod}}
        self.plane.create({"apiVersion": "batch/v1", "kind": "Job", "metadata": metadata, "spec": spec})
        self._submitted += 1

    def _finish(self, job: int) -> None:
        path = f"/apis/batch/v1/namespaces/{self.name}/jobs/job-{job}"
        self.plane.http.delete(path, params={"propagationPolicy": "Background"}).raise_for_status()
        self._finished += 1


class Settling:
    """Tells when Kueue has done all that it will, however busy the machine is.

    Kueue takes up the Workloads that it has set aside in batches, a second after room is made. A marker in a
    queue of its own goes the same way, so once it is admitted, the others have had their call too.
    """

    def __init__(self, plane: ControlPlane, metrics: httpx.Client) -> None:
        self._plane, self._metrics, self._markers = plane, metrics, 0
        plane.add_namespace("marker")
        plane.create(cluster_queue("marker", group([GPU], k80=1)))
        plane.create(kueue_object("LocalQueue", "marker", {"clusterQueue": "marker"}, "marker"))
        self._add_marker()

    def workloads(self, replays: list[Replay]) -> list[dict]:
        for replay in replays:
            self._plane.wait(replay.has_arrived, "the event to reach Kueue")
        before = None
        while (placement := _placement(workloads := self._plane.items("workloads"))) != before:
            before = None if any(map(_is_leaving, workloads)) else placement
            self._pass_marker()
            self._plane.wait(self._has_tried_all, "Kueue to try every Workload")
        return workloads

    def _add_marker(self) -> None:
        self._markers += 1
        pod = {"containers": [container(limits={GPU: 1})]}
        spec = {"queueName": "marker", "podSets": [{"template": {"spec": pod}}]}
        self._plane.create(kueue_object("Workload", f"m{self._markers}", spec, "marker"))
        self._plane.wait(self._marker_status, "Kueue to see the marker")

    def _pass_marker(self) -> None:
        self._add_marker()
        self._plane.http.delete(f"{path_of('workloads', 'marker')}/m{self._markers - 1}").raise_for_status()
        time.sleep(1)
        self._plane.wait(lambda: "admission" in self._marker_status(), "the marker's turn")

    def _marker_status(self) -> dict:
        return self._plane.get("workloads", f"m{self._markers}", "marker").get("status", {})

    def _has_tried_all(self) -> bool:
        time.sleep(0.2)
        text = self._metrics.get(self._plane.kueue_metrics_url).raise_for_status().text
        return set(
            re.findall(r'^kueue_pending_workloads\{.*status="active".*\} (.*)$', text, re.MULTILINE)
        ) == {"0"}


def _placement(workloads: list[dict]) -> dict:
    own = (each for each in workloads if each["metadata"]["namespace"] != "marker")
    return {each["metadata"]["uid"]: each.get("status", {}).get("admission") for each in own}


def _is_leaving(workload: dict) -> bool:
    status = workload.get("status", {})
    conditions = {(each["type"], each["status"]) for each in status.get("conditions", [])}
    return "admission" in status and ("Evicted", "True") in conditions


def replayed(plane: ControlPlane, seeds: list[int], count: int) -> list[Replay]:
    for flavor in FLAVORS:
        plane.create(kueue_object("ResourceFlavor", flavor, {}))
    replays = active = [Replay(plane, seed, count) for seed in seeds]
    # Kueue makes up the certificate of its metrics as it starts.
    with httpx.Client(headers=plane.http.headers, verify=False, timeout=60, trust_env=False) as metrics:
        settling = Settling(plane, metrics)
        while active := [replay for replay in active if replay.advance()]:
            workloads = settling.workloads(active)
            for replay in active:
                replay.observe(workloads)
    return replays


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kueue_agreement", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 107), help="one cohort for each")
    parser.add_argument("--jobs", type=int, default=80, help="in each cohort")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory, ControlPlane(directory) as plane:
        replays = replayed(plane, args.seeds, args.jobs)
    jobs = [job for replay in replays for job in replay.jobs]
    real = [runs for replay in replays for runs in replay.runs]
    simulated = [runs for replay in replays for runs in replay.simulated()]
    pairs = list(zip(real, simulated, strict=True))
    heading(f"The simulated queue and a real Kueue, on {len(jobs)} jobs in {len(replays)} cohorts")
    figure(
        "jobs with the same first start and flavor",
        100 * statistics.mean(a[:1] == b[:1] for a, b in pairs),
        "%",
    )
    figure("jobs with all starts and flavors the same", 100 * statistics.mean(a == b for a, b in pairs), "%")
    figure("cohorts that agree on every job", sum(each.runs == each.simulated() for each in replays))
    for name, outcome in (("real", real), ("simulated", simulated)):
        waits = [runs[-1].start - job.submitted for job, runs in zip(jobs, outcome, strict=True)]
        figure(f"{name}: jobs that waited or were preempted", sum(wait > 0 for wait in waits))
        figure(f"{name}: preemptions", sum(len(runs) - 1 for runs in outcome))
        figure(f"{name}: mean time from submission to the last start", statistics.mean(waits), "s")
    for replay in replays:
        replay.print_first_difference()
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
