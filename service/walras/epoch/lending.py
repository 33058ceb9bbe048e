"""Scheduler lending: quotas are guarantees, so demand says only how far a tenant trades its own."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Mask
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, Tenants
from walras.market.rounding import round_down
from walras.market.types import Market
from walras.market.utilities import Utilities

# Marginal values are taken at no less than this share of a capacity, since at 0 some are infinite.
LEAST_AMOUNT = 1e-3


def preference_of(utilities: Utilities, terms: Terms) -> Floats:
    """What one more base unit does for each tenant (n, m) at its own quota."""
    at = np.maximum(terms.own_quota, LEAST_AMOUNT * terms.capacity)
    return np.where(terms.capacity > 0, utilities.marginal(at), 0.0)


def with_guarantees(pool: Pool, tenants: Tenants, terms: Terms, market: Market, preference: Floats) -> Market:
    """The market in which nobody buys more than its demand or its own quota, whichever is greater."""
    own, groups = terms.own_quota, terms.groups
    most = np.maximum(tenants.group_demand, groups.sums(own))
    kept = np.where(_kept(tenants, terms, preference), np.minimum(own, market.endowment), 0.0)
    groups = replace(groups, limit=np.minimum(groups.limit, most))
    return replace(
        market,
        minimum=np.maximum(market.minimum, kept),
        limit=np.minimum(market.limit, np.maximum(round_down(tenants.demand, pool.step), own)),
        groups=groups,
    )


def _kept(tenants: Tenants, terms: Terms, preference: Floats) -> Mask:
    """Where a tenant's own quota is not for sale (n, m): all of it if it is idle, and with few jobs the
    member of each group that serves it best."""
    own, groups = terms.own_quota, terms.groups
    kept = (tenants.demand <= own) & ~groups.members.any(axis=0)
    for members, demand in zip(groups.members, tenants.group_demand.T, strict=True):
        demand = np.minimum(demand, tenants.demand[:, members].sum(axis=1))[:, None]
        held = own[:, members]
        value = np.where(held > 0, np.nan_to_num(preference[:, members]), -np.inf)
        best = value == value.max(axis=1, keepdims=True)
        kept[:, members] = (demand == 0) | (best & (demand < held.sum(axis=1, keepdims=True)))
    return kept
