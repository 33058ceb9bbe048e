"""A pool at a glance, and its tenants as a table."""

from pydantic import BaseModel, Field

from walras.api.schemas.epochs import Row
from walras.insight.gains import Gain
from walras.insight.health import Health
from walras.insight.summary import LatestEpoch


class ResourceOverview(BaseModel):
    """As of the latest epoch. For a resource that it lacks: as configured, and otherwise null."""

    capacity: float
    unit: float
    allocated: float | None
    price: float | None
    movement: float | None


class Overview(BaseModel):
    pool: str
    learner: str
    paused: bool
    observe: bool
    credit_epochs: float
    epoch_seconds: float | None
    tenants: int = Field(description="How many are configured now.")
    health: Health
    epoch: LatestEpoch | None
    resources: dict[str, ResourceOverview]


class DepartmentOverview(Overview):
    """Tenants, gains and findings are those of the department and all under it. Resources are the pool's."""

    department: str
    path: list[str] = Field(description="The departments from the top down to this one.")


class TenantOverview(Row):
    gain: Gain


class TenantTable(BaseModel):
    epoch: int
    total: int = Field(description="How many tenants match, on all pages.")
    tenants: list[TenantOverview]
