"""Read departments, and write their rows."""

import secrets
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from walras.store.database import in_batches
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.schema import Json, departments


class DepartmentRow(NamedTuple):
    """The columns of the table, in its order."""

    pool_id: int
    id: int
    name: str
    config: Json
    version: int

    @property
    def parent(self) -> str | None:
        return self.config.get("parent")

    @property
    def etag(self) -> str:
        return f'"{self.pool_id}-{self.id}-{self.version}"'


def new_department_id() -> int:
    """Random, so that neither a name that is used again nor a restored database brings one back."""
    return secrets.randbits(53)


def find_department(connection: Connection, pool: PoolRow, name: str) -> DepartmentRow | None:
    query = select(departments).where(departments.c.pool_id == pool.id, departments.c.name == name)
    row = connection.execute(query).first()
    return DepartmentRow(*row) if row else None


def get_department(connection: Connection, pool: PoolRow, name: str) -> DepartmentRow:
    if department := find_department(connection, pool, name):
        return department
    raise no_such_department(pool, name)


def list_departments(connection: Connection, pool: PoolRow) -> list[DepartmentRow]:
    """Sorted by name."""
    if not pool.department_count:
        return []
    query = select(departments).where(departments.c.pool_id == pool.id).order_by(departments.c.name)
    return [DepartmentRow(*row) for row in connection.execute(query)]


def insert_departments(connection: Connection, rows: Iterable[DepartmentRow]) -> None:
    for batch in in_batches(rows):
        connection.execute(insert(departments), [row._asdict() for row in batch])


def rewrite_departments(connection: Connection, rows: Iterable[DepartmentRow]) -> None:
    statement = update(departments).where(
        departments.c.pool_id == bindparam("of_pool"), departments.c.id == bindparam("of_id")
    )
    for batch in in_batches(rows):
        values = [
            {"of_pool": row.pool_id, "of_id": row.id, "config": row.config, "version": row.version}
            for row in batch
        ]
        connection.execute(statement, values)


def delete_departments(connection: Connection, pool: PoolRow, ids: Iterable[int]) -> None:
    """Their tokens go with them."""
    for batch in in_batches(ids):
        connection.execute(
            delete(departments).where(departments.c.pool_id == pool.id, departments.c.id.in_(batch))
        )


def no_such_department(pool: PoolRow, name: str) -> Refusal:
    return Refusal(Code.DEPARTMENT_NOT_FOUND, f"pool {pool.name!r} has no department {name!r}")
