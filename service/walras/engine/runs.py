"""Run an epoch: read a snapshot, compute outside any transaction, publish in one."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from walras.engine.cached_store import Store
from walras.engine.pool_arrays import Model
from walras.engine.samples import with_usage
from walras.epoch import Epoch, Reports, needs_history, step
from walras.store import epochs, reports, timers
from walras.store.epochs import Allocations, EpochRow
from walras.store.pools import PoolRow, find_pool, get_pool, update_pool
from walras.store.retention import prune
from walras.store.schema import Json
from walras.store.states import StoredState, write_state
from walras.store.timers import Tick

# A pool that is edited without pause must still get its epochs.
RECOMPUTATIONS = 2
_OVERTAKEN = "configuration or demand changed while this epoch was computed; the next epoch takes that in"
_BACKLOG = "more reports were waiting than one epoch takes; the next epochs learn the rest"


class Published(NamedTuple):
    pool: PoolRow
    epoch: EpochRow
    is_new: bool  # False if the idempotency key had been used


@dataclass(frozen=True)
class Inputs:
    model: Model
    stored: StoredState
    pending: reports.Pending
    history: Reports | None


@dataclass(frozen=True)
class Computed:
    epoch: Epoch
    summary: Json
    allocations: Allocations
    stored: StoredState


def read_inputs(store: Store, connection: Connection, model: Model) -> Inputs:
    """`model` may be one that is not stored, for a dry run."""
    pool, tenants = model.row, model.tenants
    stored = store.state(connection, pool)
    pending = reports.read_pending(connection, pool)
    pending = replace(pending, records=reports.of_present_tenants(pending.records, tenants))
    model = with_usage(connection, model, pending.records)
    refitted = tenants.ids[needs_history(model.pool, tenants, stored.state)]
    history = None
    if len(refitted):
        history = reports.as_reports(reports.read_reports(connection, pool, refitted), tenants)
    return Inputs(model, stored, pending, history)


def compute(inputs: Inputs) -> Computed:
    started = time.perf_counter()
    pool, tenants = inputs.model.pool, inputs.model.tenants
    new = reports.as_reports(inputs.pending.records, tenants)
    epoch, state = step(pool, tenants, inputs.stored.state, new, inputs.history)
    if not inputs.pending.is_all:
        epoch = replace(epoch, warnings=(*epoch.warnings, _BACKLOG))
    counts = np.bincount(new.tenant, minlength=len(tenants.ids))
    return Computed(
        epoch,
        epochs.summary_of(pool, tenants, epoch, len(new.value), time.perf_counter() - started),
        epochs.allocations_of(pool, tenants, epoch),
        inputs.stored.followed_by(state, tenants.ids, counts),
    )


def run_epoch(store: Store, name: str, key: str | None = None, tick: Tick | None = None) -> Published | None:
    """Publish the pool's next epoch. With a `tick`, None means that it is no longer due."""
    recomputations = 0
    while True:
        with store.read() as connection:
            pool = find_pool(connection, name) if tick else get_pool(connection, name)
            if pool is None or (tick and (pool.id, pool.name, pool.due_at) != tick):
                return None
            if key and (earlier := epochs.epoch_with_key(connection, pool, key)):
                return Published(pool, earlier, is_new=False)
            inputs = read_inputs(store, connection, store.model(connection, pool))
        result = compute(inputs)
        blocks = epochs.blocks_of(result.allocations)
        buckets = reports.buckets_of(inputs.pending.records, pool.resources)

        with store.write() as connection:
            now = find_pool(connection, name, lock=True)
            if now is None or (now.id, now.latest_epoch) != (pool.id, pool.latest_epoch):
                continue
            if tick and now.due_at != tick.due_at:
                return None
            if now.version != pool.version and recomputations < RECOMPUTATIONS:
                recomputations += 1
                continue
            if now.revision != pool.revision:
                result.summary["warnings"].append(_OVERTAKEN)
            epoch = EpochRow(result.epoch.number, time.time(), result.summary)
            epochs.insert_epoch(connection, pool, epoch, blocks, key)
            reports.file_reports(connection, pool, epoch.number, inputs.pending.inbox_ids, buckets)
            write_state(connection, pool, inputs.stored, result.stored)
            prune(connection, now, epoch.number, store.retention)
            update_pool(connection, pool, latest_epoch=epoch.number)
            if tick:
                timers.mark_served(connection, now)
        store.states.remember(pool, result.stored)
        store.lookups.remember(pool, epoch.number, result.allocations)
        return Published(now._replace(latest_epoch=epoch.number), epoch, is_new=True)
