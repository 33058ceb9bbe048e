"""Grants."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, Field, WithJsonSchema, model_validator

from walras.api.schemas.common import AmountsOrShares, Input
from walras.engine.grants import moment_of

_RFC_3339 = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:[0-5]\d)", re.ASCII | re.IGNORECASE
)
_LATEST = moment_of("9999-12-31T23:59:59Z")


def _time(text: str) -> str:
    if not _RFC_3339.fullmatch(text):
        raise ValueError("must be a time with its zone (RFC 3339), such as '2027-03-01T09:00:00Z'")
    if moment_of(text) >= _LATEST + 1:
        raise ValueError("must be before the year 10000")
    return text


Time = Annotated[str, AfterValidator(_time), WithJsonSchema({"type": "string", "format": "date-time"})]


class Grant(Input):
    """Extra quota for a while. One that has ended does nothing, and may be left in place."""

    model_config = ConfigDict(serialize_by_alias=True)

    endowment: AmountsOrShares = Field(description="Added to the tenant's `endowment` in this span.")
    start: Time | None = Field(None, alias="from", description="When it begins. When absent: at once.")
    until: Time = Field(description="When it ends. The first epoch from then on is without it.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start is not None and moment_of(self.until) <= moment_of(self.start):
            raise ValueError("`until` must be after `from`")
        return self
