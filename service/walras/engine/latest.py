"""Many tenants' latest allocations at once, each rendered only the first time that it is asked for."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import orjson
from sqlalchemy import Connection

from walras.engine.lookups import Lookups, PublishedRow
from walras.store.epochs import Allocations
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow, find_pools, no_such_pool
from walras.store.schema import Json
from walras.store.tenants import no_such_tenant

Render = Callable[[Allocations], list[Json]]


def latest_allocations(
    connection: Connection, lookups: Lookups, wanted: list[tuple[str, str]], render: Render
) -> list[bytes | Refusal]:
    by_pool: dict[str, set[str]] = defaultdict(set)
    for pool_name, tenant in wanted:
        by_pool[pool_name].add(tenant)
    answers = {
        name: _of_pool(connection, lookups, pool, by_pool[name], render)
        for name, pool in find_pools(connection, by_pool).items()
    }
    return [answers[name][tenant] if name in answers else no_such_pool(name) for name, tenant in wanted]


def _of_pool(
    connection: Connection, lookups: Lookups, pool: PoolRow, tenants: set[str], render: Render
) -> dict[str, bytes | Refusal]:
    ids = lookups.ids(connection, pool, tenants)
    present = [name for name in tenants if name in ids]
    rows = lookups.rows(connection, pool, pool.latest_epoch, present)
    _render([rows[name] for name in present if name in rows], pool.latest_epoch, render)

    def allocation(tenant: str) -> bytes | Refusal:
        if tenant not in ids:
            return no_such_tenant(pool, tenant)
        held = rows.get(tenant)
        if held is None or held.tenant_id != ids[tenant]:
            return Refusal(Code.NO_ALLOCATION, f"no epoch has included tenant {tenant!r} yet; the next will")
        return held.rendered[held.position]

    return {tenant: allocation(tenant) for tenant in tenants}


def _render(wanted: list[PublishedRow], number: int, render: Render) -> None:
    """Those not yet rendered, together: several rows cost little more than one."""
    if new := [held for held in wanted if held.position not in held.rendered]:
        block, data = new[0].block, b"".join(held.block.records[held.position].tobytes() for held in new)
        rows = render(Allocations(block.resources, np.frombuffer(data, block.records.dtype)))
        for held, row in zip(new, rows, strict=True):
            held.rendered[held.position] = orjson.dumps({"epoch": number} | row)
