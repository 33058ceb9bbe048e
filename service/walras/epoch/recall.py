"""Hand a learner its memory, its situation and its reports, for today's tenants and resources."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Ints, Mask, NamedArrays
from walras.epoch.carry import Previous, former_columns, former_rows, is_identity
from walras.epoch.credit import SPENDINGS
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.epoch.versions import MEMORY_PREFIX, current
from walras.learning.interface import Learner, Memory, Reports, Situation
from walras.learning.paper.learner import PaperLearner
from walras.learning.safe import SafeLearner, tuning
from walras.market.utilities import Family


def learner_of(pool: Pool) -> Learner:
    return PaperLearner(pool.paper) if pool.learner == "paper" else SafeLearner(tuning.TUNING)


def needs_history(pool: Pool, tenants: Tenants, state: State) -> Mask:
    """The tenants (n,) whose earlier reports the next step must be given again."""
    needed, state = tenants.learning, current(state)
    if learner_of(pool).rereads_history:
        return needed
    rows = np.flatnonzero(needed)
    needed[rows] = _remembered_rows(pool, tenants, state, rows) < 0
    return needed & (former_rows(state.arrays.get("ids"), tenants.ids) >= 0)


def recall(pool: Pool, tenants: Tenants, state: State, rows: Ints) -> Memory:
    """The memory of these learning tenants; blank where there is none, or it no longer applies."""
    learner = learner_of(pool)
    places = _remembered_rows(pool, tenants, state, rows)
    remembered = places >= 0
    if not remembered.any():
        return learner.blank(len(rows), len(pool.resources))

    memory = {
        name.removeprefix(MEMORY_PREFIX): array
        for name, array in state.arrays.items()
        if name.startswith(MEMORY_PREFIX)
    }
    if not is_identity(places, len(state.arrays["model/ids"])):
        memory = {name: array[places] for name, array in memory.items()}
    columns = former_columns(state, pool)
    if not is_identity(columns, len(state.header["resources"])):
        memory = learner.with_resources(memory, columns)
    if not remembered.all():
        for name, blank in learner.blank(int((~remembered).sum()), len(pool.resources)).items():
            # A table that a blank memory does without begins as zeros.
            memory[name][~remembered] = blank if blank.size else 0
    return memory


def memorise(tenants: Tenants, rows: Ints, memory: Memory) -> NamedArrays:
    """The memory, with the model that it was learned under."""
    names = ["ids", "family", "rho", "f", "minimize"]
    if (tenants.family[rows] == Family.GENERAL).any():
        names += ["phi", "link"]
    model = {f"model/{name}": getattr(tenants, name)[rows] for name in names}
    return model | {MEMORY_PREFIX + name: array for name, array in memory.items()}


def _remembered_rows(pool: Pool, tenants: Tenants, state: State, rows: Ints) -> Ints:
    """Each tenant's row in the stored memory, or -1 if it has none that still applies."""
    if state.header.get("learner") != pool.learner or "model/ids" not in state.arrays:
        return np.full(len(rows), -1)
    places = former_rows(state.arrays["model/ids"], tenants.ids[rows])
    valid = (places >= 0) & (state.arrays["model/minimize"][places] == tenants.minimize[rows])
    if not learner_of(pool).rereads_history:
        # Its memory is evidence, to which any family can be fitted.
        return np.where(valid, places, -1)
    for name in ("family", "rho"):
        valid &= state.arrays[f"model/{name}"][places] == getattr(tenants, name)[rows]
    columns = former_columns(state, pool)
    same_f = state.arrays["model/f"][places][:, columns] == tenants.f[rows]
    valid &= (same_f | (columns < 0)).all(axis=1)
    if "model/phi" in state.arrays:
        same_phi = (state.arrays["model/phi"][places][:, columns] == tenants.phi[rows]).all(axis=2)
        valid &= (same_phi | (columns < 0)).all(axis=1)
        valid &= (state.arrays["model/link"][places] == tenants.link[rows]).all(axis=1)
    # A declared family counts in `unit`, so another unit is another model.
    if ((np.take(state.header["unit"], columns) != pool.unit) & (columns >= 0)).any():
        valid &= tenants.family[rows] == Family.AUTO
    return np.where(valid, places, -1)


def situation_of(
    pool: Pool, tenants: Tenants, terms: Terms, previous: Previous, number: int, rows: Ints
) -> Situation:
    return Situation(
        epoch=number,
        pool_size=len(tenants.names),
        position=rows,
        silent_after=pool.silent_after,
        paused=pool.paused or pool.observe,
        observing=pool.observe,
        last_heard=previous.last_heard[rows],
        idle=_is_idle(pool, tenants)[rows],
        capacity=terms.capacity,
        unit=pool.unit,
        step=pool.step,
        entitlement=terms.entitlement[rows],
        minimum=terms.minimum[rows],
        limit=terms.usable[rows],
        held=previous.shares[rows],
        family=tenants.family[rows],
        rho=tenants.rho[rows],
        f=tenants.f[rows],
        phi=tenants.phi[rows],
        link=tenants.link[rows],
        minimize=tenants.minimize[rows],
        risk=tenants.risk[rows],
        own_quota=terms.own_quota[rows],
        published=previous.amounts[rows],
        prices=previous.prices,
        spending=_spending(previous, rows) if pool.credit_epochs else np.ones(len(rows)),
        spendings=spendings_of(pool),
    )


def spendings_of(pool: Pool) -> Floats:
    return SPENDINGS if pool.credit_epochs else SPENDINGS[:0]


def _is_idle(pool: Pool, tenants: Tenants) -> Mask:
    unwanted = tenants.demand == 0
    for group, columns in enumerate(pool.groups):
        unwanted[:, columns] |= tenants.group_demand[:, group, None] == 0
    return np.asarray(unwanted.all(axis=1))


def _spending(previous: Previous, rows: Ints) -> Floats:
    held, own = previous.shares[rows] @ previous.prices, previous.own_quota[rows] @ previous.prices
    return np.divide(held, own, out=np.ones_like(own), where=own > 0)


def reports_for(learning: Mask, reports: Reports, history: Reports | None) -> Reports:
    """The learning tenants' reports, oldest first, with rows counted among those tenants alone."""
    if history is not None and len(history.value):
        reports = Reports.joined(history, reports)
    if learning.all():
        return reports
    kept = reports.take(learning[reports.tenant])
    return replace(kept, tenant=(np.cumsum(learning) - 1)[kept.tenant])
