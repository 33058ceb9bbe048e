"""A cohort of ClusterQueues that admits jobs by Kueue's rules, for one resource in several flavors.

Queues are BestEffortFIFO, all jobs have one priority, and admission and preemption take no time. Kueue's
rounds are left out: a job that does not fit costs its queue no turn.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, NamedTuple

from walras.formats.quantity import parse_quantity

CHECKPOINT_SECONDS = 1800


class Job(NamedTuple):
    queue: int
    submitted: float
    size: int  # of one flavor
    seconds: float  # at speed 1


@dataclass(frozen=True)
class Queue:
    """A ClusterQueue. Amounts are by flavor."""

    nominal: Sequence[float]
    borrowing_limit: Sequence[float]
    order: Sequence[int]  # in which flavors are tried
    reclaims: bool = True  # reclaimWithinCohort: Any
    stops_to_borrow: bool = True  # whenCanBorrow: MayStopSearch
    stops_to_preempt: bool = False  # whenCanPreempt: MayStopSearch

    @classmethod
    def fixed(cls, nominal: Sequence[float], borrowing: bool) -> "Queue":
        return cls(nominal, [math.inf if borrowing else 0] * len(nominal), range(len(nominal)))

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any], resource: str, flavors: Sequence[str]) -> "Queue":
        """`flavors` gives each flavor its number, and the manifest must list them all."""
        spec = manifest["spec"]
        quotas = {
            flavor["name"]: quota
            for group in spec["resourceGroups"]
            for flavor in group["flavors"]
            for quota in flavor["resources"]
            if quota["name"] == resource
        }
        unstated = math.inf if "cohortName" in spec else 0
        limits = [quotas[flavor].get("borrowingLimit") for flavor in flavors]
        search = spec.get("flavorFungibility", {})
        return cls(
            nominal=[float(parse_quantity(quotas[flavor]["nominalQuota"])) for flavor in flavors],
            borrowing_limit=[unstated if each is None else float(parse_quantity(each)) for each in limits],
            order=[flavors.index(flavor) for flavor in quotas],
            reclaims=spec.get("preemption", {}).get("reclaimWithinCohort") == "Any",
            stops_to_borrow=search.get("whenCanBorrow") != "TryNextFlavor",
            stops_to_preempt=search.get("whenCanPreempt", "TryNextFlavor") != "TryNextFlavor",
        )


@dataclass
class Admission:
    job: int
    flavor: int
    start: float
    end: float  # While the job runs, when it is due to end.
    kept: float  # the seconds of this run that no preemption undid
    preempted: bool = False


class _Choice(NamedTuple):
    """Sorts as Kueue takes the heads of its queues: those within their quota first, then the oldest."""

    borrows: bool
    job: int
    flavor: int


class Cohort:
    """`jobs` are in the order of submission. `speeds` are by queue and flavor, and 0 rules a flavor out."""

    def __init__(
        self,
        jobs: Sequence[Job],
        queues: Sequence[Queue],
        speeds: Sequence[Sequence[float]] | None = None,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
    ) -> None:
        flavors = len(queues[0].nominal)
        self.now = 0.0
        self.admissions: list[Admission] = []
        self.held = [[0] * flavors for _ in queues]
        self._jobs, self._checkpoint = jobs, checkpoint_seconds
        self._speeds = speeds or [[1.0] * flavors for _ in queues]
        self._left = [job.seconds for job in jobs]
        self._submitted = 0
        # By queue and size, a heap of jobs: if the oldest of one size does not fit, none does.
        self._pending: list[dict[int, list[int]]] = [{} for _ in queues]
        self._running: list[dict[int, Admission]] = [{} for _ in range(flavors)]  # oldest first
        self._ends: list[tuple[float, int]] = []  # a heap, with places in `admissions`
        # With `held` times the time, this is the integral of `held`.
        self._usage_offset = [[0.0] * flavors for _ in queues]
        self.set_queues(queues)

    def set_queues(self, queues: Sequence[Queue]) -> None:
        """As in Kueue, a lower quota evicts nothing by itself."""
        self._queues = queues
        self._free = [
            sum(queue.nominal[flavor] - held[flavor] for queue, held in zip(queues, self.held, strict=True))
            for flavor in range(len(self._running))
        ]
        self._admit()

    def run_until(self, stop: float = math.inf) -> None:
        """By default, until nothing more can happen."""
        while (time := self._next_event()) <= stop and time < math.inf:
            self.now = time
            while self._ends and self._ends[0][0] <= time:
                if not (admission := self.admissions[heappop(self._ends)[1]]).preempted:
                    self._release(admission)
            while self._submitted < len(self._jobs) and self._jobs[self._submitted].submitted <= time:
                self._enqueue(self._submitted)
                self._submitted += 1
            self._admit()
        self.now = stop if stop < math.inf else self.now

    @property
    def all_admitted(self) -> bool:
        return self._submitted == len(self._jobs) and not any(self._pending)

    def pending(self) -> list[int]:
        """The amount that waits in each queue."""
        return [sum(size * len(jobs) for size, jobs in by_size.items()) for by_size in self._pending]

    def usage_seconds(self) -> list[list[float]]:
        """By queue and flavor, what has been held so far, times for how long."""
        return [
            [offset + amount * self.now for offset, amount in zip(offsets, held, strict=True)]
            for offsets, held in zip(self._usage_offset, self.held, strict=True)
        ]

    def _next_event(self) -> float:
        arrival = self._jobs[self._submitted].submitted if self._submitted < len(self._jobs) else math.inf
        return min(arrival, self._ends[0][0]) if self._ends else arrival

    def _admit(self) -> None:
        while heads := [head for i, jobs in enumerate(self._pending) if jobs and (head := self._head(i))]:
            _, job, flavor = min(heads)
            if (shortfall := self._jobs[job].size - self._free[flavor]) > 0:
                for victim in self._victims(flavor, shortfall):
                    self._preempt(victim)
            self._start(job, flavor)

    def _head(self, queue: int) -> _Choice | None:
        """The queue's oldest job that can start now."""
        by_size, head = self._pending[queue], None
        for size in sorted(by_size):
            if head is None or by_size[size][0] < head.job:
                if (choice := self._assign_flavor(by_size[size][0])) is None:
                    break
                head = choice
        return head

    def _assign_flavor(self, job: int) -> _Choice | None:
        """The first flavor at which the search stops; failing that, borrowing comes before preempting."""
        index, _, size, _ = self._jobs[job]
        queue, borrowing, preempting = self._queues[index], None, None
        for flavor in queue.order:
            excess = self.held[index][flavor] + size - queue.nominal[flavor]
            if excess > queue.borrowing_limit[flavor] or not self._speeds[index][flavor]:
                continue
            if size <= self._free[flavor]:
                if excess <= 0 or queue.stops_to_borrow:
                    return _Choice(excess > 0, job, flavor)
                borrowing = borrowing or _Choice(True, job, flavor)
            elif excess <= 0 and queue.reclaims:
                if queue.stops_to_preempt:
                    return _Choice(False, job, flavor)
                preempting = preempting or _Choice(False, job, flavor)
        return borrowing or preempting

    def _victims(self, flavor: int, shortfall: float) -> list[Admission]:
        """The newest jobs of queues that borrow, less those that turn out not to be needed."""
        borrowed = [held[flavor] - q.nominal[flavor] for q, held in zip(self._queues, self.held, strict=True)]
        candidates, victims = [], []
        for admission in reversed(self._running[flavor].values()):
            job = self._jobs[admission.job]
            if borrowed[job.queue] > 0:
                candidates.append(admission)
                borrowed[job.queue] -= job.size
                if (shortfall := shortfall - job.size) <= 0:
                    break
        for admission in reversed(candidates):
            if shortfall + self._jobs[admission.job].size <= 0:
                shortfall += self._jobs[admission.job].size
            else:
                victims.append(admission)
        return victims

    def _enqueue(self, job: int) -> None:
        queue, _, size, _ = self._jobs[job]
        heappush(self._pending[queue].setdefault(size, []), job)

    def _start(self, job: int, flavor: int) -> None:
        queue, _, size, _ = self._jobs[job]
        heappop(self._pending[queue][size])
        if not self._pending[queue][size]:
            del self._pending[queue][size]
        seconds = self._left[job] / self._speeds[queue][flavor]
        self._running[flavor][job] = Admission(job, flavor, self.now, self.now + seconds, kept=seconds)
        heappush(self._ends, (self.now + seconds, len(self.admissions)))
        self.admissions.append(self._running[flavor][job])
        self._hold(queue, flavor, size)

    def _preempt(self, admission: Admission) -> None:
        ran = self.now - admission.start
        admission.end, admission.kept, admission.preempted = self.now, ran - ran % self._checkpoint, True
        speed = self._speeds[self._jobs[admission.job].queue][admission.flavor]
        self._left[admission.job] -= admission.kept * speed
        self._release(admission)
        self._enqueue(admission.job)

    def _release(self, admission: Admission) -> None:
        queue, _, size, _ = self._jobs[admission.job]
        del self._running[admission.flavor][admission.job]
        self._hold(queue, admission.flavor, -size)

    def _hold(self, queue: int, flavor: int, more: int) -> None:
        self.held[queue][flavor] += more
        self._free[flavor] -= more
        self._usage_offset[queue][flavor] -= more * self.now
