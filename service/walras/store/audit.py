"""Who changed which pool, tenant or token. An entry commits with the change that it tells of."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from walras.store.schema import Json, audit


class Actor(NamedTuple):
    token_id: str
    request_id: str


class AuditRow(NamedTuple):
    id: int
    at: float
    actor: str
    request_id: str
    action: str
    pool: str | None
    detail: Json


def record(connection: Connection, actor: Actor, action: str, pool: str | None, detail: Json) -> None:
    entry = {"at": time.time(), "actor": actor.token_id, "request_id": actor.request_id}
    connection.execute(insert(audit), entry | {"action": action, "pool": pool, "detail": detail})


def list_entries(connection: Connection, pool: str | None, before: int | None, limit: int) -> list[AuditRow]:
    """Newest first."""
    query = select(audit).order_by(audit.c.id.desc()).limit(limit)
    if pool is not None:
        query = query.where(audit.c.pool == pool)
    if before is not None:
        query = query.where(audit.c.id < before)
    return [AuditRow(*row) for row in connection.execute(query)]
