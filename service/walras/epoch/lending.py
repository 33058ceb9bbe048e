"""Scheduler lending: quotas are guarantees, so demand says only how far a tenant trades its own."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, Tenants
from walras.learning.interface import Proposal
from walras.market.rounding import round_down

# Marginal values are taken at no less than this share of a capacity, since at 0 some are infinite.
LEAST_AMOUNT = 1e-3


def preference_of(tenants: Tenants, terms: Terms, proposal: Proposal) -> Floats:
    """What one more base unit does for each tenant (n, m): as learned, or else at its own quota."""
    learning = tenants.learning
    if learning.all():
        return proposal.marginal
    at = np.maximum(terms.own_quota, LEAST_AMOUNT * terms.capacity)
    return np.where(learning[:, None], proposal.marginal, proposal.utilities.marginal(at))


def guaranteed(pool: Pool, tenants: Tenants, terms: Terms, preference: Floats) -> Floats:
    """The part of each own quota (n, m) that is not for sale: all of it while the tenant is idle, and with
    few jobs the member of each group that serves it best."""
    if pool.lending == "market":
        return terms.minimum
    own, groups = terms.own_quota, terms.groups
    kept = (tenants.demand <= own) & ~groups.members.any(axis=0)
    for members, demand in zip(groups.members, tenants.group_demand.T, strict=True):
        demand = np.minimum(demand, tenants.demand[:, members].sum(axis=1))[:, None]
        held = own[:, members]
        value = np.where(held > 0, np.nan_to_num(preference[:, members]), -np.inf)
        best = value == value.max(axis=1, keepdims=True)
        kept[:, members] = (demand == 0) | (best & (demand < held.sum(axis=1, keepdims=True)))
    return own * kept


def within_demand(pool: Pool, tenants: Tenants, terms: Terms) -> Terms:
    """The terms on which nobody buys more than its demand or its own quota, whichever is greater."""
    if pool.lending == "market":
        return terms
    own, groups = terms.own_quota, terms.groups
    return replace(
        terms,
        limit=np.clip(round_down(tenants.demand, pool.step), own, terms.limit),
        groups=replace(
            groups, limit=np.minimum(np.maximum(tenants.group_demand, groups.sums(own)), groups.limit)
        ),
    )
