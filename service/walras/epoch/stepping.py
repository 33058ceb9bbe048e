"""The step itself: learn, solve, pace, round."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats, Ints
from walras.epoch.beliefs import beliefs_of
from walras.epoch.budgets import Budgets, budgets_of
from walras.epoch.carry import Previous, previous_of, state_after
from walras.epoch.credit import Accounts, called_in, even_prices
from walras.epoch.lending import preference_of, with_guarantees
from walras.epoch.memory import learner_of
from walras.epoch.pacing import paced
from walras.epoch.terms import Terms, terms_of
from walras.epoch.types import Epoch, Pool, State, Status, Tenants
from walras.epoch.versions import current
from walras.learning.interface import Proposal, Reports
from walras.market.damping import movement
from walras.market.rounding import round_in_turns
from walras.market.settlement import trim_to_capacity
from walras.market.solver import solve
from walras.market.types import Certificate, Equilibrium, Market, SolverError

Solver = Callable[[Market], Equilibrium]


@dataclass(frozen=True)
class _Outcome:
    status: Status
    equilibrium: Floats
    prices: Floats  # per base unit
    budgets: Floats
    certificate: Certificate | None = None
    warnings: tuple[str, ...] = ()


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
    accounts = Accounts.opened(previous.credit, terms.entitlement, terms.capacity, pool.credit_epochs)
    budgets = budgets_of(pool, tenants, terms, previous, proposal, accounts)
    market = _market(tenants, terms, budgets)
    preference = preference_of(market.utilities, terms)
    if pool.lending == "scheduler":
        market = with_guarantees(pool, tenants, terms, market, preference)
    firm_floor = np.where(market.minimum > budgets.floor, market.minimum, budgets.firm_floor)
    outcome = _outcome(pool, terms, proposal, market, solver)

    shares = outcome.equilibrium
    proposed = None
    if pool.observe:
        proposed = _published(pool, terms, previous, shares)[1]
        outcome, terms = replace(outcome, status="observing"), terms_of(replace(pool, paused=True), tenants)
        shares = terms.own_quota
    elif outcome.status == "warmup" and proposal.opening is not None:
        shares = _opening_within_bounds(proposal.opening, tenants, terms, market)
    elif outcome.status == "solved" and learner_of(pool).damped:
        if pool.credit_epochs:
            start = called_in(
                accounts, budgets.loans, terms.entitlement, previous.shares, shares, outcome.prices
            )
            previous = replace(previous, shares=start)
        bounds = replace(market, minimum=firm_floor)
        shares = paced(pool, tenants, terms, previous, bounds, outcome.equilibrium, proposal.silent)
    shares, amounts, remainder = _published(pool, terms, previous, shares)
    rate = budgets.loans.rate if outcome.status == "solved" else 1.0
    if outcome.status == "solved" and pool.credit_epochs:
        by_usage = (pool.lending == "scheduler") & ~np.isnan(tenants.usage)
        accounts = accounts.settled(
            terms.entitlement, np.where(by_usage, tenants.usage, shares), outcome.prices, rate
        )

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
        floor=np.clip(shares, firm_floor, market.minimum),
        limit=terms.limit,
        silent=proposal.silent,
        guarded=proposal.guarded,
        pinned=tenants.pinned,
        performance=_means(reports.tenant, reports.value, len(tenants.names)),
        predicted_gain=_predicted_gain(tenants, terms, proposal, market, shares),
        measured_gain=proposal.measured_gain,
        measured_gain_error=proposal.measured_gain_error,
        balance=accounts.balance,
        load=_means(reports.tenant, reports.load, len(tenants.names)),
        usage=tenants.usage,
        preference=preference,
        unresponsive=proposal.unresponsive,
        proposed=proposed,
    )
    carried = {
        "shares": outcome.equilibrium if pool.observe else shares,
        "amounts": amounts,
        "remainder": remainder,
        "last_heard": previous.last_heard,
        "credit": accounts.credit,
        "prices": outcome.prices,
    }
    return epoch, state_after(number, pool, tenants, terms, carried | memory)


def solve_once(pool: Pool, tenants: Tenants) -> Epoch:
    """A market with no past and no future."""
    return step(pool, tenants, State(), Reports.none(len(pool.resources)))[0]


def _market(tenants: Tenants, terms: Terms, budgets: Budgets) -> Market:
    pinned = tenants.pinned[:, None]
    return Market(
        budgets.utilities.restricted_to(terms.usable > 0),
        budgets.endowment,
        minimum=budgets.floor,
        limit=np.where(pinned, terms.own_quota, terms.limit),
        groups=terms.groups,
    )


def _outcome(pool: Pool, terms: Terms, proposal: Proposal, market: Market, solver: Solver) -> _Outcome:
    if pool.paused:
        return _without_trade("paused", terms)
    if proposal.opening is not None:
        return _without_trade("warmup", terms)
    try:
        answer = solver(market)
    except SolverError as error:
        warning = f"the solver failed, so every tenant has its entitlement: {error}"
        return replace(_without_trade("fallback", terms), warnings=(warning,))
    return _Outcome("solved", answer.allocation, answer.prices, answer.budgets, answer.certificate)


def _without_trade(status: Status, terms: Terms) -> _Outcome:
    prices = even_prices(terms.capacity)
    return _Outcome(status, terms.own_quota, prices, terms.entitlement @ prices)


def _opening_within_bounds(opening: Floats, tenants: Tenants, terms: Terms, market: Market) -> Floats:
    """Minimums and pins come first; the opening phase hands out the rest."""
    kept = np.where(tenants.pinned[:, None], terms.own_quota, terms.minimum)
    free = np.maximum(terms.capacity - kept.sum(axis=0), 0) / np.where(terms.capacity > 0, terms.capacity, 1)
    return terms.groups.fitted(np.minimum(kept + opening * free, market.limit), kept)


def _published(pool: Pool, terms: Terms, previous: Previous, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The shares within the capacity to the last digit, the same in whole steps, and what rounding owes."""
    shares = shares.copy()
    trim_to_capacity(shares, np.where(pool.step > 0, np.inf, terms.capacity), terms.minimum, terms.limit)
    return shares, *round_in_turns(
        shares,
        pool.step,
        terms.capacity,
        previous.amounts,
        previous.remainder,
        terms.groups if pool.groups else None,
    )


def _means(rows: Ints, values: Floats, tenants: int) -> Floats:
    known = ~np.isnan(values)
    rows, values = rows[known], values[known]
    counts = np.bincount(rows, minlength=tenants)
    # Divided before they are summed, so that huge values cannot overflow.
    means = np.bincount(rows, values / counts[rows], minlength=tenants)
    return np.where(counts > 0, means, np.nan)


def _predicted_gain(
    tenants: Tenants, terms: Terms, proposal: Proposal, market: Market, shares: Floats
) -> Floats:
    learning = tenants.learning
    if learning.all():
        return proposal.predicted_gain
    with np.errstate(all="ignore"):
        gain = market.utilities.utility(shares) / market.utilities.utility(terms.own_quota)
    return np.where(learning, proposal.predicted_gain, np.where(np.isfinite(gain), gain, np.nan))
