"""Departments."""

from pydantic import BaseModel, Field

from walras.api.rendering import plain
from walras.api.schemas.common import AmountsOrShares, ByResource, Input, Name, NextCursor, Weight
from walras.engine.department_tree import MAX_LEVELS
from walras.schedulers.exports.mapping import DepartmentMapping
from walras.store.schema import Json


class DepartmentConfiguration(Input, DepartmentMapping):
    """`{}` is a department at the top, with the same quota as a tenant there that is `{}`."""

    weight: Weight = Field(
        1, description="Its part of what endowments leave, among the departments and tenants beside it."
    )
    endowment: AmountsOrShares = Field(
        default_factory=dict, description="Its own, before the rest is divided by weight."
    )
    minimum: AmountsOrShares = Field(
        default_factory=dict, description="For all under it together. A multiple of the step, or a share."
    )
    limit: AmountsOrShares = Field(
        default_factory=dict,
        description="The most that all under it hold together, of a resource or a group.",
    )
    parent: Name | None = Field(
        None, description=f"The department above it, up to {MAX_LEVELS} levels. When absent: none."
    )
    name: Name | None = Field(None, description="Ignored, so that what GET returns can be PUT back.")

    def stored(self) -> Json:
        return self.model_dump(exclude={"name"}, exclude_none=True) | {"weight": plain(self.weight)}


class Department(DepartmentConfiguration):
    name: Name


class DepartmentList(BaseModel):
    departments: list[Department]
    next_cursor: NextCursor


class DepartmentOutcome(BaseModel):
    created: int
    updated: int
    unchanged: int
    deleted: int


class DepartmentTotals(BaseModel):
    """One department in one epoch."""

    department: str
    parent: str | None
    tenants: int = Field(description="How many are under it, at any depth.")
    entitlement: ByResource = Field(
        description="Its quota: the sum of its tenants' quotas and those of empty departments under it."
    )
    equilibrium: ByResource = Field(description="The sum of the targets of the tenants under it.")
    amounts: ByResource = Field(description="What the tenants under it hold together.")
    reserved: ByResource = Field(description="What they have reserved together.")
    limit: ByResource = Field(description="The limits that it has, by resource or group, as numbers.")
