"""After PostgreSQL has crashed or failed over, compute the learner's memory again from its checkpoint."""

import logging
from dataclasses import fields, replace
from typing import Any

from walras.arrays import Ints
from walras.engine.cached_store import Store
from walras.engine.pool_arrays import Model, pool_of
from walras.epoch import Tenants, step
from walras.epoch.carry import former_rows
from walras.formats.logs import event
from walras.store.filing import reports_learned_by
from walras.store.pools import PoolRow
from walras.store.reports import as_reports
from walras.store.states import (
    StepInputs,
    StoredState,
    as_loaded,
    memory_of,
    read_stamp,
    read_step,
    with_memory,
)

CHECKPOINT_EVERY = 32
REPLAYING = "the database lost the learner's working memory; replaying the epochs since its checkpoint"


def is_checkpoint_due(store: Store, stored: StoredState, ids: Ints) -> bool:
    """A replay needs the reports since the last one, and a deleted tenant's memory should not linger."""
    if (former_rows(ids, stored.ids) < 0).any():
        return True
    return stored.state.epoch + 1 - stored.checkpoint >= min(CHECKPOINT_EVERY, store.retention.reports)


def inputs_of(model: Model) -> StepInputs:
    """The endowments hold the grants of that moment, so a replay does not depend on the clock."""
    arrays = {
        each.name: getattr(model.tenants, each.name) for each in fields(Tenants) if each.name != "names"
    }
    settings = {"pool": model.row.config_now, "names": model.tenants.names}
    if model.departments:
        settings["departments"] = {row.name: row.config for row in model.departments}
    return StepInputs(settings, arrays)


def recover(store: Store, pool: PoolRow, stored: StoredState) -> None:
    """Bring a state that is behind up to date in the cache, unless a newer one is stored meanwhile.

    The step is deterministic, so this gives the very memory that was lost. Where it cannot, because reports
    were thinned or erased, only the memory differs: amounts and balances are those that were published.
    """
    state = stored.state
    event(logging.WARNING, REPLAYING, pool=pool.name, epochs=pool.latest_epoch - state.epoch)
    for number in range(state.epoch + 1, pool.latest_epoch + 1):
        with store.read() as connection:
            if read_stamp(connection, pool) != stored.stamp:
                return
            logged = read_step(connection, pool, number)
            settings = pool_of(logged.inputs.settings["pool"], logged.inputs.settings.get("departments", {}))
            records = reports_learned_by(connection, pool, number, settings.resources)
        blank = Tenants.default(
            tuple(logged.inputs.settings["names"]), len(settings.resources), len(settings.groups)
        )
        arrays: dict[str, Any] = logged.inputs.arrays
        tenants = replace(blank, **arrays)
        state = as_loaded(step(settings, tenants, state, as_reports(records, tenants))[1])
        # After an upgrade, the logged state may be of an older version than this memory.
        if state.header.get("version") == logged.rest.header.get("version"):
            state = with_memory(logged.rest, memory_of(state))
    store.states.remember(pool, replace(stored, state=state, checkpoint=0, is_behind=False))
