"""The audit trail."""

from typing import Annotated

from fastapi import Query, Response

from walras.api.paging import Cursor, page_of, place_of
from walras.api.rendering import answer
from walras.api.routing import Group, TheService, new_router, operation
from walras.api.schemas.common import NAME_PATTERN
from walras.api.schemas.tokens import AuditTrail
from walras.formats.times import timestamp
from walras.store.audit import list_entries

router = new_router()


@router.get(
    "/v1/audit",
    summary="See who changed what",
    response_model=AuditTrail,
    **operation(Group.ACCESS),
)
def list_audit_entries(
    service: TheService,
    pool: Annotated[str | None, Query(pattern=NAME_PATTERN, description="Only this pool's entries.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most entries in a page.")] = 100,
    cursor: Cursor = None,
) -> Response:
    """Every change of a pool, department, tenant or token, newest first. Entries outlive their subjects."""
    before = place_of(cursor, "[0-9]{1,18}")
    with service.store.read() as connection:
        rows = list_entries(connection, pool, int(before) if before else None, limit + 1)
    rows, next_cursor = page_of(rows, limit, lambda row: str(row.id))
    entries = [row._asdict() | {"at": timestamp(row.at)} for row in rows]
    return answer({"entries": entries, "next_cursor": next_cursor})
