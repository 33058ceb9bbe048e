"""A tenant's jobs as requests, from which `sync` sums its demand."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from walras.schedulers.exports.layout import Layout, Limits
from walras.schedulers.interface import Backlog, Finding, Request, some_of
from walras.schedulers.slurm.workload import HELD_BY, Obstacle, Work


def backlog_of(layout: Layout, work: dict[str, Work], limits: dict[str, Limits]) -> Backlog:
    backlog = Backlog()
    for account, own in work.items():
        requests = backlog.requests[account] = []
        for job in own.running:
            requests += _requests(layout, job.tres, running=True)
        for size in (own.ready | own.following).values():
            requests += _requests(layout, size, running=False)
        requests += [Request((key,), None) for key in _understated(layout, own, limits.get(account, {}))]
        backlog.left_out += _left_out(account, own)
    return backlog


def _requests(layout: Layout, size: Counter[str], running: bool) -> Iterator[Request]:
    for key in layout.keys.values():
        if size[key]:
            yield Request((key,), size[key] * layout.unit_of(key).size, key if running else None)
    for total, types in layout.totals.items():
        untyped = size[total] - sum(count for key, count in size.items() if key.startswith(f"{total}:"))
        if untyped > 0 and not running:
            yield Request(tuple(types), untyped * layout.unit_of(total).size)


def _understated(layout: Layout, work: Work, limits: Limits) -> list[str]:
    """Where a limit holds a job although it covers all that was counted, the count would starve that job."""
    counted = sum(work.ready.values(), work.held)
    reasons = {job.reason for job in work.ready}
    explained = {key.partition("/")[0] for key, limit in limits.items() if counted[key] > limit}
    kinds = {kind for kind, reason in HELD_BY.items() if reason in reasons} - explained
    if kinds:
        # Slurm names one limit at a time, and these two grow with whatever else does.
        kinds |= {"cpu", "mem"}
    return [key for key in layout.keys.values() if key.partition("/")[0] in kinds]


def _left_out(account: str, work: Work) -> Iterator[Finding]:
    ids: dict[Obstacle, list[str]] = defaultdict(list)
    for job, obstacle in work.stuck.items():
        ids[obstacle].append(job.id)
    for (cause, cure), jobs in ids.items():
        message = f"account {account}: job {some_of(jobs)} is not counted as demand, because {cause}"
        yield Finding("job_cannot_start", message, cure, account, blocking=False)
