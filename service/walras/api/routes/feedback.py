"""Feedback. The gateway calls this function directly."""

from collections.abc import Sequence
from typing import Annotated, cast

from fastapi import Response

from walras.api.rendering import answer
from walras.api.routing import Caller, Group, PoolName, TheMeter, TheService, example, new_router, operation
from walras.api.schemas.feedback import Feedback, Receipt, ReportBatch
from walras.engine.intake import Report, Submission
from walras.store.errors import Code, Refusal

router = new_router()


@router.post(
    "/v1/pools/{pool}/feedback",
    summary="Report performance",
    response_model=Receipt,
    **operation(
        Group.JOBS,
        *(Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.EPOCH_UNAVAILABLE),
    ),
)
async def post_feedback(
    pool: PoolName,
    body: Annotated[Feedback, example({"tenant": "vision", "value": 1840.5, "id": "run-311"})],
    caller: Caller,
    meter: TheMeter,
    service: TheService,
) -> Response:
    """One report, or `{"reports": [...]}` with up to 10,000, all or none.

    The answer is sent after the commit, and the next epoch learns each report exactly once. Give an `id`,
    and a retry within 24 hours cannot count twice.
    """
    reports: Sequence[Report] = cast(ReportBatch, body)["reports"] if "reports" in body else [body]
    if caller.tenant is not None:
        if any(report["tenant"] != caller.tenant for report in reports):
            raise Refusal(Code.FORBIDDEN, f"tenant: this token reports for {caller.tenant!r} only")
        meter.raise_to(len(reports))
    receipt = await service.reports.submit(Submission(pool, reports, caller.tenant is not None))
    return answer({"accepted": receipt.accepted, "duplicates": receipt.duplicates})
