"""Is a pool healthy? Findings from its latest epoch, the most serious first."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, Field

from walras.epoch.types import Status
from walras.formats.display import counted
from walras.formats.times import duration, overdue_by
from walras.insight.gains import PoolGain
from walras.market.types import Certificate

Severity = Literal["critical", "warning", "info"]
State = Literal["healthy", "attention", "failing", "waiting"]

_FLAGS: dict[Literal["silent", "guarded", "pinned"], str] = {
    "silent": "no recent reports, so no less than the entitlement",
    "guarded": "selling less after a measured loss",
    "pinned": "held at the entitlement by an operator",
}


class LatestEpoch(BaseModel):
    number: int
    status: Status
    created_at: str
    age_seconds: float
    warnings: list[str]
    certificate: Certificate | None
    tenants: int
    silent: int
    guarded: int
    pinned: int
    gain: PoolGain


class Finding(BaseModel):
    code: Literal[
        "no_epoch", "overdue", "fallback", "warning", "paused", "silent", "warmup", "guarded", "pinned"
    ]
    severity: Severity
    text: str


class Health(BaseModel):
    state: State = Field(
        description="`failing` with a critical finding, `attention` with a warning, "
        "`waiting` before the first epoch with tenants, and otherwise `healthy`."
    )
    findings: list[Finding]


def health_of(epoch: LatestEpoch | None, epoch_seconds: float | None, paused: bool) -> Health:
    if epoch is None or epoch.tenants == 0:
        waiting = Finding(code="no_epoch", severity="info", text="No epoch with tenants has run yet.")
        return Health(state="waiting", findings=[waiting])
    findings = [*_troubles(epoch, epoch_seconds, paused), *_protections(epoch)]
    severities = {finding.severity for finding in findings}
    state: State = "attention" if "warning" in severities else "healthy"
    return Health(state="failing" if "critical" in severities else state, findings=findings)


def _troubles(epoch: LatestEpoch, epoch_seconds: float | None, paused: bool) -> Iterator[Finding]:
    if late := overdue_by(epoch.age_seconds, epoch_seconds):
        text = f"The next epoch is {duration(late)} overdue. The last amounts still stand."
        yield Finding(code="overdue", severity="critical", text=text)
    if epoch.status == "fallback":
        yield Finding(
            code="fallback", severity="critical", text="The market did not clear, so nobody trades."
        )
    for warning in epoch.warnings:
        yield Finding(code="warning", severity="warning", text=warning)
    if paused or epoch.status == "paused":
        text = "Paused by an operator: every tenant gets its entitlement."
        yield Finding(
            code="paused", severity="warning", text=text if paused else "Resumes with the next epoch."
        )


def _protections(epoch: LatestEpoch) -> Iterator[Finding]:
    if epoch.status == "warmup":
        yield Finding(code="warmup", severity="info", text="The opening phase is running; trade follows it.")
    if epoch.silent == epoch.tenants and epoch.number > 1:
        text = "No tenant is reporting, so there is nothing to learn from and all keep their entitlements."
        yield Finding(code="silent", severity="warning", text=text)
        return
    for flag, meaning in _FLAGS.items():
        if count := getattr(epoch, flag):
            text = f"{counted(count, 'tenant')} {'is' if count == 1 else 'are'} {flag}: {meaning}."
            yield Finding(code=flag, severity="info", text=text)
