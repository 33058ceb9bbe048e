"""What the epoch trades on: given utilities and learned ones, as one proposal for the whole pool."""

from dataclasses import replace
from typing import Any

import numpy as np

from walras.arrays import Ints, NamedArrays
from walras.epoch.carry import Previous
from walras.epoch.recall import learner_of, memorise, recall, reports_for, situation_of, spendings_of
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.learning.interface import Proposal, Reports
from walras.market.utilities import Utilities


def beliefs_of(
    pool: Pool,
    tenants: Tenants,
    terms: Terms,
    state: State,
    previous: Previous,
    reports: Reports,
    history: Reports | None,
) -> tuple[Proposal, NamedArrays]:
    """A proposal with a row for every tenant, and the learner's memory for the next state."""
    learning = tenants.learning
    rows = np.flatnonzero(learning)
    if len(rows) == 0:
        return _given(pool, tenants, terms, np.flatnonzero(~learning)), {}
    number = state.epoch + 1
    proposal, memory = learner_of(pool).propose(
        recall(pool, tenants, state, rows),
        situation_of(pool, tenants, terms, previous, number, rows),
        reports_for(learning, reports, history),
        np.random.default_rng([pool.seed, number]),
    )
    if not learning.all():
        others = np.flatnonzero(~learning)
        order = np.argsort(np.concatenate([rows, others]))
        proposal = _merged(proposal, _given(pool, tenants, terms, others), order)
    return proposal, memorise(tenants, rows, memory)


def given_utilities(pool: Pool, tenants: Tenants, rows: Ints) -> Utilities:
    family, theta, rho, f = tenants.family[rows], tenants.theta[rows], tenants.rho[rows], tenants.f[rows]
    return Utilities.declared(family, theta, rho, f, pool.unit, (tenants.phi[rows], tenants.link[rows]))


def _given(pool: Pool, tenants: Tenants, terms: Terms, rows: Ints) -> Proposal:
    utilities = given_utilities(pool, tenants, rows).restricted_to(terms.usable[rows] > 0)
    return Proposal.taken_as_true(utilities, terms.minimum[rows], terms.own_quota[rows], spendings_of(pool))


def _merged(learned: Proposal, given: Proposal, order: Ints) -> Proposal:
    tables: dict[str, Any] = {
        name: np.concatenate([table, getattr(given, name)])[order]
        for name, table in vars(learned).items()
        if isinstance(table, np.ndarray) and name != "opening"
    }
    return replace(
        learned, utilities=Utilities.stacked([learned.utilities, given.utilities]).take(order), **tables
    )
