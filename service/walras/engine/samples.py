"""Usage as the scheduler samples it, and the amounts that each report is learned against."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from walras.arrays import Floats
from walras.engine.pool_arrays import Model
from walras.engine.rules import check_held
from walras.epoch.carry import former_rows
from walras.epoch.terms import terms_of
from walras.store.pools import PoolRow
from walras.store.records import Records, Source, usage_type
from walras.store.tenants import tenant_ids
from walras.store.usage import newest_usage, write_usage

# A sample no longer tells what a tenant holds once it is older than either of these.
FRESH_EPOCHS = 3
FRESH_SECONDS = 900


def add_samples(connection: Connection, pool: PoolRow, usage: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The pool must be locked. Returns the names that are no tenant's."""
    resources, ids = pool.config["resources"], tenant_ids(connection, pool, usage)
    absent = {name: 0.0 if resource.get("exported", True) else np.nan for name, resource in resources.items()}
    for name, held in usage.items():
        check_held(resources, f"usage.{name}", held)
    new = np.zeros(len(ids), usage_type(len(resources)))
    new["tenant_id"], new["sampled_in"], new["sampled_at"] = (
        list(ids.values()),
        pool.latest_epoch,
        time.time(),
    )
    new["latest"] = np.reshape(
        [list((absent | dict(usage[name])).values()) for name in ids], new["latest"].shape
    )

    number, old = newest_usage(connection, pool, pool.latest_epoch) or (-1, new[:0])
    if number != pool.latest_epoch:
        old = _fresh(old, pool)
        old["samples"], old["mean"] = 0, 0.0
    earlier = np.append(old, np.zeros(1, old.dtype))[former_rows(old["tenant_id"], new["tenant_id"])]
    new["samples"] = earlier["samples"] + 1
    new["mean"] = earlier["mean"] + (new["latest"] - earlier["mean"]) / new["samples"][:, None]
    write_usage(connection, pool, np.append(old[~np.isin(old["tenant_id"], new["tenant_id"])], new))
    return [name for name in usage if name not in ids]


def with_usage(connection: Connection, model: Model, reports: Records) -> Model:
    """The model with its tenants' latest usage. The amounts of `reports` are settled in place."""
    pool, tenants = model.row, model.tenants
    if (waiting := reports["source"] == Source.NONE_YET).any():
        rows = former_rows(tenants.ids, reports["tenant_id"][waiting])
        reports["amounts"][waiting] = terms_of(model.pool, tenants).own_quota[rows]
    open_ = reports["source"] != Source.SETTLED
    reports["source"] = Source.SETTLED
    found = newest_usage(connection, pool, pool.latest_epoch)
    if found is None:
        return model
    latest = _column(_fresh(found[1], pool), "latest", tenants.ids)
    while found:
        number, records = found
        rows = np.flatnonzero(open_ & (reports["epoch"] == number))
        mean = _column(records[records["samples"] > 0], "mean", reports["tenant_id"][rows])
        reports["amounts"][rows] = np.where(np.isnan(mean), reports["amounts"][rows], mean)
        older = reports["epoch"][open_ & (reports["epoch"] < number)]
        found = newest_usage(connection, pool, int(older.max())) if len(older) else None
    return replace(model, tenants=replace(tenants, usage=latest))


def _fresh(records: Records, pool: PoolRow) -> Records:
    recent = np.abs(time.time() - records["sampled_at"]) < FRESH_SECONDS
    return records[recent & (records["sampled_in"] > pool.latest_epoch - FRESH_EPOCHS)]


def _column(records: Records, name: str, ids: Records) -> Floats:
    """NaN for a tenant that has no record."""
    table = np.vstack([records[name], np.full(records.dtype[name].shape, np.nan)])
    return table[former_rows(records["tenant_id"], ids)]
