"""Pools."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field

from walras.api.rendering import plain
from walras.api.schemas.common import (
    ByResource,
    Capacity,
    Input,
    Name,
    NextCursor,
    PositiveAmount,
    ResourceName,
    Risk,
    at_most,
)
from walras.engine.rules import MAX_RESOURCES
from walras.epoch.types import DEFAULT_MAX_MOVEMENT, DEFAULT_RISK, DEFAULT_SILENT_AFTER
from walras.formats.quantity import default_step
from walras.learning.paper.settings import RANGES, PaperSettings
from walras.schedulers.exports.mapping import PoolMapping, ResourceMapping
from walras.store.schema import Json

YEAR = 366 * 86400
_ONLY_IF_WRITTEN = {"group", "observe", "lending", "credit_epochs", "risk"}


class Resource(Input, ResourceMapping):
    capacity: Capacity = Field(description="How much there is. It may change, also to 0.")
    unit: PositiveAmount = Field(
        1, description="What a price is quoted for, and a declared utility counts in."
    )
    step: PositiveAmount | None = Field(
        None,
        description="Allocations are whole multiples of it; null means divisible. "
        "When absent: 1m for `cpu`, 1Mi for `memory`, 1 for `*/gpu`, otherwise divisible.",
    )
    group: ResourceName | None = Field(
        None,
        description="Resources of one group stand in for each other, one for one, as GPU models do. "
        "A limit or a demand may name the group.",
    )


def _with_default_steps(resources: dict[str, Resource]) -> dict[str, Resource]:
    for name, resource in resources.items():
        if "step" not in resource.model_fields_set:
            resource.step = default_step(name) or None
    return resources


Resources = Annotated[
    dict[ResourceName, Resource],
    Field(min_length=1, max_length=MAX_RESOURCES, description="By name. `memory` is in bytes."),
    at_most(MAX_RESOURCES),
    AfterValidator(_with_default_steps),
]


def _setting(name: str, description: str) -> Any:
    low, high = RANGES[name]
    bounds: Any = {"ge": low, "le": int(high) if high >= 1 else high}
    return Field(getattr(PaperSettings, name), description=description, **bounds)


class Paper(Input):
    """The inputs of Algorithm 1, read only by the `paper` learner."""

    sub_phases: int = _setting("sub_phases", "M: how many times the opening phase goes round.")
    sigma: float = _setting("sigma", "The noise's sub-Gaussian scale.")
    delta: float = _setting("delta", "The failure probability of the anytime schedule.")
    horizon: int | None = _setting("horizon", "T: when given, each round's delta is 1 / T.")
    theta_min: float = _setting("theta_min", "The least value of any theta.")
    c_mu: float = _setting("c_mu", "The lower bound of the link's derivative.")
    alpha_multiplier: float = _setting("alpha_multiplier", "Scales the theorem's exploration.")


class PoolConfiguration(Input, PoolMapping):
    resources: Resources
    epoch_seconds: float | None = Field(
        300, ge=0.01, le=YEAR, description="How often the service runs an epoch; null: only on request."
    )
    learner: Literal["safe", "paper"] = Field("safe", description="`paper` is Algorithm 1, for research.")
    seed: int | None = Field(
        None,
        ge=0,
        lt=2**63,
        description="The same seed and inputs give the same epochs. When absent: the pool's own, or random.",
    )
    paused: bool = Field(
        False,
        description="True gives every tenant its quota, from the next epoch. "
        "Set by PATCH, it stays true until a request says false.",
    )
    observe: bool | None = Field(
        None, description="True publishes the quotas, and what Walras would move to as `proposed`."
    )
    lending: Literal["market", "scheduler"] | None = Field(
        None,
        description="`market`, the default: demand caps an allocation. `scheduler`: allocations are "
        "guarantees, and the scheduler lends what is unused and takes it back.",
    )
    credit_epochs: float | None = Field(
        None,
        ge=0,
        le=10**6,
        description="How many epochs of its quota's worth a tenant may save, or owe. When absent: 0.",
    )
    risk: Risk = Field(
        None,
        description="The share of its quota's performance that learning may cost a tenant, as a running "
        f"mean; 0 never explores. When absent: {DEFAULT_RISK}.",
    )
    max_movement: float = Field(
        DEFAULT_MAX_MOVEMENT,
        gt=0,
        le=1,
        description="The share of a resource that trade may move in an epoch.",
    )
    silent_after: int = Field(
        DEFAULT_SILENT_AFTER,
        ge=1,
        le=10**9,
        description="Epochs without a report, after which a learning tenant keeps its quota.",
    )
    paper: Paper = Field(default_factory=Paper)
    name: Name | None = Field(None, description="Ignored, so that what GET returns can be PUT back.")
    latest_epoch: int | None = Field(None, description="Ignored likewise.")
    available: ByResource | None = Field(
        None,
        description="Ignored likewise, since it has a route of its own. It is what the scheduler says there "
        "is, which epochs use in place of `capacity`.",
    )

    def stored(self) -> Json:
        seconds = self.epoch_seconds and plain(self.epoch_seconds)
        config = _without_unset(self.model_dump(exclude={"name", "latest_epoch", "available"}), PoolMapping)
        config["paused"] = self.paused if "paused" in self.model_fields_set else None
        resources = {
            name: _without_unset(each, ResourceMapping) for name, each in config["resources"].items()
        }
        return config | {"resources": resources, "epoch_seconds": seconds}


def _without_unset(fields: Json, mapping: type[BaseModel]) -> Json:
    own = {
        name: value
        for name, value in fields.items()
        if name not in mapping.model_fields and (value is not None or name not in _ONLY_IF_WRITTEN)
    }
    return own | {name: fields[name] for name in mapping.model_fields if fields[name] is not None}


class Pool(PoolConfiguration):
    """The configuration with its defaults filled in, and amounts as numbers."""

    name: Name
    latest_epoch: int | None = Field(description="Null before the first epoch.")


class PoolList(BaseModel):
    pools: list[Pool]
    next_cursor: NextCursor
