"""The equilibrium of a market with departments, certified. The solver's page describes the method."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from walras.arrays import Floats
from walras.market.bundles import to_amounts
from walras.market.buyers import BASE, CURVATURE, ROOM
from walras.market.departments.bounds import Bounds
from walras.market.departments.certificate import certify_locally, check_bounds
from walras.market.departments.economy import Economy, economy_of, open_limit
from walras.market.departments.endowments import Ownership, ownership
from walras.market.departments.excess import Point
from walras.market.departments.search import Search
from walras.market.kernel import dense
from walras.market.settlement import locked_prices, trim_to_capacity
from walras.market.tolerances import DUST, MAX_OVERSPENDING, ROUNDING, SLACK
from walras.market.types import Equilibrium, LocalPrices, Market, SolverError


def solve_with_departments(market: Market, solve_flat: Callable[[Market], Equilibrium]) -> Equilibrium:
    """Departments change nothing where no bound of theirs binds and no tenant leaves money unspent."""
    bounds, quota = market.departments, market.quota
    assert bounds is not None and quota is not None
    with suppress(SolverError):
        flat = solve_flat(replace(market, departments=None))
        check_bounds(bounds, flat.allocation)
        if flat.budgets.sum() <= 1 + MAX_OVERSPENDING:
            return flat
    owned = ownership(market.endowment, quota, bounds)
    open_market = replace(market, limit=open_limit(market, bounds))
    failure = SolverError("the search for the departments' prices did not converge")
    with np.errstate(all="ignore"):  # a step too far ends in a residual that is not finite, and is cut
        search = Search(economy_of(open_market, bounds, owned))
        for point in search.cleared_points():
            local = _local_prices(search.economy, bounds, market.minimum, point)
            for clean in (True, False):
                allocation = _purchases(search.economy, open_market, point, clean)
                allocation = _settled(open_market, bounds, owned, local, allocation)
                try:
                    found = certify_locally(open_market, bounds, owned, allocation, local, search.evaluations)
                except SolverError as error:
                    failure = error
                    continue
                return Equilibrium(allocation, *_published(market, bounds, allocation, local), found, local)
    raise failure


def _local_prices(economy: Economy, bounds: Bounds, minimum: Floats, point: Point) -> LocalPrices:
    """Per base unit, with no multiplier on a slack bound, and in the parent's money unless that is idle."""
    m, budget = len(economy.measure), economy.budget
    multipliers = np.where(point.slack > SLACK, 0.0, np.exp(point.prices.logs))
    weight, discount = multipliers[:, budget], 1 + multipliers[:, budget + 1 :]
    rent, group_rent = multipliers[:, :m] / economy.measure, multipliers[:, m:budget]
    sated, exchange = weight == 0, np.ones(len(weight))
    sated[-1], exchange[-1] = False, 1 / (float(rent[-1] @ economy.measure) or 1.0)
    prices, rent = np.zeros(rent.shape), rent + bounds.groups.spread(group_rent, 0.0)
    prices[-1] = rent[-1] * exchange[-1]
    for level in economy.levels:
        above, idle = economy.parent[level], sated[level]
        exchange[level] = np.where(idle, 1.0, exchange[above] / weight[level])
        undiscounted = prices[above] * ~idle[:, None] + rent[level] * exchange[level, None]
        prices[level] = undiscounted / discount[level]
    budgets, department = np.empty(len(minimum)), bounds.tree.department
    budgets[economy.order] = point.purchases.budgets
    budgets = budgets * exchange[department] + (prices[department] * minimum).sum(axis=1)
    return LocalPrices(prices, group_rent * exchange[:, None], sated, budgets)


def _purchases(economy: Economy, market: Market, point: Point, clean: bool) -> Floats:
    """The amounts (n, m). If `clean`, those a hair from a bound are moved onto it."""
    members, order, bought = economy.members, economy.order, point.purchases.bought.copy()
    curves = members.buyers.curves
    if clean:
        cost = bought * np.repeat(point.prices.quotes.prices, np.diff(members.ends, prepend=0), axis=0)
        dust = (bought < DUST * members.buyers.typical[:, None]) & (
            cost < DUST * point.purchases.budgets[:, None]
        )
        bought[dust & ((curves[:, BASE] > 0) | (curves[:, CURVATURE] == 0))] = 0.0
        bought = np.where(bought >= curves[:, ROOM] * (1 - DUST), curves[:, ROOM], bought)
    to_amounts(bought, curves, economy.measure, dense(market.minimum[order]), dense(market.limit[order]))
    allocation = np.empty(bought.shape)
    allocation[order] = bought
    return allocation


def _settled(market: Market, bounds: Bounds, owned: Ownership, local: LocalPrices, bought: Floats) -> Floats:
    """Absorb the search's last errors, and leave what is free and unwanted with its owners."""
    minimum, capacity = market.minimum, owned.inside[-1]
    if market.groups:
        bought = market.groups.fitted(bought, minimum)
    bought = bounds.fitted(bounds.fitted(bought, np.where(bought < market.limit, minimum, bought)), minimum)
    free = (local.prices[bounds.tree.department] == 0) & (local.prices[-1] == 0)
    if free.any():
        claims = np.where(free, np.maximum(bought, np.minimum(owned.tenants, market.limit)), bought)
        claims = bounds.fitted(market.groups.fitted(claims, bought) if market.groups else claims, bought)
        left, claimed = np.maximum(capacity - bought.sum(axis=0), 0.0), (claims - bought).sum(axis=0)
        bought = np.where(
            claimed > left, np.minimum(bought + (claims - bought) * (left / claimed), claims), claims
        )
    allocation = dense(bought)
    trim_to_capacity(allocation, market.endowment.sum(axis=0), minimum, market.limit)
    return allocation


def _published(
    market: Market, bounds: Bounds, allocation: Floats, local: LocalPrices
) -> tuple[Floats, Floats]:
    """The pool's prices, at which it is worth 1, and the budgets at those."""
    prices, capacity = local.prices[-1], market.endowment.sum(axis=0)
    inner = local.prices[bounds.tree.department]
    budgets = np.where(
        inner.any(axis=1), allocation @ prices, np.maximum(allocation @ prices, market.endowment @ prices)
    )
    budgets = np.where((inner == prices).all(axis=1) & prices.any(), local.budgets, budgets)
    supply = (market.endowment - market.minimum).sum(axis=0)
    wanted = ((market.utilities.theta > 0) & (market.limit > market.minimum)).any(axis=0)
    if (locked := wanted & (capacity > 0) & (supply <= ROUNDING * capacity)).any():
        spare = np.maximum(budgets - market.minimum @ prices, 0.0)
        prices = locked_prices(market, capacity, locked, allocation, prices, spare)
        budgets = spare + market.minimum @ prices
    worth = float(prices @ capacity) or 1.0
    return prices / worth, budgets / worth
