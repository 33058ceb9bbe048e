"""Names, amounts, and the bases of all schemas."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)
from pydantic_core import PydanticKnownError

from walras.api.rendering import plain
from walras.engine.rules import MAX_RESOURCES
from walras.formats.quantity import MAX_LENGTH, QUANTITY_PATTERN, parse_quantity
from walras.formats.shares import SHARE_PATTERN, is_share, parse_share

MAX_EPOCH = 2**53
LARGEST_AMOUNT = 1e21
SMALLEST_AMOUNT = 1e-9  # of a capacity, a unit or a step

NAME = "[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"
NAME_PATTERN = f"^{NAME}$"
RESOURCE_PATTERN = (
    r"^(?:[a-z0-9](?:[-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9](?:[-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$"
)
PRINTABLE_PATTERN = r"^[^\x00-\x1f\x7f]*$"
PATTERN_MEANINGS = {
    NAME_PATTERN: "must be a DNS label: up to 63 lower-case letters, digits and '-', with no '-' at an end",
    RESOURCE_PATTERN: "must be a resource name such as 'a100' or 'nvidia.com/gpu': up to 63 letters, digits, "
    "'-', '_' and '.', after an optional domain",
    PRINTABLE_PATTERN: "must not hold control characters",
}

STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Input(BaseModel):
    model_config = STRICT


def _amount(value: Any) -> float:
    amount = value if type(value) in (int, float) else parse_quantity(value)
    if amount < 0:
        raise ValueError("must not be negative")
    if not amount <= LARGEST_AMOUNT:
        raise ValueError(f"must be at most {LARGEST_AMOUNT:g}")
    return plain(float(amount))


def _amount_or_share(value: Any) -> float | str:
    if is_share(value):
        parse_share(value)
        return value
    return _amount(value)


def _capacity(value: Any) -> float:
    if 0 < (amount := _amount(value)) < SMALLEST_AMOUNT:
        raise ValueError(f"must be 0, or at least {SMALLEST_AMOUNT:g}")
    return amount


def _positive(value: Any) -> float:
    if (amount := _amount(value)) < SMALLEST_AMOUNT:
        raise ValueError(f"must be positive, and at least {SMALLEST_AMOUNT:g}")
    return amount


def _amount_schema(least: float, *others: Any) -> WithJsonSchema:
    number = {"type": "number", "minimum": least, "maximum": LARGEST_AMOUNT}
    return WithJsonSchema(
        {"anyOf": [number, {"type": "string", "pattern": QUANTITY_PATTERN, "maxLength": MAX_LENGTH}, *others]}
    )


def at_most(count: int) -> BeforeValidator:
    """Refuses an object or a list that is too long, before any of its values is looked at."""

    def check(value: Any) -> Any:
        if isinstance(value, dict | list) and len(value) > count:
            raise PydanticKnownError(
                "too_long", {"field_type": "Object", "max_length": count, "actual_length": len(value)}
            )
        return value

    return BeforeValidator(check)


_AS_PLAIN = PlainSerializer(plain, return_type=Any)

Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
ResourceName = Annotated[str, StringConstraints(pattern=RESOURCE_PATTERN)]
Amount = Annotated[float, PlainValidator(_amount), _AS_PLAIN, _amount_schema(0)]
Capacity = Annotated[float, PlainValidator(_capacity), _AS_PLAIN, _amount_schema(0)]
PositiveAmount = Annotated[float, PlainValidator(_positive), _AS_PLAIN, _amount_schema(SMALLEST_AMOUNT)]
Amounts = Annotated[dict[ResourceName, Amount], Field(max_length=MAX_RESOURCES), at_most(MAX_RESOURCES)]
AmountOrShare = Annotated[
    float | str,
    PlainValidator(_amount_or_share),
    PlainSerializer(lambda amount: amount, return_type=Any),
    _amount_schema(0, {"type": "string", "pattern": SHARE_PATTERN}),
]
AmountsOrShares = Annotated[
    dict[ResourceName, AmountOrShare], Field(max_length=MAX_RESOURCES), at_most(MAX_RESOURCES)
]
Weight = Annotated[float, Field(ge=0, le=1e21)]
Risk = Annotated[float | None, Field(ge=0, le=1)]
ByResource = dict[str, float]
NextCursor = Annotated[str | None, Field(description="Pass it as `?cursor=`; null on the last page.")]


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="Permanent: branch on this.")
    detail: str = Field(description="The field and the cause, for people.")
    request_id: str = Field(description="Finds the request in the service's log.")
