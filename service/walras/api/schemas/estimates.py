"""What has been learned about a tenant."""

from typing import Literal

from pydantic import BaseModel, Field

from walras.api.schemas.common import ByResource
from walras.insight.utility import Utility


class Observation(BaseModel):
    epoch: int | None = Field(description="The epoch measured; null for a measurement that named none.")
    amounts: ByResource
    value: float
    load: float | None


class Estimate(Utility):
    tenant: str
    epoch: int | None = Field(description="The latest epoch, whose reports are the last that this reflects.")
    goal: Literal["maximize", "minimize"]
    recent_reports: list[Observation] = Field(description="Up to 200, oldest first.")
