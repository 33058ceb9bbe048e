"""Reports. They stay dictionaries, which validate several times faster than models."""

from typing import Annotated, Any, NotRequired

from pydantic import BaseModel, Discriminator, Field, Tag, TypeAdapter, with_config
from typing_extensions import TypedDict

from walras.api.schemas.common import LARGEST_AMOUNT, MAX_EPOCH, STRICT, Amounts, Name, at_most
from walras.engine.rules import MAX_BATCH


@with_config(STRICT)
class Report(TypedDict):
    tenant: Name
    value: Annotated[float, Field(description="In the tenant's own unit, at any scale. It may be negative.")]
    epoch: NotRequired[
        Annotated[
            int | None,
            Field(
                ge=0,
                le=MAX_EPOCH,
                description="The epoch whose allocation was measured; by default the latest. "
                "0, with every resource in `used`, is a measurement from before the pool.",
            ),
        ]
    ]
    id: NotRequired[
        Annotated[
            str | None,
            Field(min_length=1, max_length=256, description="A repeated id of the same tenant counts once."),
        ]
    ]
    used: NotRequired[
        Annotated[
            Amounts | None,
            Field(description="What the job really held. If it lists every resource, no epoch is needed."),
        ]
    ]
    load: NotRequired[
        Annotated[
            float | None,
            Field(
                ge=0,
                le=LARGEST_AMOUNT,
                description="The work offered while it was measured, in the tenant's own unit, such as "
                "requests a second. 0 says that the tenant is alive and idle.",
            ),
        ]
    ]


@with_config(STRICT)
class ReportBatch(TypedDict):
    reports: Annotated[list[Report], Field(max_length=MAX_BATCH, fail_fast=True), at_most(MAX_BATCH)]


def _kind(body: Any) -> str:
    return "[batch]" if isinstance(body, dict) and "reports" in body else "[one]"


Feedback = Annotated[
    Annotated[Report, Tag("[one]")] | Annotated[ReportBatch, Tag("[batch]")], Discriminator(_kind)
]
FEEDBACK: TypeAdapter[Report | ReportBatch] = TypeAdapter(Feedback)


class Receipt(BaseModel):
    accepted: int
    duplicates: int
