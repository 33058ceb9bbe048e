"""Run an epoch: read a snapshot, compute outside any transaction, publish in one."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from walras.arrays import Ints
from walras.engine.cached_store import Store
from walras.engine.department_totals import department_totals
from walras.engine.pool_arrays import Model
from walras.engine.recovery import inputs_of, is_checkpoint_due, recover
from walras.engine.samples import with_usage
from walras.epoch import Epoch, Reports, State, needs_history, step
from walras.store import epochs, filing, reports, timers
from walras.store.epochs import Allocations, EpochRow
from walras.store.pools import PoolRow, find_pool, get_pool, update_pool
from walras.store.retention import prune
from walras.store.schema import Json
from walras.store.states import EncodedState, StoredState, encode_state, write_state
from walras.store.tenants import tenant_ids
from walras.store.timers import Tick

# A pool that is edited without pause must still get its epochs.
RECOMPUTATIONS = 2
_OVERTAKEN = "configuration or demand changed while this epoch was computed; the next epoch takes that in"
_BACKLOG = "more reports were waiting than one epoch takes; the next epochs learn the rest"


class Published(NamedTuple):
    pool: PoolRow
    epoch: EpochRow
    allocations: Allocations | None  # None if the idempotency key had been used


@dataclass(frozen=True)
class Inputs:
    model: Model
    stored: StoredState
    pending: reports.Pending
    history: Reports | None
    moment: float  # whose grants `model` has


@dataclass(frozen=True)
class Computed:
    epoch: Epoch
    summary: Json
    allocations: Allocations
    state: State
    counts: Ints  # (n,), of the reports that it learned
    departments: list[Json] | None


class _Rows(NamedTuple):
    """What publishing writes, made ready before its transaction begins."""

    blocks: list[Json]
    filed: list[Json]
    state: EncodedState
    to_trim: list[int]  # tenant ids


def read_inputs(store: Store, connection: Connection, model: Model) -> Inputs:
    """`model` may be one that is not stored, for a dry run."""
    moment = time.time()
    model = model.at(moment)
    pool, tenants = model.row, model.tenants
    stored = store.state(connection, pool)
    pending = reports.read_pending(connection, pool)
    pending = replace(pending, records=reports.of_tenants(pending.records, tenants.ids))
    model = with_usage(connection, model, pending.records)
    refitted = tenants.ids[needs_history(model.pool, tenants, stored.state)]
    history = None
    if len(refitted):
        history = reports.as_reports(filing.read_reports(connection, pool, refitted), tenants)
    return Inputs(model, stored, pending, history, moment)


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
        state,
        counts,
        department_totals(inputs.model, epoch),
    )


def run_epoch(store: Store, name: str, key: str | None = None, tick: Tick | None = None) -> Published | None:
    """Publish the pool's next epoch. With a `tick`, None means that it is no longer due."""
    recomputations = 0
    while True:
        with store.read() as connection:
            reconnections = store.database.reconnections
            pool = find_pool(connection, name) if tick else get_pool(connection, name)
            if pool is None or (tick and (pool.id, pool.name, pool.due_at) != tick):
                return None
            if key and (earlier := epochs.epoch_with_key(connection, pool, key)):
                return Published(pool, earlier, None)
            inputs = read_inputs(store, connection, store.model(connection, pool))
        if inputs.stored.is_behind:
            recover(store, pool, inputs.stored)
            continue
        result = compute(inputs)
        rows = _rows_of(store, inputs, result)

        with store.write() as connection:
            now = find_pool(connection, name, lock=True)
            # After a lost connection this may be another database, where the inbox's ids mean other reports.
            if (
                now is None
                or _history(now) != _history(pool)
                or store.database.reconnections != reconnections
            ):
                continue
            if tick and now.due_at != tick.due_at:
                return None
            if now.version != pool.version:
                if recomputations < RECOMPUTATIONS:
                    recomputations += 1
                    continue
                present = np.array(list(tenant_ids(connection, now).values()), np.int64)
                kept = reports.of_tenants(inputs.pending.records, present)
                rows = rows._replace(filed=filing.rows_of(kept, pool.resources))
            if now.revision != pool.revision:
                result.summary["warnings"].append(_OVERTAKEN)
            epoch = EpochRow(result.epoch.number, _time_of(inputs), result.summary, result.departments)
            _write(connection, now, epoch, key, inputs.pending, rows)
            prune(connection, now, epoch.number, store.retention)
            if tick:
                timers.mark_served(connection, now)
        after = now._replace(latest_epoch=epoch.number, published_at=epoch.created_at)
        store.states.remember(pool, rows.state.stored)
        store.lookups.remember(pool, after, result.allocations)
        return Published(after, epoch, result.allocations)


def _time_of(inputs: Inputs) -> float:
    """Now, unless a grant began or ended during the computation: an epoch has the grants of its time."""
    now, grants = time.time(), inputs.model.grants
    return now if np.array_equal(grants.active(now), grants.active(inputs.moment)) else inputs.moment


def _rows_of(store: Store, inputs: Inputs, result: Computed) -> _Rows:
    model, ids = inputs.model, inputs.model.tenants.ids
    # A step that was given earlier reports again could not be replayed.
    is_checkpoint = inputs.history is not None or is_checkpoint_due(store, inputs.stored, ids)
    stored = inputs.stored.followed_by(result.state, ids, result.counts, is_checkpoint)
    return _Rows(
        epochs.blocks_of(result.allocations),
        filing.rows_of(inputs.pending.records, model.row.resources),
        encode_state(stored, inputs_of(model)),
        _due_for_trimming(stored, result.counts),
    )


def _write(
    connection: Connection,
    pool: PoolRow,
    epoch: EpochRow,
    key: str | None,
    pending: reports.Pending,
    rows: _Rows,
) -> None:
    epochs.insert_epoch(connection, pool, epoch, rows.blocks, key)
    reports.remove_pending(connection, pending)
    filing.file_reports(connection, pool, epoch.number, rows.filed)
    for tenant_id in rows.to_trim:
        filing.trim_reports(connection, pool, tenant_id)
    write_state(connection, pool, rows.state)
    update_pool(connection, pool, latest_epoch=epoch.number, published_at=epoch.created_at)


def _history(pool: PoolRow) -> tuple[object, ...]:
    return pool.id, pool.latest_epoch, pool.published_at


def _due_for_trimming(stored: StoredState, new_reports: Ints) -> list[int]:
    """The tenants whose lifetime count of reports has passed another multiple of half of what is kept."""
    stride = filing.MOST_PER_TENANT // 2
    return stored.ids[stored.counts // stride > (stored.counts - new_reports) // stride].tolist()
