"""Read and write the rows of pools."""

import secrets
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, exc, insert, select, update

from walras.formats.shares import resources_now
from walras.store.database import Clock
from walras.store.errors import Code, Refusal
from walras.store.schema import Json, pools, tokens


class PoolRow(NamedTuple):
    """The columns of the table, in its order."""

    id: int
    name: str
    config: Json
    version: int
    revision: int
    tenant_count: int
    last_tenant_id: int
    promised: dict[str, str]
    latest_epoch: int
    due_at: float | None
    leased_until: float
    period: float | None = None
    published_at: float | None = None
    department_count: int = 0
    varying_count: int = 0
    available: dict[str, float] | None = None

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(self.config["resources"])

    @property
    def config_now(self) -> Json:
        """With what is `available` in place of the configured capacity."""
        if not self.available:
            return self.config
        return self.config | {"resources": resources_now(self.config | {"available": self.available})}

    @property
    def resources_now(self) -> Json:
        return self.config_now["resources"]

    @property
    def etag(self) -> str:
        return f'"{self.id}-{self.version}"'


_BY_NAME = select(pools).where(pools.c.name == bindparam("name"))
_UPDATE = update(pools).where(pools.c.id == bindparam("pool"))
_LOCKED = _BY_NAME.with_for_update(key_share=True)  # excludes other changes, but not reports
_KEPT = _BY_NAME.with_for_update(read=True, key_share=True)  # excludes only the pool's deletion


def find_pool(connection: Connection, name: str, lock: bool = False) -> PoolRow | None:
    """With `lock`, nobody else changes the pool or its tenants until the transaction ends."""
    row = connection.execute(_LOCKED if lock else _BY_NAME, {"name": name}).first()
    return PoolRow(*row) if row else None


def get_pool(connection: Connection, name: str, lock: bool = False) -> PoolRow:
    if pool := find_pool(connection, name, lock):
        return pool
    raise no_such_pool(name)


def find_pools(connection: Connection, names: Iterable[str], keep: bool = False) -> dict[str, PoolRow]:
    """Those that exist. With `keep`, they cannot be deleted until the transaction ends."""
    found = (connection.execute(_KEPT if keep else _BY_NAME, {"name": name}).first() for name in set(names))
    return {row.name: PoolRow(*row) for row in found if row}


def list_pools(
    connection: Connection, after: str = "", limit: int | None = None, only: str | None = None
) -> list[PoolRow]:
    query = select(pools).where(pools.c.name > after).order_by(pools.c.name).limit(limit)
    return [PoolRow(*row) for row in connection.execute(query.where(pools.c.name == only) if only else query)]


def advanced(counter: int) -> int:
    """The next version or revision. Its random stride keeps a restored database from using one again."""
    return counter + 1 + secrets.randbits(24)


def unborn_pool(name: str) -> PoolRow:
    """What a pool is before its first configuration."""
    return PoolRow(0, name, {"resources": {}}, 0, 0, 0, 0, {}, 0, None, 0.0)


def lock_or_create_pool(connection: Connection, name: str) -> PoolRow:
    """For a pool that was not found. Another replica may be creating it at this moment."""
    values = unborn_pool(name)._asdict()
    del values["id"]
    try:
        with connection.begin_nested():
            connection.execute(insert(pools), values)
    except exc.IntegrityError:
        pass
    return get_pool(connection, name, lock=True)


def write_configuration(connection: Connection, before: PoolRow, after: PoolRow) -> None:
    """A new `epoch_seconds` starts the timer afresh."""
    values = after._asdict()
    del values["id"], values["name"]
    seconds = after.config["epoch_seconds"]
    if seconds != before.config.get("epoch_seconds"):
        due_at = None if seconds is None else connection.execute(select(Clock())).scalar_one() + seconds
        values |= {"due_at": due_at, "leased_until": 0.0, "period": seconds}
    update_pool(connection, after, **values)


def update_pool(connection: Connection, pool: PoolRow, **values: object) -> None:
    connection.execute(_UPDATE, {"pool": pool.id} | values)


def retire_pool(connection: Connection, pool: PoolRow) -> None:
    """Free the name and revoke the tokens at once. `retention.purge_pool` erases the rest, bit by bit."""
    update_pool(connection, pool, name=None, due_at=None)
    connection.execute(delete(tokens).where(tokens.c.pool_id == pool.id))


def no_such_pool(name: str) -> Refusal:
    return Refusal(Code.POOL_NOT_FOUND, f"there is no pool {name!r}")
