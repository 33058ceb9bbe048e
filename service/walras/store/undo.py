"""The change that would reverse a pool's latest change of configuration."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from walras.store.audit import Actor
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.schema import Json, undo


class UndoRow(NamedTuple):
    at: float
    actor: str
    change: Json  # a body for the apply route


def get_undo(connection: Connection, pool: PoolRow) -> UndoRow:
    query = select(undo.c.at, undo.c.actor, undo.c.change).where(undo.c.pool_id == pool.id)
    if row := connection.execute(query).first():
        return UndoRow(*row)
    raise Refusal(Code.NOTHING_TO_UNDO, f"pool {pool.name!r} has no earlier configuration on record")


def replace_undo(connection: Connection, pool: PoolRow, actor: Actor, change: Json) -> None:
    connection.execute(delete(undo).where(undo.c.pool_id == pool.id))
    row = UndoRow(time.time(), actor.token_id, change)
    connection.execute(insert(undo), {"pool_id": pool.id} | row._asdict())
