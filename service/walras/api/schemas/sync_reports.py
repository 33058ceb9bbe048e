"""What a scheduler tells of a pool: the usage that it sees, and whether it enforces the amounts."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from walras.api.schemas.common import MAX_EPOCH, Amounts, Capacity, Input, Name, ResourceName, at_most
from walras.engine.rules import MAX_RESOURCES, MAX_TENANTS

MOST_FINDINGS = 100


class Usage(Input):
    usage: Annotated[dict[Name, Amounts], Field(max_length=MAX_TENANTS), at_most(MAX_TENANTS)] = Field(
        description="By tenant. It holds none of an exported resource that its entry leaves out."
    )


class Available(Input):
    available: Annotated[dict[ResourceName, Capacity], at_most(MAX_RESOURCES)] = Field(
        description="By resource. One that is left out has its configured capacity."
    )


class UsageOutcome(BaseModel):
    tenants: int = Field(description="How many tenants were sampled.")
    unknown: list[str] = Field(description="Names that are no tenant's, and were passed over.")


class SchedulerFinding(Input):
    code: str = Field(pattern="^[a-z0-9_]{1,64}$")
    tenant: Name | None = None
    message: str = Field(max_length=1000)
    cure: str = Field("", max_length=1000)
    blocking: bool = Field(False, description="True if the allocations are not in force because of it.")


class EnforcementReport(Input):
    scheduler: str = Field(
        pattern="^[a-z][-a-z0-9]{0,31}$", description="Such as `kubernetes`, `kueue` or `slurm`."
    )
    state: Literal["enforced", "partial", "observing", "held", "restored"] = Field(
        description="`partial`: not for every tenant. `observing`: nothing is written. `held`: the limits "
        "were left as they were. `restored`: the scheduler was given back as it was found."
    )
    epoch: int | None = Field(None, ge=0, le=MAX_EPOCH, description="The epoch that the pass worked from.")
    interval: float | None = Field(
        None, ge=0, description="The most seconds until the next pass; null after a single one."
    )
    findings: list[SchedulerFinding] = Field(default_factory=list, max_length=MOST_FINDINGS, fail_fast=True)


class Enforcement(EnforcementReport):
    at: str = Field(description="When it was reported.", json_schema_extra={"format": "date-time"})
    age_seconds: float
    enforced_at: str | None = Field(description="When the state was last `enforced` or `partial`.")
