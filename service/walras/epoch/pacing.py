"""Decide what moves at once and what moves within the pool's bound."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Mask
from walras.epoch.budgets import Budgets
from walras.epoch.carry import Previous
from walras.epoch.clearing import Outcome
from walras.epoch.credit import Accounts, called_in
from walras.epoch.dither import KEPT, RESERVED, dither_of
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, Tenants
from walras.learning.interface import Proposal
from walras.market.damping import approach, held_still, movement, settle
from walras.market.departments.parts import within_bounds
from walras.market.types import Market

# How far under its own quota's utility another tenant's urgent change may leave a tenant before that
# tenant is moved at once too. A sampled utility is uncertain by more than this; a given one is exact.
SAMPLED_TOLERANCE = 5e-3
GIVEN_TOLERANCE = 1e-9
# A learning tenant stays as it is while no amount would change by more than this share, and its utility
# would not gain more than that one. Draws and noise would otherwise move every quota in every epoch.
SLIGHT_CHANGE = 0.05
SLIGHT_GAIN = 3e-3
# An amount this close to a bound, as a share of capacity, was at that bound.
AT_BOUND = 1e-7


def paced(
    pool: Pool,
    tenants: Tenants,
    terms: Terms,
    previous: Previous,
    accounts: Accounts,
    budgets: Budgets,
    outcome: Outcome,
    proposal: Proposal,
) -> tuple[Floats, Floats]:
    """The shares to publish, before rounding, and the dither to add to them."""
    market, equilibrium = replace(budgets.market, minimum=budgets.firm_floor), outcome.equilibrium
    if pool.credit_epochs:
        held = called_in(
            accounts, budgets.loans, terms.entitlement, previous.shares, equilibrium, outcome.prices
        )
        previous = replace(previous, shares=held)
    # A newcomer, or anyone after a change of capacity, goes straight to a bundle that is sure to be no
    # worse. One that rests on a sampled utility is approached from the tenant's own quota or former share.
    afresh = ~previous.present | (not previous.same_capacity)
    urgent = (afresh & (~tenants.learning | proposal.silent)) | _bounds_changed(tenants, terms, previous)
    start = settle(market, previous.shares, equilibrium, urgent, _assured(tenants, terms, previous, market))
    # Where the scheduler lends, or a group's limit binds, amounts are not what a tenant comes to hold.
    is_free = (pool.lending == "market") & ~tenants.pinned & np.isinf(terms.groups.limit).all(axis=1)
    swing = np.where(is_free, proposal.swing, np.nan)
    swings = np.nan_to_num(swing).any() or previous.dither.any()
    room = RESERVED * pool.max_movement * swings
    shares = approach(start, equilibrium, terms.capacity, pool.max_movement - room)
    still = tenants.learning & ~(urgent | afresh) & _is_slight(budgets.market, previous.shares, equilibrium)
    if still.any():
        calm = within_bounds(market.departments, held_still, previous.shares, shares, still)
        shares = shares if terms.groups.exceeded(calm).any() else calm
    shares = np.clip(shares, market.minimum, market.limit)
    if not swings:
        return shares, np.zeros_like(shares)
    least = np.clip(KEPT * terms.own_quota, market.minimum, shares)
    most = np.where(is_free[:, None], market.limit, shares)
    room = max(room, pool.max_movement - movement(previous.shares, shares, terms.capacity).max())

    def dither(swing: Floats, part: Floats, former: Floats, least: Floats, most: Floats) -> Floats:
        # Departments that swing apart from each other share the room by what they hold.
        whole = terms.capacity if len(part) == len(shares) else part.sum(axis=0)
        return dither_of(swing, part, former, least, most, whole, room)

    tables = swing, shares, previous.dither, least, most
    return shares, within_bounds(market.departments, dither, *tables, base=shares)


def _is_slight(market: Market, held: Floats, equilibrium: Floats) -> Mask:
    """Whose move (n,) is too small to matter, and not needed to keep to a bound."""
    slight = (
        (np.abs(equilibrium - held) <= SLIGHT_CHANGE * held)
        & (market.minimum <= held)
        & (held <= market.limit)
    )
    rows = np.flatnonzero(slight.all(axis=1))
    utility, is_slight = market.utilities.take(rows).utility, np.zeros(len(held), bool)
    is_slight[rows] = utility(held[rows]) >= utility(equilibrium[rows]) * (1 - SLIGHT_GAIN)
    return is_slight


def _bounds_changed(tenants: Tenants, terms: Terms, previous: Previous) -> Mask:
    """Tenants newly pinned, or for whom a minimum, limit or demand that matters has changed."""
    near = AT_BOUND * terms.capacity
    limit_matters = previous.shares >= np.minimum(terms.limit, previous.limit) - near
    minimum_matters = previous.shares <= np.maximum(terms.minimum, previous.minimum) + near
    changed = (limit_matters & (terms.limit != previous.limit)) | (
        minimum_matters & (terms.minimum != previous.minimum)
    )
    return changed.any(axis=1) | terms.groups.exceeded(previous.shares) | (tenants.pinned & ~previous.pinned)


def _assured(tenants: Tenants, terms: Terms, previous: Previous, market: Market) -> Floats:
    """The utility of each own quota; less in proportion for a tenant that already stood below it."""
    utility = market.utilities.utility
    own = utility(terms.own_quota)
    own_before = own if np.array_equal(previous.own_quota, terms.own_quota) else utility(previous.own_quota)
    with np.errstate(all="ignore"):
        standing = np.fmin(utility(previous.shares) / own_before, 1.0)
    return own * standing * (1 - np.where(tenants.learning, SAMPLED_TOLERANCE, GIVEN_TOLERANCE))
