"""A statement of the accounts."""

from pydantic import BaseModel, Field


class ResourceHours(BaseModel):
    """An amount in the resource's base unit, times hours. `held` is `entitled` - `lent` + `borrowed`."""

    entitled: float = Field(description="Its quota.")
    held: float = Field(
        description="Its allocation. Under `scheduler` lending: its usage where that was known, and at least "
        "what it reserved."
    )
    lent: float = Field(
        description="The part of its quota that it left to others, whether or not they took it."
    )
    borrowed: float = Field(description="What it held beyond its quota.")


class AccountLine(BaseModel):
    department: str | None = Field(description="The department, or the one that the tenant was in.")
    path: list[str] = Field(description="The departments from the top down to that one, at the time.")
    deleted: bool = Field(description="It no longer exists. One made again under its name has its own line.")
    hours: dict[str, ResourceHours] = Field(description="By resource.")


class TenantAccountLine(AccountLine):
    tenant: str


class Statement(BaseModel):
    first: str = Field(alias="from", description="The first day of the period, in UTC.")
    last: str = Field(alias="to", description="Its last day.")
    counted_from: str | None = Field(
        description="Where the figures begin. Null if no epoch stood in the period."
    )
    counted_until: str | None = Field(description="Where they end: with the period, or about now.")
    resources: list[str] = Field(description="Those that the pool had in the period.")
    departments: list[AccountLine] = Field(
        description="Each for all under it together, so trade inside it nets out. Parents come first."
    )
    tenants: list[TenantAccountLine] = Field(
        description="By name. A tenant that moved has a line for each place that it had in the tree."
    )
    total: int = Field(description="How many lines of tenants match, on all pages.")
