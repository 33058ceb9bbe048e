"""The parts of the `general` utility family: a curve for each resource, and a link."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from walras.api.schemas.common import Input, PositiveAmount, ResourceName, at_most
from walras.engine.rules import MAX_RESOURCES
from walras.market.general import CURVE_EXPONENTS, LINK_EXPONENTS, MIDPOINTS


class _Kind(Input):
    """Each kind has exactly its own parameters."""

    PARAMETERS: ClassVar[dict[str, tuple[str, ...]]]
    kind: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, value in self:
            is_needed = field == "kind" or field in self.PARAMETERS[self.kind]
            if is_needed and value is None:
                raise ValueError(f"the kind {self.kind!r} needs `{field}`")
            if not is_needed and value is not None:
                raise ValueError(f"the kind {self.kind!r} has no `{field}`")
        return self


class ResourceCurve(_Kind):
    """φ: what an amount x of one resource is worth, before θ."""

    PARAMETERS = {"power": ("exponent",), "log": ("scale",), "saturating": ("scale",)}  # noqa: RUF012

    kind: Literal["power", "log", "saturating"] = Field(
        description="`power`: (x / unit)^exponent. `log`: ln(1 + x / scale). `saturating`: x / (x + scale)."
    )
    exponent: float | None = Field(
        None, ge=CURVE_EXPONENTS[0], le=CURVE_EXPONENTS[1], description="For `power`."
    )
    scale: PositiveAmount | None = Field(
        None, description="For `log` and `saturating`: the amount around which the curve bends."
    )


class Link(_Kind):
    """μ: from z = Σ θ φ to performance. It increases, so it changes no demand."""

    PARAMETERS = {  # noqa: RUF012
        "identity": (),
        "power": ("exponent",),
        "logistic": ("midpoint", "ceiling"),
        "saturating": ("ceiling",),
    }

    kind: Literal["identity", "power", "logistic", "saturating"] = Field(
        description="`identity`: z. `power`: z^exponent. `logistic`: ceiling / (1 + exp(midpoint - z)). "
        "`saturating`: ceiling z / (1 + z)."
    )
    exponent: float | None = Field(
        None, ge=LINK_EXPONENTS[0], le=LINK_EXPONENTS[1], description="For `power`."
    )
    midpoint: float | None = Field(
        None,
        ge=MIDPOINTS[0],
        le=MIDPOINTS[1],
        description="For `logistic`: the z at which half of the ceiling is reached.",
    )
    ceiling: float | None = Field(
        None,
        ge=1e-12,
        le=1e21,
        description="For `logistic` and `saturating`: the most that a report can be, in its own unit. "
        "If the goal is `minimize`, it is the most that 1 / report can be.",
    )


ResourceCurves = Annotated[dict[ResourceName, ResourceCurve], at_most(MAX_RESOURCES)]
