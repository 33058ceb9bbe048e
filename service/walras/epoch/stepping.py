"""The step itself: learn, solve, pace, round."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, NamedArrays
from walras.epoch.beliefs import beliefs_of
from walras.epoch.budgets import budgets_of, settled
from walras.epoch.carry import Previous, previous_of, state_after
from walras.epoch.clearing import Solver, opening_within_bounds, outcome_of
from walras.epoch.credit import Accounts
from walras.epoch.lending import guaranteed, preference_of, within_demand
from walras.epoch.pacing import paced
from walras.epoch.performance import means_by_tenant, predicted_gain
from walras.epoch.recall import learner_of
from walras.epoch.speeds import with_speeds
from walras.epoch.terms import Terms, terms_of
from walras.epoch.turns import in_turns
from walras.epoch.types import Epoch, Pool, State, Tenants
from walras.epoch.usage import Usage, usage_floor
from walras.epoch.versions import current
from walras.learning.interface import Reports
from walras.market.damping import movement
from walras.market.departments.rounding import round_within_bounds
from walras.market.settlement import trim_to_capacity
from walras.market.solver import solve


def step(
    pool: Pool,
    tenants: Tenants,
    state: State,
    reports: Reports,
    history: Reports | None = None,
    solver: Solver = solve,
) -> tuple[Epoch, State]:
    """Compute the next epoch. `history` holds the earlier reports of the tenants in `needs_history`."""
    terms, state, number = terms_of(pool, tenants), current(state), state.epoch + 1
    previous = previous_of(pool, tenants, terms, state)
    previous.last_heard[reports.tenant] = number
    proposal, memory = beliefs_of(pool, tenants, terms, state, previous, reports, history)
    proposal, speeds = with_speeds(pool, tenants, terms, state, reports, proposal)
    preference, usage = preference_of(tenants, terms, proposal), Usage.seen(pool, tenants, state)
    unreleased, seen = usage_floor(pool, tenants, terms, state, previous, usage) if usage else (0.0, {})
    floor = np.maximum(guaranteed(pool, tenants, terms, preference), unreleased)
    proposal = replace(proposal, floor=np.maximum(proposal.floor, floor))

    accounts = Accounts.opened(previous.credit, terms.entitlement, terms.capacity, pool.credit_epochs)
    budgets = budgets_of(pool, tenants, within_demand(pool, tenants, terms), previous, proposal, accounts)
    market = budgets.market
    outcome = outcome_of(pool, terms, proposal, market, solver)

    shares, proposed, trade_terms = outcome.equilibrium, None, terms
    dither = np.zeros_like(shares)
    if pool.observe:
        proposed = _published(pool, terms, previous, shares)[1]
        outcome, terms = replace(outcome, status="observing"), terms_of(replace(pool, paused=True), tenants)
        shares = terms.own_quota
    elif outcome.status == "warmup" and proposal.opening is not None:
        shares = opening_within_bounds(proposal.opening, tenants, terms, market)
    elif outcome.status == "solved" and learner_of(pool).damped:
        shares, dither = paced(pool, tenants, terms, previous, accounts, budgets, outcome, proposal)
    shares, rounded, remainder = _published(pool, terms, previous, shares + dither)
    traded = outcome.equilibrium if pool.observe else np.maximum(shares - dither, 0)

    amounts, rate, turns = rounded, 1.0, NamedArrays()
    if outcome.status == "solved":
        rate = budgets.loans.rate
        accounts = settled(pool, tenants, terms, accounts, shares, outcome, budgets.loans)
        if usage:
            amounts, turns = in_turns(pool, tenants, terms, state, previous, usage, rounded, preference)

    epoch = Epoch(
        number=number,
        status=outcome.status,
        warnings=terms.warnings + proposal.warnings + outcome.warnings,
        certificate=outcome.certificate,
        prices=rate * outcome.prices * pool.unit,
        capacity=terms.capacity,
        movement=movement(previous.amounts if state.epoch else amounts, amounts, terms.capacity),
        budgets=rate * outcome.budgets,
        entitlement=terms.entitlement,
        equilibrium=outcome.equilibrium,
        amounts=amounts,
        minimum=terms.minimum,
        floor=np.clip(shares, budgets.firm_floor, market.minimum),
        limit=terms.limit,
        silent=proposal.silent,
        guarded=proposal.guarded,
        pinned=tenants.pinned,
        performance=means_by_tenant(reports.tenant, reports.value, len(tenants.names)),
        predicted_gain=predicted_gain(tenants, trade_terms, proposal, market, traded),
        measured_gain=proposal.measured_gain,
        measured_gain_error=proposal.measured_gain_error,
        balance=accounts.balance,
        load=means_by_tenant(reports.tenant, reports.load, len(tenants.names)),
        usage=tenants.usage,
        preference=preference,
        unresponsive=proposal.unresponsive,
        in_turns=np.asarray((amounts != rounded).any(axis=1)),
        proposed=proposed,
        reserved=terms.reserved,
        department_entitlement=terms.department_entitlement,
    )
    carried = {
        "shares": traded,
        "dither": dither,
        "amounts": amounts,
        "remainder": remainder,
        "last_heard": previous.last_heard,
        "credit": accounts.credit,
        "prices": outcome.prices,
    }
    return epoch, state_after(number, pool, tenants, terms, carried | memory | speeds | seen | turns)


def solve_once(pool: Pool, tenants: Tenants) -> Epoch:
    """A market with no past and no future."""
    return step(pool, tenants, State(), Reports.none(len(pool.resources)))[0]


def _published(pool: Pool, terms: Terms, previous: Previous, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The shares within the capacity to the last digit, the same in whole steps, and what rounding owes."""
    bounds, shares = terms.departments, shares.copy()
    if bounds:
        shares = bounds.fitted(shares, np.minimum(terms.minimum, shares))
    trim_to_capacity(shares, np.where(pool.step > 0, np.inf, terms.capacity), terms.minimum, terms.limit)
    groups = terms.groups if pool.groups else None
    return shares, *round_within_bounds(
        shares, pool.step, terms.capacity, previous.amounts, previous.remainder, groups, bounds
    )
