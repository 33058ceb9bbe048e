"""A replica's memory of each pool's model. Only the tenants that changed are read again."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from walras.engine.cache import Cache
from walras.engine.pool_arrays import Model, model_of
from walras.store.departments import list_departments
from walras.store.pools import PoolRow
from walras.store.tenants import CHECKSUM_MODULUS, revision_checksum, tenant_ids, tenants_changed_since


class Models:
    def __init__(self, capacity: int) -> None:
        self._cache: Cache[Model] = Cache(capacity)

    def load(self, connection: Connection, row: PoolRow) -> Model:
        """`row` must come from the same snapshot, or be locked."""
        known = self._cache.get(row.id)
        if known is not None and known.row.revision == row.revision:
            return replace(known, row=row)
        refreshed = _refreshed(connection, row, known) if known and known.suits(row) else None
        model = refreshed or model_of(
            row, tenants_changed_since(connection, row, 0), list_departments(connection, row)
        )
        rows = row.tenant_count + 8 * row.department_count + len(model.grants.end) + len(model.aliases)
        self._cache.put(row.id, model, 4096 + rows * (192 + 80 * len(row.resources)))
        return model

    def forget(self, pool_id: int) -> None:
        self._cache.drop(pool_id)


def _refreshed(connection: Connection, row: PoolRow, known: Model) -> Model | None:
    """None if `known` is no earlier state of this database, as after a restore."""
    departments = known.departments if known.row.version == row.version else list_departments(connection, row)
    changed = model_of(row, tenants_changed_since(connection, row, known.row.revision), departments)
    ids = known.tenants.ids
    kept = ~np.isin(ids, changed.tenants.ids)
    if kept.sum() + len(changed.revisions) != row.tenant_count:
        kept &= np.isin(ids, list(tenant_ids(connection, row).values()))
    model = known.merged(changed, kept)
    is_current = (model.revisions % CHECKSUM_MODULUS).sum() == revision_checksum(connection, row)
    return model if is_current else None
