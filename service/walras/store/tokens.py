"""Tokens. Only a digest of each secret is stored; a secret is 256 random bits, so a plain hash is enough."""

import hashlib
import secrets
import time
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, exc, insert, select

from walras.store.audit import Actor, record
from walras.store.database import in_batches
from walras.store.departments import get_department
from walras.store.errors import Code, Refusal
from walras.store.pools import get_pool
from walras.store.schema import Json, departments, pools, tenants, tokens
from walras.store.tenants import get_tenant


class TokenRow(NamedTuple):
    id: str
    role: str  # admin, reader, scheduler, department or tenant
    pool: str | None = None
    tenant: str | None = None
    description: str = ""
    created_at: float | None = None
    department: str | None = None
    department_id: int | None = None


_TOKENS = select(
    *(tokens.c.id, tokens.c.role, pools.c.name, tenants.c.name, tokens.c.description, tokens.c.created_at),
    *(departments.c.name, tokens.c.department_id),
).select_from(
    tokens.outerjoin(pools, pools.c.id == tokens.c.pool_id)
    .outerjoin(tenants, (tenants.c.pool_id == tokens.c.pool_id) & (tenants.c.id == tokens.c.tenant_id))
    .outerjoin(
        departments,
        (departments.c.pool_id == tokens.c.pool_id) & (departments.c.id == tokens.c.department_id),
    )
)
_BY_DIGEST = _TOKENS.add_columns(tokens.c.digest).where(tokens.c.digest.in_(bindparam("digests")))


def digest_of(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def create_token(connection: Connection, token: TokenRow, actor: Actor) -> str:
    """Returns the secret."""
    secret = "walras_" + secrets.token_urlsafe(32)
    values: Json = {"id": token.id, "role": token.role, "description": token.description}
    if token.pool is not None:
        pool = get_pool(connection, token.pool, lock=True)
        values["pool_id"] = pool.id
        if token.tenant is not None:
            values["tenant_id"] = get_tenant(connection, pool, token.tenant).id
        if token.department is not None:
            values["department_id"] = get_department(connection, pool, token.department).id
    try:
        connection.execute(
            insert(tokens), values | {"digest": digest_of(secret.encode()), "created_at": time.time()}
        )
    except exc.IntegrityError:
        raise Refusal(Code.TOKEN_EXISTS, f"id: there is a token {token.id!r}; revoke it first") from None
    _audit(connection, actor, "token.create", token)
    return secret


def revoke_token(connection: Connection, id: str, actor: Actor) -> None:
    row = connection.execute(_TOKENS.where(tokens.c.id == id)).first()
    if row is None or not connection.execute(delete(tokens).where(tokens.c.id == id)).rowcount:
        raise Refusal(Code.TOKEN_NOT_FOUND, f"there is no token {id!r}")
    _audit(connection, actor, "token.revoke", TokenRow(*row))


def find_tokens(connection: Connection, digests: Iterable[str]) -> dict[str, TokenRow]:
    return {
        digest: TokenRow(*fields)
        for batch in in_batches(digests)
        for *fields, digest in connection.execute(_BY_DIGEST, {"digests": batch})
    }


def list_tokens(connection: Connection, after: str, limit: int) -> list[TokenRow]:
    query = _TOKENS.where(tokens.c.id > after).order_by(tokens.c.id).limit(limit)
    return [TokenRow(*row) for row in connection.execute(query)]


def first_admin_token(connection: Connection) -> TokenRow | None:
    row = connection.execute(_TOKENS.where(tokens.c.role == "admin").order_by(tokens.c.created_at)).first()
    return TokenRow(*row) if row else None


def _audit(connection: Connection, actor: Actor, action: str, token: TokenRow) -> None:
    detail = {"token": token.id, "role": token.role, "tenant": token.tenant}
    if token.department is not None:
        detail["department"] = token.department
    record(connection, actor, action, token.pool, detail)
