"""Which borrowers' jobs to requeue, so that a job within its tenant's guarantee can start."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from walras.schedulers.exports.fences import Fence
from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.jobs import Job
from walras.schedulers.slurm.lending import within_guarantee
from walras.schedulers.slurm.nodes import Node, node_names
from walras.schedulers.slurm.sizes import fits, per_node
from walras.schedulers.slurm.survey import Survey
from walras.schedulers.slurm.workload import WAITS_FOR_NODES


class Reclaim(NamedTuple):
    job: Job
    victims: list[Job]


def reclaims(
    survey: Survey,
    guarantees: dict[str, Limits],
    fences: Sequence[Fence] = (),
    reserved: Mapping[str, Limits] | None = None,
) -> Iterator[Reclaim]:
    owed: dict[Job, Counter[str]] = {}
    for name, guarantee in guarantees.items():
        work = survey.work[name]
        flags = within_guarantee(guarantee, work.held, work.ready.values())
        owed |= {job: size for (job, size), is_owed in zip(work.ready.items(), flags, strict=True) if is_owed}
    # Only Slurm's own word shows that a job lacks nodes.
    starved = {job for job in owed if job.reason.startswith(WAITS_FOR_NODES)}
    if not (starved or (fences and owed)):
        return
    floor = _Floor(survey, guarantees)
    owners = {job: name for name in guarantees for job in survey.work[name].ready}
    for job in (each for each in survey.jobs if each in owed):
        victims = floor.admit(owners[job], owed[job], fences, reserved or {})
        if job in starved:
            victims += floor.place(
                per_node(owed[job], job.node_count), job.node_count, survey.sizer.candidates(job)
            )
        if victims:
            yield Reclaim(job, victims)


class _Floor:
    """What each node has free, as jobs are requeued and placed. A job that is ending counts as gone."""

    def __init__(self, survey: Survey, guarantees: dict[str, Limits]) -> None:
        self._free = {node.name: node.tres.copy() for node in survey.nodes}
        self._running: dict[str, list[Job]] = defaultdict(list)
        self._owners = {job: name for name in guarantees for job in survey.work[name].running}
        self._guarantees = guarantees
        self._youngest: list[Job] = []
        self._borrowed = {
            name: Counter({key: -n for key, n in own.items()}) for name, own in guarantees.items()
        }
        for job in sorted(survey.jobs, key=lambda job: (-job.started, job.priority)):
            if not job.waits and job.state != "COMPLETING":
                for node in node_names(job.nodes) & self._free.keys():
                    self._free[node].subtract(_share(job))
                    self._running[node].append(job)
                if owner := self._owners.get(job):
                    self._borrowed[owner].update({key: job.tres[key] for key in guarantees[owner]})
                    self._youngest.append(job)

    def admit(
        self, owner: str, size: Counter[str], fences: Sequence[Fence], reserved: Mapping[str, Limits]
    ) -> list[Job]:
        """Make room within the fences around an account, or change nothing. The nodes may well be free."""
        victims: list[Job] = []

        def lacking(fence: Fence) -> list[str]:
            def taken(name: str, key: str) -> int:
                held = self._guarantees[name][key] + self._borrowed[name][key] + size[key] * (name == owner)
                held -= sum(job.tres[key] for job in victims if self._owners[job] == name)
                return max(held, reserved.get(name, {}).get(key, 0))

            asked = (key for key in fence.most if size[key])
            return [key for key in asked if sum(taken(name, key) for name in fence.members) > fence.most[key]]

        around = sorted(
            (each for each in fences if owner in each.members), key=lambda each: len(each.members)
        )
        for fence in around:
            keys = lacking(fence)
            for job in (each for each in self._youngest if self._owners[each] in fence.members):
                if job not in victims and self._is_on_loan(
                    job, [key for key in keys if job.tres[key]], victims
                ):
                    victims.append(job)
                    keys = lacking(fence)
            if keys:
                return []
        self._remove(victims)
        if around:
            self._borrowed[owner].update({key: size[key] for key in self._guarantees[owner]})
        return victims

    def place(self, need: Counter[str], count: int, nodes: list[Node]) -> list[Job]:
        """Make room on `count` of the nodes, or change nothing. Returns the jobs that have to go."""
        victims: list[Job] = []
        chosen: list[str] = []
        for _ in range(count):
            options = {
                node.name: found
                for node in nodes
                if node.name not in chosen and (found := self._victims(node.name, need, victims)) is not None
            }
            if not options:
                return []
            # The fewest jobs, and among those the least work lost.
            chosen.append(min(options, key=lambda n: (len(options[n]), -sum(j.started for j in options[n]))))
            victims += options[chosen[-1]]
        self._remove(victims)
        for node in chosen:
            self._free[node].subtract(need)
        return victims

    def _remove(self, victims: list[Job]) -> None:
        for job in victims:
            self._youngest.remove(job)
            self._borrowed[self._owners[job]].subtract(job.tres)
            for node in node_names(job.nodes) & self._free.keys():
                self._free[node].update(_share(job))
                self._running[node].remove(job)

    def _victims(self, node: str, need: Counter[str], gone: list[Job]) -> list[Job] | None:
        """The youngest jobs that hold on loan what is lacking, or None if they would not be enough."""

        def free_without(jobs: list[Job]) -> Counter[str]:
            free = self._free[node].copy()
            for job in (*gone, *jobs):
                if job in self._running[node]:
                    free.update(_share(job))
            return free

        victims: list[Job] = []
        for job in self._running[node]:
            free = free_without(victims)
            lacking = [key for key in need if job.tres[key] and need[key] > free[key]]
            if job not in gone and self._is_on_loan(job, lacking, gone + victims):
                victims.append(job)
        if not fits(need, free_without(victims)):
            return None
        # A later, larger victim may have made an earlier one needless.
        for job in victims[::-1]:
            if fits(need, free_without(others := [each for each in victims if each is not job])):
                victims = others
        return victims

    def _is_on_loan(self, job: Job, keys: list[str], gone: list[Job]) -> bool:
        if not (job.requeueable and job.state == "RUNNING" and (owner := self._owners.get(job))):
            return False
        returned = sum((each.tres for each in gone if self._owners[each] == owner), Counter[str]())
        return any(self._borrowed[owner][key] > returned[key] for key in keys)


def _share(job: Job) -> Counter[str]:
    return per_node(job.tres, job.node_count)
