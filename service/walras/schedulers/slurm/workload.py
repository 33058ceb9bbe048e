"""Each tenant's jobs, sorted by whether more quota would start them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from walras.schedulers.exports.grptres import SlurmLayout
from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.associations import Accounts
from walras.schedulers.slurm.jobs import Job
from walras.schedulers.slurm.sizes import Sizer, fits

# By the start of a limit's name: the reason that Slurm gives for a job that an account's limit holds.
HELD_BY = {
    "cpu": "AssocGrpCpuLimit",
    "mem": "AssocGrpMemLimit",
    "node": "AssocGrpNodeLimit",
    "billing": "AssocGrpBilling",
    "gres": "AssocGrpGRES",
    "license": "AssocGrpLicense",
}
# These two are the starts of reasons, which may go on in prose.
WAITS_FOR_NODES = ("Resources", "Priority", "Nodes required for job", "ReqNodeNotAvail, May be reserved")
_NOT_STUCK = (
    *WAITS_FOR_NODES,
    *("None", "Licenses", "Cleaning", "Prolog", "SchedDefer", "WaitingForScheduling"),
)
_BY_ITS_OWN_WISH = {"BeginTime", "JobArrayTaskLimit"}
_AWAITED = re.compile(r":([0-9]+(?:_[0-9]+)?)")


class Obstacle(NamedTuple):
    cause: str
    cure: str


_HELD = Obstacle("it is held", "`scontrol release` lets it count")
_TOO_LARGE = Obstacle("it asks for more than the pool or the tenant's limit", "make it smaller, or cancel it")
_NO_NODE = Obstacle("no node that it could use is in service", "`sinfo -R` says why")
_BEHIND = Obstacle("it depends on a job that cannot start", "start that one, or change the dependency")


@dataclass
class Work:
    """A tenant's jobs, in Slurm's order. The waiting ones have the sizes that they are expected to take."""

    running: list[Job] = field(default_factory=list)
    ready: dict[Job, Counter[str]] = field(default_factory=dict)
    following: dict[Job, Counter[str]] = field(default_factory=dict)  # Behind a job that can run.
    stuck: dict[Job, Obstacle] = field(default_factory=dict)

    @property
    def held(self) -> Counter[str]:
        return sum((job.tres for job in self.running), Counter())


def sort_jobs(layout: SlurmLayout, accounts: Accounts, sizer: Sizer, jobs: Sequence[Job]) -> dict[str, Work]:
    """By account. A sub-account's jobs are its tenant's."""
    work = {name: Work() for name in layout.tenants}
    ceilings = {name: layout.most(name) for name in work}
    owners = {job: next((each for each in accounts.lineage(job.account) if each in work), "") for job in jobs}
    stuck = {
        job: obstacle
        for job in jobs
        if job.waits and (obstacle := _obstacle(job, sizer, ceilings.get(owners[job], {})))
    }
    _add_dependents(jobs, stuck)
    inner = _InnerLimits(accounts)
    for job in sorted(jobs, key=lambda job: job.waits):
        if not (owner := owners[job]):
            continue
        if not job.waits:
            work[owner].running.append(job)
            inner.charge(job, owner)
        elif job in stuck:
            work[owner].stuck[job] = stuck[job]
        elif job.reason not in _BY_ITS_OWN_WISH:
            # An estimate must not make a job look too large to start.
            size = Counter({key: min(n, ceilings[owner].get(key, n)) for key, n in sizer.size(job).items()})
            if job.reason == "Dependency":
                work[owner].following[job] = size
            elif inner.allow(job, owner):
                work[owner].ready[job] = size
                inner.charge(job, owner)
    return work


def _obstacle(job: Job, sizer: Sizer, ceiling: Limits) -> Obstacle | None:
    """Slurm has some two hundred reasons, so it is those that quota can end that are listed."""
    if job.priority == 0:
        return _HELD
    passing = {"Dependency", *_BY_ITS_OWN_WISH, *HELD_BY.values()}
    if job.reason not in passing and not job.reason.startswith(_NOT_STUCK):
        return Obstacle(f"Slurm's reason is {job.reason}", "no quota would start it")
    if not fits(job.tres, ceiling):
        return _TOO_LARGE
    return None if sizer.candidates(job) else _NO_NODE


def _add_dependents(jobs: Sequence[Job], stuck: dict[Job, Obstacle]) -> None:
    dependents: dict[str, list[Job]] = defaultdict(list)
    for job in jobs:
        for awaited in _AWAITED.findall(job.dependency):
            dependents[awaited].append(job)
    names: set[str] = set()
    unvisited = list(stuck)
    while unvisited:
        job = unvisited.pop()
        new = {job.id, job.id.partition("_")[0]} - names
        names |= new
        for dependent in (each for name in new for each in dependents[name] if each not in stuck):
            # With "?" any one of the conditions would do.
            choices = dependent.dependency.split("?")
            if all(names.intersection(_AWAITED.findall(choice)) for choice in choices):
                stuck[dependent] = _BEHIND
                unvisited.append(dependent)


class _InnerLimits:
    """GrpTRES on a tenant's users and sub-accounts. Work beyond those could not use more quota."""

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._charged: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)

    def allow(self, job: Job, owner: str) -> bool:
        return all(
            fits(job.tres, {key: count - self._charged[who][key] for key, count in limits.items()})
            for who, limits in self._over(job, owner)
        )

    def charge(self, job: Job, owner: str) -> None:
        for who, _ in self._over(job, owner):
            self._charged[who].update(job.tres)

    def _over(self, job: Job, owner: str) -> Iterator[tuple[tuple[str, str], Limits]]:
        yield (job.account, job.user), self._accounts.user_limits.get((job.account, job.user), {})
        for account in self._accounts.lineage(job.account):
            if account == owner:
                return
            yield (account, ""), self._accounts.limits[account]
