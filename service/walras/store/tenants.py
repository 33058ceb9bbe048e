"""Read tenants, and write their rows."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import BigInteger, Connection, bindparam, delete, func, insert, literal, select, update

from walras.store.database import in_batches
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.schema import Json, tenants

CHECKSUM_MODULUS = 2**31 - 1


class TenantRow(NamedTuple):
    """The columns of the table, in its order, up to those that repeat the configuration."""

    pool_id: int
    id: int
    name: str
    config: Json
    demand: dict[str, float]
    version: int
    revision: int

    @property
    def department(self) -> str | None:
        return self.config.get("department")

    @property
    def etag(self) -> str:
        return f'"{self.pool_id}-{self.id}-{self.version}"'


_ROWS = select(*(tenants.c[field] for field in TenantRow._fields))


def get_tenant(connection: Connection, pool: PoolRow, name: str) -> TenantRow:
    if tenant := find_tenants(connection, pool, [name]).get(name):
        return tenant
    raise no_such_tenant(pool, name)


def find_tenants(connection: Connection, pool: PoolRow, names: Iterable[str]) -> dict[str, TenantRow]:
    of_pool = _ROWS.where(tenants.c.pool_id == pool.id)
    return {
        row.name: TenantRow(*row)
        for batch in in_batches(names)
        for row in connection.execute(of_pool.where(tenants.c.name.in_(batch)))
    }


def list_tenants(
    connection: Connection,
    pool: PoolRow,
    after: str = "",
    limit: int | None = None,
    departments: Collection[str] | None = None,
) -> list[TenantRow]:
    """Sorted by name. With `departments`, only the tenants that are directly in one of them."""
    query = _ROWS.where(tenants.c.pool_id == pool.id, tenants.c.name > after)
    if departments is not None:
        query = query.where(tenants.c.department.in_(sorted(departments)))
    return [TenantRow(*row) for row in connection.execute(query.order_by(tenants.c.name).limit(limit))]


def tenants_changed_since(connection: Connection, pool: PoolRow, revision: int) -> list[TenantRow]:
    query = _ROWS.where(tenants.c.pool_id == pool.id, tenants.c.revision > revision)
    return [TenantRow(*row) for row in connection.execute(query)]


def revision_checksum(connection: Connection, pool: PoolRow) -> int:
    """The sum of the tenants' revisions, each modulo `CHECKSUM_MODULUS`."""
    total = func.sum(tenants.c.revision % literal(CHECKSUM_MODULUS, BigInteger))
    return int(connection.scalar(select(total).where(tenants.c.pool_id == pool.id)) or 0)


def tenant_ids(connection: Connection, pool: PoolRow, names: Iterable[str] | None = None) -> dict[str, int]:
    """Of the named tenants that exist, or of all."""
    query = select(tenants.c.name, tenants.c.id).where(tenants.c.pool_id == pool.id)
    queries = [query] if names is None else [query.where(tenants.c.name.in_(b)) for b in in_batches(names)]
    return {row[0]: row[1] for query in queries for row in connection.execute(query)}


def member_ids(
    connection: Connection, pool: PoolRow, departments: Collection[str], after: str
) -> dict[str, int]:
    """Of the tenants that are directly in one of the departments, and whose names follow `after`."""
    query = select(tenants.c.name, tenants.c.id).where(
        tenants.c.pool_id == pool.id, tenants.c.department.in_(sorted(departments)), tenants.c.name > after
    )
    return {row[0]: row[1] for row in connection.execute(query)}


def rewrite_tenants(connection: Connection, rows: Iterable[TenantRow]) -> None:
    statement = update(tenants).where(
        tenants.c.pool_id == bindparam("of_pool"), tenants.c.id == bindparam("of_id")
    )
    for batch in in_batches(rows):
        values = [
            {"of_pool": row.pool_id, "of_id": row.id}
            | {
                field: getattr(row, field)
                for field in ("config", "demand", "version", "revision", "department")
            }
            for row in batch
        ]
        connection.execute(statement, values)


def insert_tenants(connection: Connection, rows: Iterable[TenantRow]) -> None:
    for batch in in_batches(rows):
        connection.execute(insert(tenants), [row._asdict() | {"department": row.department} for row in batch])


def delete_tenants(connection: Connection, pool: PoolRow, ids: Iterable[int]) -> None:
    for batch in in_batches(ids):
        connection.execute(delete(tenants).where(tenants.c.pool_id == pool.id, tenants.c.id.in_(batch)))


def no_such_tenant(pool: PoolRow, name: str) -> Refusal:
    return Refusal(Code.TENANT_NOT_FOUND, f"pool {pool.name!r} has no tenant {name!r}")
