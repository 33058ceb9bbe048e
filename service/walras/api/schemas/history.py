"""Rows of the history routes."""

from pydantic import BaseModel, Field

from walras.api.schemas.common import ByResource, NextCursor
from walras.epoch.types import Status
from walras.insight.gains import Gain, PoolGain


class HistoryRow(BaseModel):
    epoch: int
    created_at: str
    status: Status


class PricesRow(HistoryRow):
    prices: ByResource = Field(description="Per `unit`.")
    unit: ByResource
    worth: ByResource = Field(description="The price of the whole capacity. Sums to 1 if anything is scarce.")


class MovementRow(HistoryRow):
    movement: ByResource = Field(description="The share of the capacity that changed hands.")
    capacity: ByResource
    allocated: ByResource


class GainRow(HistoryRow):
    gain: PoolGain
    expected_gain: PoolGain | None = Field(description="Only while observing: that of the proposal.")
    tenants: int
    silent: int
    guarded: int
    pinned: int


class AmountsRow(HistoryRow):
    tenant: str
    budget: float
    entitlement: ByResource
    equilibrium: ByResource
    amounts: ByResource
    usage: dict[str, float | None] | None = Field(description="What the scheduler last saw it hold.")
    proposed: ByResource | None = Field(description="Only while observing: what Walras would move to.")


class PerformanceRow(HistoryRow):
    tenant: str
    performance: float | None = Field(
        description="The mean of the reports that arrived before this epoch, and after the previous one."
    )
    load: float | None = Field(description="The mean `load` of those reports.")
    balance: float = Field(description="Its credit, in epochs of its quota's worth.")
    gain: Gain
    silent: bool
    guarded: bool
    pinned: bool
    unresponsive: bool


class PricesHistory(BaseModel):
    history: list[PricesRow]
    next_cursor: NextCursor


class MovementHistory(BaseModel):
    history: list[MovementRow]
    next_cursor: NextCursor


class GainHistory(BaseModel):
    history: list[GainRow]
    next_cursor: NextCursor


class AmountsHistory(BaseModel):
    history: list[AmountsRow]
    next_cursor: NextCursor


class PerformanceHistory(BaseModel):
    history: list[PerformanceRow]
    next_cursor: NextCursor
