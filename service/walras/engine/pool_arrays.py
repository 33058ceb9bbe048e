"""A pool's configuration as the arrays that an epoch takes. Only rows that changed are parsed again."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from walras.arrays import Ints
from walras.engine.cache import Cache
from walras.engine.rules import groups_of
from walras.epoch import Pool, Tenants
from walras.epoch.types import DEFAULT_RISK
from walras.learning.paper.settings import PaperSettings
from walras.market.utilities import Family
from walras.store.pools import PoolRow
from walras.store.schema import Json
from walras.store.tenants import (
    CHECKSUM_MODULUS,
    TenantRow,
    no_such_tenant,
    revision_checksum,
    tenant_ids,
    tenants_changed_since,
)

_SETTINGS = (
    "seed",
    "learner",
    "max_movement",
    "silent_after",
    "paused",
    "observe",
    "credit_epochs",
    "lending",
)
_ARRAYS = [field.name for field in fields(Tenants) if field.name != "names"]


@dataclass(frozen=True)
class Model:
    row: PoolRow
    pool: Pool
    tenants: Tenants
    revisions: Ints  # (n,), of the rows that `tenants` was made from

    def position(self, tenant: str) -> int:
        """The tenant's row in `tenants`; a 404 if there is none."""
        names = self.tenants.names
        position = bisect_left(names, tenant)
        if names[position : position + 1] != (tenant,):
            raise no_such_tenant(self.row, tenant)
        return position


class Models:
    def __init__(self, capacity: int) -> None:
        self._cache: Cache[Model] = Cache(capacity)

    def load(self, connection: Connection, row: PoolRow) -> Model:
        """`row` must come from the same snapshot."""
        known = self._cache.get(row.id)
        if known is not None and known.row.revision == row.revision:
            return replace(known, row=row)
        refreshed = (
            _refreshed(connection, row, known) if known and _layout(known.row) == _layout(row) else None
        )
        model = refreshed or model_of(row, tenants_changed_since(connection, row, 0))
        self._cache.put(row.id, model, 4096 + row.tenant_count * (160 + 56 * len(row.resources)))
        return model

    def forget(self, pool_id: int) -> None:
        self._cache.drop(pool_id)


def model_of(pool: PoolRow, rows: Iterable[TenantRow]) -> Model:
    rows = sorted(rows, key=lambda row: row.name)
    revisions = np.array([row.revision for row in rows], np.int64)
    return Model(pool, pool_of(pool.config), tenants_of(rows, pool.config), revisions)


def pool_of(config: Json) -> Pool:
    def column(field: str) -> NDArray[np.float64]:
        return np.array([resource[field] or 0 for resource in config["resources"].values()], float)

    settings = {name: config[name] for name in _SETTINGS if config.get(name) is not None}
    columns = {name: j for j, name in enumerate(config["resources"])}
    groups = groups_of(config["resources"]).values()
    return Pool(
        tuple(config["resources"]),
        column("capacity"),
        column("unit"),
        column("step"),
        paper=PaperSettings(**config["paper"]),
        groups=tuple(tuple(columns[name] for name in members) for members in groups),
        **settings,
    )


def tenants_of(rows: Sequence[TenantRow], pool: Json) -> Tenants:
    """`pool` is the pool's configuration."""
    resources = tuple(pool["resources"])
    groups = {name: g for g, name in enumerate(groups_of(pool["resources"]))}
    rows = sorted(rows, key=lambda row: row.name)
    tenants = Tenants.default(tuple(row.name for row in rows), len(resources), len(groups))
    columns = {name: j for j, name in enumerate(resources)}
    for i, row in enumerate(rows):
        config, utility = row.config, row.config["utility"]
        tenants.ids[i] = row.id
        tenants.weight[i] = config["weight"]
        tenants.minimize[i] = config["goal"] == "minimize"
        tenants.pinned[i] = bool(config["pinned"])
        tenants.risk[i] = config.get("risk", pool.get("risk", DEFAULT_RISK))
        tenants.family[i] = Family[utility["family"].upper()]
        tenants.rho[i] = utility.get("rho", 1)
        f = utility.get("f", {})
        for table, amounts in (
            (tenants.endowment, config["endowment"]),
            (tenants.minimum, config["minimum"]),
            (tenants.theta, utility.get("theta", {})),
            (tenants.f, f if isinstance(f, dict) else dict.fromkeys(resources, f)),
        ):
            for resource, amount in amounts.items():
                table[i, columns[resource]] = amount
        for table, of_groups, caps in (
            (tenants.limit, tenants.group_limit, config["limit"]),
            (tenants.demand, tenants.group_demand, row.demand),
        ):
            for name, amount in caps.items():
                if name in groups:
                    of_groups[i, groups[name]] = amount
                else:
                    table[i, columns[name]] = amount
    return tenants


def _layout(row: PoolRow) -> object:
    """What every tenant's arrays depend on."""
    return row.resources, list(groups_of(row.config["resources"])), row.config.get("risk")


def _refreshed(connection: Connection, row: PoolRow, known: Model) -> Model | None:
    """None if `known` is no earlier state of this database, as after a restore."""
    changed = model_of(row, tenants_changed_since(connection, row, known.row.revision))
    old, new = known.tenants, changed.tenants
    kept = ~np.isin(old.ids, new.ids)
    if kept.sum() + len(new.names) != row.tenant_count:
        kept &= np.isin(old.ids, list(tenant_ids(connection, row).values()))
    names = [name for name, keep in zip(old.names, kept.tolist(), strict=True) if keep] + list(new.names)
    order = np.array(sorted(range(len(names)), key=names.__getitem__), np.int64)
    revisions = np.concatenate([known.revisions[kept], changed.revisions])[order]
    if (revisions % CHECKSUM_MODULUS).sum() != revision_checksum(connection, row):
        return None
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(old, name)[kept], getattr(new, name)])[order] for name in _ARRAYS
    }
    return Model(row, changed.pool, Tenants(names=tuple(sorted(names)), **arrays), revisions)
