"""Epochs, dry runs and one-off markets."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from walras.api.schemas.common import Amounts, ByResource, Input, Name, NextCursor, ResourceName, at_most
from walras.api.schemas.departments import Department, DepartmentTotals
from walras.api.schemas.pools import Resources
from walras.api.schemas.tenants import NamedTenant, require_distinct
from walras.engine.department_tree import MAX_DEPARTMENTS
from walras.engine.rules import MAX_RESOURCES, MAX_TENANTS
from walras.epoch.types import Status


class EpochCertificate(BaseModel):
    """Computed from the answer, for the utilities and bounds that the epoch used."""

    max_regret: float = Field(description="The largest relative utility that a tenant could still gain.")
    max_excess: float = Field(description="The largest share of a capacity that is handed out beyond it.")
    iterations: int


class Row(BaseModel):
    tenant: str
    budget: float = Field(description="Its quota's worth, plus a share of what others leave unspent.")
    entitlement: ByResource = Field(description="Its quota.")
    equilibrium: ByResource = Field(description="Its target: what it buys with its budget.")
    amounts: ByResource = Field(description="Its allocation, to be enforced: the target, paced and rounded.")
    silent: bool = Field(description="It has no recent reports, so it keeps at least its quota.")
    guarded: bool = Field(
        description="It measured worse than with its quota, so it gets some or all of that back."
    )
    pinned: bool
    unresponsive: bool = Field(description="Its reports measurably do not depend on its allocation.")
    balance: float = Field(
        description="What it has saved, or owes if negative, in epochs of its quota's worth."
    )
    load: float | None = Field(
        None, description="The mean `load` of the reports that this epoch learned, if any."
    )
    usage: dict[str, float | None] | None = Field(
        None, description="What the scheduler last saw it hold, if that is recent."
    )
    preference: dict[str, float | None] | None = Field(
        None,
        description="What one base unit does for it, in its own scale, once that is known. "
        "Only in a pool with a group or `scheduler` lending.",
    )
    proposed: ByResource | None = Field(
        None, description="Only while observing: the allocation that Walras would move to."
    )
    department: str | None = Field(None, description="Only if it is in one.")
    reserved: ByResource | None = Field(None, description="What it keeps even when idle, if anything.")


class EpochRow(Row):
    before: ByResource | None = Field(
        None, description="Dry runs only: its present allocation, if it has one."
    )


class Allocation(Row):
    epoch: int


class Epoch(BaseModel):
    epoch: int = Field(description="Counts from 1, without gaps.")
    created_at: str = Field(json_schema_extra={"format": "date-time"})
    status: Status = Field(
        description="Outside `solved` and `observing`, `equilibrium` is the quota within limits."
    )
    warnings: list[str]
    prices: ByResource = Field(
        description="Per `unit`. The whole pool is worth 1, or 0 if nothing is scarce."
    )
    movement: ByResource = Field(description="The share of each capacity that changed hands.")
    certificate: EpochCertificate | None
    departments: list[DepartmentTotals] | None = Field(
        None, description="Sorted by name, and whole on every page. Only in a pool that has departments."
    )
    allocations: list[EpochRow] = Field(description="Sorted by tenant.")
    next_cursor: NextCursor


class TenantEdit(BaseModel):
    """Any fields of a tenant. Each replaces the tenant's own; a new name adds a tenant."""

    model_config = ConfigDict(extra="allow", strict=True)

    name: Name
    demand: Amounts | None = None


class DepartmentEdit(BaseModel):
    """Any fields of a department. Each replaces the department's own; a new name adds a department."""

    model_config = ConfigDict(extra="allow", strict=True)

    name: Name


class WhatIf(Input):
    """For dry runs only."""

    pool: dict[str, Any] = Field(
        default_factory=dict, description="Any settings of the pool, such as `lending`."
    )
    resources: Annotated[dict[ResourceName, dict[str, Any]], at_most(MAX_RESOURCES)] = Field(
        default_factory=dict, description="Any fields of a resource, merged by name and field."
    )
    tenants: list[TenantEdit] = Field(default_factory=list, max_length=MAX_TENANTS, fail_fast=True)
    delete: list[Name] = Field(
        default_factory=list, max_length=MAX_TENANTS, fail_fast=True, description="Tenants to leave out."
    )
    departments: list[DepartmentEdit] = Field(
        default_factory=list, max_length=MAX_DEPARTMENTS, fail_fast=True
    )
    delete_departments: list[Name] = Field(
        default_factory=list,
        max_length=MAX_DEPARTMENTS,
        fail_fast=True,
        description="Departments to leave out.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct([*(tenant.name for tenant in self.tenants), *self.delete])
        require_distinct([*(each.name for each in self.departments), *self.delete_departments], "department")
        return self


class Market(Input):
    resources: Resources
    tenants: list[NamedTenant] = Field(max_length=MAX_TENANTS, fail_fast=True)
    departments: list[Department] = Field(default_factory=list, max_length=MAX_DEPARTMENTS, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(tenant.name for tenant in self.tenants)
        require_distinct((each.name for each in self.departments), "department")
        for tenant in self.tenants:
            if tenant.utility.theta is None:
                raise ValueError(f"tenant {tenant.name!r} needs `utility.theta`: nothing is learned here")
        return self
