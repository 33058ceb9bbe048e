"""Is a pool healthy? Findings on its epochs, its scheduler and its tenants, the most serious first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from pydantic import BaseModel, Field

from walras.formats.times import duration, overdue_by
from walras.insight.findings import Finding, Severity
from walras.insight.scheduler_checks import SyncReport, check_scheduler
from walras.insight.summary import LatestEpoch
from walras.insight.tenant_checks import Names, check_tenants

State = Literal["healthy", "attention", "failing", "waiting"]

_STATES: dict[Severity, State] = {"critical": "failing", "warning": "attention", "info": "healthy"}


class Health(BaseModel):
    state: State = Field(
        description="`failing` with a critical finding, `attention` with a warning, "
        "`waiting` before the first epoch with tenants, and otherwise `healthy`."
    )
    findings: list[Finding]


@dataclass(frozen=True)
class PoolSettings:
    """As they are now, which the latest epoch may not reflect yet."""

    epoch_seconds: float | None = None
    paused: bool = False
    observe: bool = False
    lending: str = "market"


def health_of(
    pool: PoolSettings,
    epoch: LatestEpoch | None,
    sync: SyncReport | None,
    names: Names,
    further: Iterable[Finding] = (),
) -> Health:
    if epoch is None or epoch.tenants == 0:
        waiting = Finding(
            code="no_epoch",
            severity="info",
            text="No epoch with tenants has run yet.",
            cure="Add tenants with `walras apply`, and run `walras epoch`.",
        )
        return Health(state="waiting", findings=[waiting])
    findings = [
        *_check_epoch(pool, epoch),
        *_check_mode(pool, epoch),
        *check_scheduler(sync, epoch.number, pool.observe),
        *check_tenants(epoch, names, idle_is_usual=pool.lending == "scheduler"),
        *further,
    ]
    findings.sort(key=lambda finding: get_args(Severity).index(finding.severity))
    return Health(state=_STATES[findings[0].severity] if findings else "healthy", findings=findings)


def _check_epoch(pool: PoolSettings, epoch: LatestEpoch) -> Iterator[Finding]:
    if late := overdue_by(epoch.age_seconds, pool.epoch_seconds):
        yield Finding(
            code="overdue",
            severity="critical",
            text=f"The next epoch is {duration(late)} overdue. The last allocations still stand.",
            cure="Look for `timed epoch failed` in the log, or run `walras epoch` to see the error.",
        )
    if epoch.status == "fallback":
        yield Finding(
            code="fallback",
            severity="critical",
            text="The market did not clear, so nobody trades.",
            cure="Each epoch tries again. If it lasts, report it with the output of `walras get`.",
        )
    for warning in epoch.warnings:
        yield Finding(code="warning", severity="warning", text=warning)


def _check_mode(pool: PoolSettings, epoch: LatestEpoch) -> Iterator[Finding]:
    if pool.paused and pool.observe:
        yield Finding(
            code="paused",
            severity="warning",
            text="Paused by an operator, but the pool also observes, so `sync` writes nothing: the scheduler "
            "keeps whatever limits it has.",
            cure="`walras set observe=false` enforces the static quotas, and `walras resume` ends the pause.",
        )
    elif pool.paused and epoch.status == "paused":
        text = "Paused by an operator: every tenant has its quota."
        yield Finding(code="paused", severity="warning", text=text, cure="`walras resume` lets them trade.")
    elif pool.paused or epoch.status == "paused":
        text = f"The pool {'pauses' if pool.paused else 'resumes'} with its next epoch."
        yield Finding(code="paused", severity="warning", text=text, cure="`walras epoch` runs one now.")
    elif pool.observe:
        yield Finding(
            code="observing",
            severity="info",
            text="Walras only observes: every tenant keeps its quota, and `sync` writes nothing.",
            cure="When the proposal looks right, `walras set observe=false` starts to enforce it.",
        )
    elif epoch.status == "warmup":
        yield Finding(code="warmup", severity="info", text="The opening phase is running; trade follows it.")
