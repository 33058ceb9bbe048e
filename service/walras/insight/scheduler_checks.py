"""Does anything enforce the amounts, and what in the scheduler overrides them?"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from walras.formats.times import duration, overdue_by
from walras.insight.findings import MOST_NAMED, Finding, some_tenants
from walras.insight.phrases import sentence

# How long a single pass, as from cron, counts as enforcement once there are newer epochs.
SINGLE_PASS_SECONDS = 900

_SYNCED = "kubernetes", "kueue", "slurm"
_NOT_WRITING = {
    "held": "has left its limits as they were",
    "restored": "was given back as it was found",
    "observing": "has not been written to since the pool stopped observing",
}


@dataclass(frozen=True)
class SyncReport:
    """The body of the last `PUT .../enforcement`, and its age."""

    age_seconds: float
    scheduler: str
    state: str
    epoch: int | None
    interval: float | None
    findings: list[dict[str, Any]]


def check_scheduler(sync: SyncReport | None, latest_epoch: int, observe: bool) -> Iterator[Finding]:
    if sync is None:
        cure = (
            "Run `walras sync SCHEDULER --follow`, for kubernetes, kueue or slurm. A scheduler of your own "
            "reports with `PUT /v1/pools/POOL/enforcement`."
        )
        if observe:
            text = "No scheduler has reported on this pool, so Walras may know nothing of usage and demand."
            yield Finding(code="scheduler", severity="info", text=text, cure=cure)
        else:
            yield _not_enforced(
                "Nothing enforces these allocations: no scheduler has reported on this pool.", cure
            )
        return
    command = (
        f"`walras sync {sync.scheduler} --follow`" if sync.scheduler in _SYNCED else "the scheduler's agent"
    )
    if _has_stopped(sync, latest_epoch):
        stopped = f"The sync with {sync.scheduler} last reported {duration(round(sync.age_seconds))} ago"
        cure = f"See why it stopped, and keep {command} running."
        if not observe:
            yield _not_enforced(f"{stopped}, so new allocations are not enforced.", cure)
        elif sync.state != "restored":
            yield Finding(
                code="scheduler", severity="info", text=f"{stopped}, so no usage arrives.", cure=cure
            )
        return
    if sync.state in _NOT_WRITING and not observe:
        cure = "Mend what `sync` found in its way." if sync.state == "held" else f"Run {command}."
        yield _not_enforced(
            f"The allocations are not enforced: {sync.scheduler} {_NOT_WRITING[sync.state]}.", cure
        )
    elif sync.state == "partial" and not any(found["blocking"] for found in sync.findings):
        text = f"{sync.scheduler} enforces the allocations of only some tenants."
        yield Finding(code="overridden", severity="warning", text=text, cure="Read the log of `sync`.")
    yield from _obstacles(sync, observe)


def _not_enforced(text: str, cure: str) -> Finding:
    return Finding(code="not_enforced", severity="warning", text=text, cure=cure)


def _has_stopped(sync: SyncReport, latest_epoch: int) -> bool:
    if sync.interval:
        return overdue_by(sync.age_seconds, sync.interval) > 0
    return sync.epoch != latest_epoch and sync.age_seconds > SINGLE_PASS_SECONDS


def _obstacles(sync: SyncReport, observe: bool) -> Iterator[Finding]:
    """One finding for each kind, since the same fault often stands in every tenant's way."""
    kinds: dict[tuple[str, bool], list[dict[str, Any]]] = {}
    for found in sync.findings:
        kinds.setdefault((found["code"], found["blocking"]), []).append(found)
    for (_, blocking), alike in kinds.items():
        first, *others = alike
        tenants = list(dict.fromkeys(found["tenant"] for found in alike if found["tenant"]))
        text = sentence(f"in {sync.scheduler}, {first['message']}")
        if len(tenants) > 1:
            text += f" This kind of fault concerns {some_tenants(len(tenants), tenants[:MOST_NAMED])}."
        elif others:
            text += f" `sync` found {len(others)} more of this kind."
        if blocking and observe:
            text += " This matters once the pool is enforced."
        yield Finding(
            code="overridden" if blocking else "scheduler",
            severity="warning" if blocking and not observe else "info",
            text=text,
            cure=sentence(first["cure"]) if first["cure"] else None,
            tenants=tenants[:MOST_NAMED],
        )
