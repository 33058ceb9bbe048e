"""The market's answer, or what stands in for it when a pool is paused or opening, or the solver fails."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, Status, Tenants
from walras.learning.interface import Proposal
from walras.market.departments.endowments import handed_down
from walras.market.entitlements import even_prices
from walras.market.types import Certificate, Equilibrium, LocalPrices, Market, SolverError

Solver = Callable[[Market], Equilibrium]


@dataclass(frozen=True)
class Outcome:
    status: Status
    equilibrium: Floats
    prices: Floats  # per base unit
    budgets: Floats
    certificate: Certificate | None = None
    warnings: tuple[str, ...] = ()
    local: LocalPrices | None = None


def outcome_of(pool: Pool, terms: Terms, proposal: Proposal, market: Market, solver: Solver) -> Outcome:
    if pool.paused:
        return _without_trade("paused", terms)
    if proposal.opening is not None:
        return _without_trade("warmup", terms)
    try:
        answer = solver(market)
    except SolverError as error:
        with suppress(SolverError):
            if market.departments:
                own = np.clip(terms.own_quota, market.minimum, market.endowment)
                answer = solver(handed_down(market, market.departments, own))
                warning = (
                    "the solver found no prices for the departments, so each tenant trades within a fixed "
                    f"part of their minimums and limits, and idle quota goes to all alike: {error}"
                )
                return replace(_solved(answer), warnings=(warning,))
        warning = f"the solver failed, so every tenant has its quota: {error}"
        return replace(_without_trade("fallback", terms), warnings=(warning,))
    return _solved(answer)


def _solved(answer: Equilibrium) -> Outcome:
    return Outcome(
        "solved", answer.allocation, answer.prices, answer.budgets, answer.certificate, local=answer.local
    )


def _without_trade(status: Status, terms: Terms) -> Outcome:
    prices = even_prices(terms.capacity)
    return Outcome(status, terms.own_quota, prices, terms.entitlement @ prices)


def opening_within_bounds(opening: Floats, tenants: Tenants, terms: Terms, market: Market) -> Floats:
    """Minimums and pins come first; the opening phase hands out the rest."""
    kept = np.where(tenants.pinned[:, None], terms.own_quota, terms.minimum)
    if terms.departments:
        kept = terms.departments.raised(kept, terms.own_quota)
    free = np.maximum(terms.capacity - kept.sum(axis=0), 0) / np.where(terms.capacity > 0, terms.capacity, 1)
    amounts = terms.groups.fitted(np.minimum(kept + opening * free, market.limit), kept)
    return terms.departments.fitted(amounts, kept) if terms.departments else amounts
