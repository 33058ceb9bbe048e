"""A tenant's estimated utility as plain data, with null for whatever is not known yet."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from walras.arrays import Floats
from walras.epoch.types import Pool
from walras.insight.gains import finite, is_vague
from walras.learning.interface import Estimate, Interval


class Range(BaseModel):
    """An estimate and its 90% interval."""

    value: float
    low: float | None
    high: float | None


class Curve(BaseModel):
    """The expected performance and its 90% band as one resource varies, while the others stay at `at`."""

    amounts: list[float]
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]


class Certainty(BaseModel):
    source: Literal["learned", "declared"]
    shape: str = Field(description="The declared family, or for `auto` the shape that fits best, in words.")
    observations: int = Field(description="A lifetime count of reports.")
    gain: Range | None = Field(
        description="Predicted performance over that with its quota; null while too uncertain to tell."
    )
    noise: float | None = Field(description="The standard deviation of one report, relative to its level.")
    fit: float | None = Field(description="The share of the reports' variance that the model explains.")


class Utility(Certainty):
    at: dict[str, float] = Field(description="The bundle that marginal values and curves are taken at.")
    unit: dict[str, float]
    marginal_value: dict[str, Range | None] = Field(
        description="The change of performance per `unit` more of each resource. "
        "Negative is good if minimising."
    )
    theta: dict[str, Range | None] | None = Field(description="For a declared family.")
    curves: dict[str, Curve]


def utility_of(estimate: Estimate, pool: Pool, learning: bool, observations: int) -> Utility:
    def by_resource(interval: Interval | None, scale: Floats) -> dict[str, Range | None]:
        return {name: _range(interval, j, scale[j]) for j, name in enumerate(pool.resources)}

    return Utility(
        source="learned" if learning else "declared",
        shape=estimate.shape,
        observations=observations,
        gain=_carried(_range(estimate.gain, ())),
        noise=finite(estimate.noise),
        fit=finite(estimate.fit),
        at=dict(zip(pool.resources, estimate.at.tolist(), strict=True)),
        unit=dict(zip(pool.resources, pool.unit.tolist(), strict=True)),
        marginal_value=by_resource(estimate.marginal_value, pool.unit),
        theta=by_resource(estimate.theta, np.ones_like(pool.unit)) if estimate.theta else None,
        curves=_curves(estimate, pool.resources),
    )


def _range(interval: Interval | None, index: Any, scale: float = 1.0) -> Range | None:
    if interval is None:
        return None
    value, low, high = (finite(float(np.asarray(part)[index]) * float(scale)) for part in _parts(interval))
    return None if value is None else Range(value=value, low=low, high=high)


def _carried(gain: Range | None) -> Range | None:
    """The gain, if the evidence carries a figure."""
    if gain is None or gain.low is None or gain.high is None or is_vague(gain.low, gain.high):
        return None
    return Range(value=max(gain.value, 0), low=max(gain.low, 0), high=max(gain.high, 0))


def _curves(estimate: Estimate, resources: Sequence[str]) -> dict[str, Curve]:
    if estimate.curves is None or estimate.curve_amounts is None:
        return {}
    curves = {}
    for j, name in enumerate(resources):
        value, low, high = ([finite(point) for point in part[j]] for part in _parts(estimate.curves))
        curves[name] = Curve(amounts=estimate.curve_amounts[j].tolist(), value=value, low=low, high=high)
    return curves


def _parts(interval: Interval) -> tuple[Floats, Floats, Floats]:
    return interval.value, interval.low, interval.high
