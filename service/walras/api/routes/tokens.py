"""Tokens."""

import secrets
from typing import Annotated

from fastapi import Response

from walras.api.paging import PAGE, Cursor, Limit, page_of, place_of
from walras.api.rendering import answer
from walras.api.routing import Caller, Group, TheActor, TheService, example, in_path, new_router, operation
from walras.api.schemas.tokens import Identity, NewToken, TokenList, TokenRequest
from walras.formats.times import timestamp
from walras.store import tokens
from walras.store.errors import Code
from walras.store.schema import Json

router = new_router()

_EXAMPLE = {"role": "tenant", "pool": "example", "tenant": "vision", "id": "example-vision"}


@router.post(
    "/v1/tokens",
    summary="Issue a token",
    response_model=NewToken,
    status_code=201,
    **operation(Group.ACCESS, Code.POOL_NOT_FOUND, Code.TENANT_NOT_FOUND, Code.TOKEN_EXISTS),
)
def create_token(
    body: Annotated[TokenRequest, example(_EXAMPLE)], actor: TheActor, service: TheService
) -> Response:
    """A reader reads its pool. A scheduler token does that too, and sends what `walras sync` and `walras
    collect` send. A tenant token posts its own reports and demand, reads its own allocation, estimate and
    explanation, and sees nothing of other tenants. A department token reads all under its department, and
    edits the tenants there. A token is deleted with its pool, department or tenant.
    """
    token = tokens.TokenRow(
        body.id or secrets.token_hex(8),
        body.role,
        body.pool,
        body.tenant,
        body.description,
        department=body.department,
    )
    with service.store.write() as connection:
        secret = tokens.create_token(connection, token, actor)
    return answer(_identity(token) | {"token": secret}, 201, {"Cache-Control": "no-store"})


@router.get("/v1/tokens", summary="List tokens", response_model=TokenList, **operation(Group.ACCESS))
def list_tokens(service: TheService, limit: Limit = PAGE, cursor: Cursor = None) -> Response:
    """Sorted by id, without their secrets. `WALRAS_ADMIN_TOKEN` is not stored, and so not listed."""
    with service.store.read() as connection:
        rows = tokens.list_tokens(connection, place_of(cursor), limit + 1)
    rows, next_cursor = page_of(rows, limit, lambda row: row.id)
    listed = [
        _identity(row) | {"description": row.description, "created_at": timestamp(row.created_at or 0)}
        for row in rows
    ]
    return answer({"tokens": listed, "next_cursor": next_cursor})


@router.get(
    "/v1/whoami",
    summary="Describe this token",
    response_model=Identity,
    **operation(Group.ACCESS),
)
async def get_identity(caller: Caller) -> Response:
    """The role, pool, and department or tenant of the token that asks."""
    return answer(_identity(caller))


@router.delete(
    "/v1/tokens/{id}",
    summary="Revoke a token",
    status_code=204,
    **operation(Group.REMOVAL, Code.TOKEN_NOT_FOUND),
)
def revoke_token(
    id: Annotated[str, in_path("The token's id, not its secret.", "example-vision")],
    actor: TheActor,
    service: TheService,
) -> None:
    """It stops working at once on the replica that answers, and within two seconds on the others."""
    with service.store.write() as connection:
        tokens.revoke_token(connection, id, actor)
    service.tokens.forget()


def _identity(token: tokens.TokenRow) -> Json:
    identity = {"id": token.id, "role": token.role, "pool": token.pool, "tenant": token.tenant}
    return identity | ({"department": token.department} if token.department else {})
