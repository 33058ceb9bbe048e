"""What is kept of an epoch's tenants as a whole, so that checking a pool need not read their rows."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from walras.arrays import Floats, Mask
from walras.epoch.types import Epoch, Status
from walras.insight.gains import Gains, PoolGain
from walras.market.types import Certificate


class LatestEpoch(BaseModel):
    number: int
    status: Status
    created_at: str
    age_seconds: float
    warnings: list[str]
    certificate: Certificate | None
    tenants: int
    learning: int = Field(description="Tenants that trade on their reports: neither declared nor pinned.")
    reporting: int = Field(description="Those of them that are not silent.")
    silent: int
    guarded: int
    pinned: int
    unresponsive: int = 0
    reserved_idle: SkipJsonSchema[int] = Field(0, exclude=True)
    gain: PoolGain = Field(description="Unknown while the pool observes.")
    expected_gain: PoolGain | None = Field(
        None, description="Only while the pool observes: what the proposal would bring."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_older_summary(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {"learning": fields["tenants"], "reporting": fields["tenants"] - fields["silent"]} | fields


def tenant_summary(epoch: Epoch, learning: Mask) -> dict[str, Any]:
    observing = epoch.status == "observing"
    gains = Gains.of(
        epoch.measured_gain, epoch.measured_gain_error, epoch.predicted_gain, learning, observing
    )
    idle = leaves_reserved_idle(epoch.usage, epoch.reserved)
    return summary_of_tenants(gains, learning & ~epoch.pinned, epoch.silent, idle, observing)


def leaves_reserved_idle(usage: Floats, reserved: Floats) -> Mask:
    return np.asarray((usage < reserved).any(axis=1))


def summary_of_tenants(
    gains: Gains, trading: Mask, silent: Mask, idle: Mask, observing: bool
) -> dict[str, Any]:
    counts = {"learning": int(trading.sum()), "reporting": int((trading & ~silent).sum())}
    counts |= {"reserved_idle": int(idle.sum())} if idle.any() else {}
    if not observing:
        return counts | {"gain": gains.overall().model_dump()}
    # A forecast must not pass for a result, in a metric or an alert least of all.
    unknown = np.full(len(trading), np.nan)
    return counts | {
        "gain": Gains.of(unknown, unknown, unknown, trading).overall().model_dump(),
        "expected_gain": gains.overall().model_dump(),
    }
