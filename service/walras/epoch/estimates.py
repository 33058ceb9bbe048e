"""Describe one tenant's utility, whether it is learned or given."""

import numpy as np

from walras.arrays import Floats
from walras.epoch.beliefs import given_utilities
from walras.epoch.carry import previous_of
from walras.epoch.recall import learner_of, recall, situation_of
from walras.epoch.terms import Terms, terms_of
from walras.epoch.types import Pool, State, Tenants
from walras.epoch.versions import current
from walras.learning.interface import Estimate, Interval
from walras.market.utilities import Family

CURVE_POINTS = 25
# Marginal values of a given utility are differences over this share of the capacity.
NUDGE = 1e-7


def estimate(pool: Pool, tenants: Tenants, state: State, row: int) -> Estimate:
    terms, state = terms_of(pool, tenants), current(state)
    previous = previous_of(pool, tenants, terms, state)
    if not tenants.learning[row]:
        return _given(pool, tenants, terms, previous.shares[row], row)
    rows = np.array([row])
    situation = situation_of(pool, tenants, terms, previous, state.epoch + 1, rows)
    return learner_of(pool).estimate(recall(pool, tenants, state, rows), situation)


def _given(pool: Pool, tenants: Tenants, terms: Terms, at: Floats, row: int) -> Estimate:
    utilities = given_utilities(pool, tenants, np.array([row])).restricted_to(terms.usable[[row]] > 0)

    def utility(bundles: Floats) -> Floats:
        flat = bundles.reshape(-1, len(at))
        return utilities.take(np.zeros(len(flat), np.int64)).utility(flat).reshape(bundles.shape[:-1])

    nudge = NUDGE * np.maximum(terms.capacity, pool.unit)
    reach = np.minimum(2 * np.maximum(at, terms.entitlement[row]), terms.capacity)
    curve_amounts = reach[:, None] * np.linspace(0, 1, CURVE_POINTS)
    varied = np.eye(len(at), dtype=bool)[:, None, :]
    own = utility(terms.own_quota[row])
    return Estimate(
        shape=Family(tenants.family[row]).name.lower(),
        at=at,
        marginal_value=_exact((utility(at + np.diag(nudge)) - utility(at)) / nudge),
        theta=_exact(tenants.theta[row]),
        gain=_exact(np.asarray(utility(at) / own)) if own > 0 else None,
        noise=None,
        fit=None,
        curve_amounts=curve_amounts,
        curves=_exact(utility(np.where(varied, curve_amounts[:, :, None], at))),
    )


def _exact(value: Floats) -> Interval:
    return Interval(value, value, value)
