"""Tenants, their utilities and their demand."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from walras.api.rendering import plain
from walras.api.schemas.common import (
    Amounts,
    AmountsOrShares,
    ByResource,
    Input,
    Name,
    NextCursor,
    ResourceName,
    Risk,
    Weight,
    at_most,
)
from walras.api.schemas.departments import Department, DepartmentOutcome
from walras.api.schemas.general_family import Link, ResourceCurves
from walras.api.schemas.grants import Grant
from walras.api.schemas.pools import Pool, PoolConfiguration
from walras.engine.department_tree import MAX_DEPARTMENTS
from walras.engine.grants import MAX_POOL_GRANTS, MAX_TENANT_GRANTS
from walras.engine.rules import MAX_BATCH, MAX_RESOURCES, MAX_TENANTS
from walras.schedulers.exports.mapping import TenantMapping
from walras.store.schema import Json

LEAST_RHO = -1000

Goal = Literal["maximize", "minimize"]
_Theta = Annotated[dict[ResourceName, Annotated[float, Field(ge=0, le=1e100)]], at_most(MAX_RESOURCES)]
_Fraction = Annotated[float, Field(gt=0, le=1)]
_Fractions = Annotated[
    Annotated[_Fraction, Tag("[one]")]
    | Annotated[dict[ResourceName, _Fraction], at_most(MAX_RESOURCES), Tag("[each]")],
    Discriminator(lambda value: "[each]" if isinstance(value, dict) else "[one]"),
]


class Utility(Input):
    """How performance depends on `s = amount / unit`."""

    family: Literal["auto", "linear", "ces", "cobb_douglas", "amdahl", "general"] = Field(
        "auto",
        description="`linear`: Σ θ s. `ces`: (Σ θ s^rho)^(1/rho). `cobb_douglas`: Π s^θ. "
        "`amdahl`: Σ θ s / (f + (1 - f) s). `general`: link(Σ θ phi). "
        "`auto`: the shape is learned too.",
    )
    theta: _Theta | None = Field(
        None, description="Given, nothing is learned, and a resource left out has 0. Absent, it is learned."
    )
    rho: float | None = Field(
        None, ge=LEAST_RHO, le=1, description="For `ces`. Not 0; negative for complements."
    )
    f: _Fractions | None = Field(None, description="For `amdahl`: one number, or one per resource.")
    phi: ResourceCurves | None = Field(
        None, description="For `general`: each resource's curve. One that is left out counts as s."
    )
    link: Link | None = Field(None, description="For `general`. Absent, it is the identity.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, family in (("rho", "ces"), ("f", "amdahl"), ("phi", "general"), ("link", "general")):
            if getattr(self, field) is None and self.family == family and field in ("rho", "f"):
                raise ValueError(f"the family {family!r} needs `{field}`")
            if getattr(self, field) is not None and self.family != family:
                raise ValueError(f"`{field}` belongs to the family {family!r}, not {self.family!r}")
        if self.rho == 0:
            raise ValueError("`rho` must not be 0; that limit is the family 'cobb_douglas'")
        if self.theta is not None and self.family == "auto":
            raise ValueError("`theta` needs a declared `family`; with 'auto' it is learned")
        if self.theta is not None and not any(self.theta.values()):
            raise ValueError("`theta` must be positive for at least one resource")
        return self


class TenantConfiguration(Input, TenantMapping):
    """`{}` is a tenant with an equal share and an unknown utility."""

    weight: Weight = Field(1, description="Its part of what endowments leave. All weights 0 count as equal.")
    endowment: AmountsOrShares = Field(
        default_factory=dict, description="Its own, before the rest is shared by weight."
    )
    minimum: AmountsOrShares = Field(
        default_factory=dict,
        description="Never traded away. A multiple of the step, or a share such as `25%`.",
    )
    limit: AmountsOrShares = Field(
        default_factory=dict, description="The operator's cap on a resource or a group; 0 means not eligible."
    )
    goal: Goal = Field("maximize", description="Whether a higher or a lower report is better.")
    utility: Utility = Field(default_factory=lambda: Utility.model_validate({}))
    pinned: bool = Field(
        False,
        description="True holds it at its quota. Set by PATCH, it stays until a request says false.",
    )
    risk: Risk = Field(None, description="As the pool's, which holds when this is absent.")
    department: Name | None = Field(
        None, description="Its quota is then its part of that department's. When absent: of the pool's."
    )
    reserved: AmountsOrShares | None = Field(
        None,
        description="What it keeps even when idle: never traded, never lent. A multiple of the step, or a "
        "share, and not above its `limit`.",
    )
    grants: Annotated[list[Grant], Field(max_length=MAX_TENANT_GRANTS), at_most(MAX_TENANT_GRANTS)] | None = (
        Field(
            None,
            description=f"Extra quota for a while. A pool has up to {MAX_POOL_GRANTS:,} that have not ended.",
        )
    )
    name: Name | None = Field(None, description="Ignored, so that what GET returns can be PUT back.")
    demand: Amounts | None = Field(None, description="Ignored likewise: demand has a route of its own.")

    def stored(self) -> Json:
        unused = {field for field in ("reserved", "grants") if not getattr(self, field)}
        config = self.model_dump(exclude={"name", "demand"} | unused, exclude_none=True)
        pinned = self.pinned if "pinned" in self.model_fields_set else None
        return config | {"weight": plain(self.weight), "pinned": pinned}


class NamedTenant(TenantConfiguration):
    name: Name


class Tenant(NamedTenant):
    """The configuration with its defaults filled in, and amounts as numbers."""

    demand: Amounts = Field(description="What it can use now. A resource left out is unbounded.")


class TenantList(BaseModel):
    tenants: list[Tenant]
    next_cursor: NextCursor


def require_distinct(names: Iterable[str], kind: str = "tenant") -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{kind} {name!r} is named {count} times in this request")


class TenantBatch(Input):
    tenants: Annotated[list[NamedTenant], Field(max_length=MAX_BATCH, fail_fast=True), at_most(MAX_BATCH)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(tenant.name for tenant in self.tenants)
        return self


class BatchOutcome(BaseModel):
    created: int
    updated: int
    unchanged: int


class PoolChange(Input):
    pool: PoolConfiguration | None = Field(
        None, description="Replaces the pool's configuration, or creates it."
    )
    tenants: list[NamedTenant] = Field(
        default_factory=list, max_length=MAX_TENANTS, fail_fast=True, description="To create or replace."
    )
    delete: list[Name] = Field(
        default_factory=list, max_length=MAX_TENANTS, fail_fast=True, description="Tenants to erase."
    )
    departments: list[Department] = Field(
        default_factory=list,
        max_length=MAX_DEPARTMENTS,
        fail_fast=True,
        description="To create or replace, in any order.",
    )
    delete_departments: list[Name] = Field(
        default_factory=list,
        max_length=MAX_DEPARTMENTS,
        fail_fast=True,
        description="Departments to delete. Nothing may be left in them after this change.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct([*(tenant.name for tenant in self.tenants), *self.delete])
        require_distinct([*(each.name for each in self.departments), *self.delete_departments], "department")
        return self


class Undo(BaseModel):
    """All but `at` and `actor` is the body for `POST .../apply` that reverses the latest change."""

    at: str = Field(description="When that change was made.", json_schema_extra={"format": "date-time"})
    actor: str = Field(description="The id of the token that made it.")
    pool: PoolConfiguration | None
    tenants: list[NamedTenant]
    delete: list[Name]
    departments: list[Department] | None = Field(None, description="Only if there are any.")
    delete_departments: list[Name] | None = Field(None, description="Only if there are any.")


class EntitlementChange(BaseModel):
    before: ByResource | None = Field(description="Null for a new tenant.")
    after: ByResource | None = Field(description="Null for a deleted one.")


class AppliedChange(BatchOutcome):
    deleted: int
    pool: Pool
    tenants: list[Tenant] = Field(description="Those that were sent, as they are after the change.")
    departments: list[Department] | None = Field(
        None, description="Those that were sent. Only if the change names departments."
    )
    department_outcome: DepartmentOutcome | None = Field(None, description="Likewise.")
    entitlements: dict[str, EntitlementChange] | None = Field(
        None, description="With `?entitlements=true`: every tenant of the pool whose quota changes."
    )


class Demands(Input):
    demands: Annotated[dict[Name, Amounts], Field(max_length=MAX_BATCH), at_most(MAX_BATCH)] = Field(
        description="By tenant. Tenants left out keep the demand that they have."
    )


class DemandsOutcome(BaseModel):
    tenants: int = Field(description="How many demands were set.")
