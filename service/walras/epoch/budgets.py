"""From a proposal to the market that an epoch solves: floors, and with credit each tenant's budget."""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch.carry import Previous
from walras.epoch.clearing import Outcome
from walras.epoch.credit import Accounts, Loans, appetites, arrange_loans, lent_out
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, Tenants
from walras.learning.interface import Proposal
from walras.market.departments.endowments import with_departments, with_idle_departments
from walras.market.departments.tree import Tree
from walras.market.types import LocalPrices, Market
from walras.market.utilities import Family


@dataclass(frozen=True)
class Budgets:
    loans: Loans
    market: Market  # its endowments are those after the loans
    firm_floor: Floats  # (n, m), the part of its minimums that is granted at once, and not at the pool's pace


def budgets_of(
    pool: Pool, tenants: Tenants, terms: Terms, previous: Previous, proposal: Proposal, accounts: Accounts
) -> Budgets:
    quota, utilities = terms.own_quota, proposal.utilities
    firm = np.where(tenants.pinned[:, None], quota, np.clip(proposal.floor, terms.minimum, quota))
    floor = np.maximum(firm, proposal.kept[:, None] * quota)
    loans, endowment = Loans(np.ones(len(quota)), 1.0), terms.entitlement
    if pool.credit_epochs and not pool.paused and len(quota):
        worth = terms.entitlement @ previous.prices

        def multiple(bundles: Floats) -> Floats:
            return np.divide(bundles @ previous.prices, worth, out=np.ones_like(worth), where=worth > 0)

        usable = np.where(tenants.pinned[:, None], terms.entitlement, _dearest_usable(terms, previous.prices))
        least = np.maximum(multiple(_with_department_minimums(terms, firm)), proposal.least_spending)
        tree = terms.departments.tree if terms.departments else None
        loans = arrange_loans(accounts, appetites(proposal.aims), worth, least, multiple(usable), tree)
        part = np.minimum(loans.spending / np.maximum(multiple(quota), 1e-9), 1)
        floor = np.maximum(firm, (part * proposal.kept)[:, None] * quota)
        kept = _with_department_minimums(terms, floor)
        endowment = lent_out(loans, terms.entitlement, np.maximum(quota, kept), kept, previous.prices)
        # A learned curve describes the mix that the tenant wants, whatever it spends.
        is_local = tenants.learning & (tenants.family == Family.AUTO) & (pool.learner == "safe")
        stretch = np.where(is_local, np.maximum(part * np.maximum(loans.spending, 1), 1e-3), 1.0)
        utilities = replace(utilities, unit=utilities.unit * stretch[:, None])
    limit = np.where(tenants.pinned[:, None], quota, terms.limit)
    groups = terms.groups if terms.groups.limited else None
    market = Market(utilities.restricted_to(terms.usable > 0), endowment, floor, limit, groups)
    if (bounds := terms.departments) and len(quota):
        endowment = with_idle_departments(
            endowment, bounds.tree, terms.department_entitlement, terms.capacity
        )
        owned = np.clip(endowment, floor, terms.standing_quota)
        market = with_departments(
            replace(market, endowment=endowment), bounds, owned, np.minimum(owned, quota)
        )
    return Budgets(loans, market, np.where(proposal.guarded[:, None], floor, firm))


def settled(
    pool: Pool,
    tenants: Tenants,
    terms: Terms,
    accounts: Accounts,
    shares: Floats,
    outcome: Outcome,
    loans: Loans,
) -> Accounts:
    """The accounts after the epoch. Where the scheduler lends, a tenant pays for what it uses."""
    if not pool.credit_epochs:
        return accounts
    by_usage = (pool.lending == "scheduler") & ~np.isnan(tenants.usage)
    held = np.where(by_usage, tenants.usage, shares)
    spent = held @ outcome.prices
    if terms.departments and outcome.local:
        bought = held - terms.standing_quota
        spent += _paid_inside(terms.departments.tree, outcome, outcome.local, bought, accounts.size)
    return accounts.settled(terms.entitlement @ outcome.prices, spent, loans.rates)


def _paid_inside(tree: Tree, outcome: Outcome, local: LocalPrices, bought: Floats, size: Floats) -> Floats:
    """What each tenant (n,) has paid the others in its departments in rents and subsidies, at pool prices.

    Without it, a fair trade at a department's prices would count as a loan at the pool's.
    """
    held, sizes = tree.sums(outcome.equilibrium), tree.sums(size[:, None])[:, 0]
    prices, paid = np.tile(outcome.prices, (len(held), 1)), np.zeros(len(size))
    for level, above in zip(tree.levels, tree.above, strict=True):
        outer, inner, markup = prices[tree.parent[level]], local.prices[level], np.zeros(held.shape)
        # Scaled so that what the department holds is worth the same inside as outside.
        outside, inside = ((each * held[level]).sum(axis=1, keepdims=True) for each in (outer, inner))
        prices[level] = np.where(inside > 0, inner * outside / np.where(inside > 0, inside, 1.0), outer)
        markup[level] = prices[level] - outer
        own = (markup[above] * bought).sum(axis=1)
        returned = tree.sums(own[:, None])[:, 0] / np.where(sizes > 0, sizes, 1.0)
        paid += (own - size * returned[above]) * (above >= 0)
    return paid


def _with_department_minimums(terms: Terms, floor: Floats) -> Floats:
    """What is never lent (n, m): the `floor`, and each tenant's part of its departments' minimums."""
    if (bounds := terms.departments) is None:
        return floor
    return bounds.raised(bounds.raised(floor, terms.own_quota), terms.standing_quota)


def _dearest_usable(terms: Terms, prices: Floats) -> Floats:
    """The bundle (n, m) of the greatest worth within each tenant's limits."""
    bundles = np.minimum(terms.limit, terms.capacity)
    for members, limit in zip(terms.groups.members, terms.groups.limit.T, strict=True):
        columns = np.flatnonzero(members)[np.argsort(-prices[members], kind="stable")]
        bundles[:, columns] = np.diff(
            np.minimum(bundles[:, columns].cumsum(axis=1), limit[:, None]), prepend=0
        )
    return bundles
