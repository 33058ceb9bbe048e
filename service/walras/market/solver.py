"""The competitive equilibrium of a market, certified. docs/solver.md describes the method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.certificate import ROUNDING, certify, column_sums
from walras.market.demand import FINEST_SMOOTHING, dense, describe_buyers, within_bounds
from walras.market.prices import Economy, Point, follow_path, settle, starting_point
from walras.market.settlement import fit_to_capacity, locked_prices, return_to_owners, without_dust
from walras.market.types import Equilibrium, Market, SolverError

MIN_SIZE = 1e-9  # so that a tenant entitled to nothing can still use what nobody else wants
_TAX = 1e-8  # the share of all income that joins the dividend, where only that lets an equilibrium exist
_RESTARTS = 24


@dataclass(frozen=True)
class _Stock:
    """What is for sale beyond the minimums. A resource that is neither traded nor locked is free."""

    capacity: Floats  # (m,)
    tradable: Floats  # (n, m), endowment - minimum
    supply: Floats  # (m,), its column sums; 1 for what is not traded
    room: Floats  # (n, m), limit - minimum where the resource is of use
    size: Floats  # (n,), shares of the dividend
    traded: Mask  # (m,), tenants could use more than the supply
    locked: Mask  # (m,), the same, but the minimums leave no supply


def solve(market: Market) -> Equilibrium:
    """Deterministic. Raises SolverError rather than return an answer that fails the certificate."""
    stock = _take_stock(market)
    if not stock.traded.any():
        nothing = np.zeros(len(stock.capacity))
        return _publish(market, stock, np.array(market.minimum, float), nothing, 0.0, 0)
    economy = _economy(market, stock)
    failure = SolverError("the search for prices did not converge")
    for point, iterations in _candidates(economy):
        for clean in (True, False):
            bought = without_dust(economy.buyers, point) if clean else point.bought.copy()
            bounds = dense(market.minimum), dense(market.limit)
            allocation = within_bounds(bought, economy.buyers.curves, stock.supply, *bounds)
            try:
                prices = point.prices / stock.supply
                return _publish(market, stock, allocation, prices, point.dividend[0], iterations)
            except SolverError as error:
                failure = error
    raise failure


def _take_stock(market: Market) -> _Stock:
    capacity = column_sums(market.endowment)
    tradable = market.endowment - market.minimum
    supply = column_sums(tradable)
    room = np.where(market.utilities.theta > 0, market.limit - market.minimum, 0.0)
    present = capacity > 0
    # Utilities rise strictly, so a resource has a price exactly if its limits add up to more than there is.
    scarce = present & (column_sums(room) > supply + 100 * ROUNDING * capacity)
    traded = scarce & (supply > ROUNDING * capacity)
    per_share = present / np.where(present, capacity * np.count_nonzero(present), 1.0)
    size = np.maximum(market.endowment @ per_share, MIN_SIZE)
    size /= size.sum()
    return _Stock(capacity, tradable, np.where(traded, supply, 1.0), room, size, traded, scarce & ~traded)


def _economy(market: Market, stock: _Stock) -> Economy:
    typical = np.maximum(stock.size, 1 / len(stock.size))
    buyers = describe_buyers(
        market.utilities, market.minimum, stock.room, stock.traded, stock.supply, typical
    )
    return Economy(buyers, dense(stock.tradable / stock.supply), stock.size, np.flatnonzero(stock.traded))


def _candidates(economy: Economy) -> Iterator[tuple[Point, int]]:
    """Prices that clear the market, and the evaluations so far. Later tries start elsewhere and go slower."""
    # A tenant that owns some of everything has an income at any prices. Otherwise it may need the dividend.
    tax = 0.0 if economy.tradable[:, economy.traded].min() > _TAX * _TAX else _TAX
    iterations = 0
    for attempt in range(_RESTARTS + 1):
        point = starting_point(economy)
        smoothing, boldness, patience = 0.25, 4.0, 60
        if attempt > 0:
            rng = np.random.default_rng(attempt)
            point.coarse[:] += rng.normal(0, 1, len(point.coarse)) * (attempt > 1)
            smoothing, boldness, patience, tax = 4.0 ** rng.integers(-2, 2), 2.0, 400, _TAX
            for easier_tax in np.geomspace(0.3, 10 * _TAX, 8):
                iterations += settle(economy, point, smoothing, easier_tax, 1e-3, patience)[1]
        solved, evaluations = follow_path(economy, point, smoothing, tax, boldness, patience)
        iterations += evaluations
        if solved and tax > 0:
            untaxed = Point(*(array.copy() for array in point))
            cleared, evaluations = settle(economy, untaxed, FINEST_SMOOTHING, 0.0, 0.0, 5)
            iterations += evaluations
            if cleared:
                yield untaxed, iterations
        if solved:
            yield point, iterations


def _publish(
    market: Market, stock: _Stock, allocation: Floats, prices: Floats, dividend: float, iterations: int
) -> Equilibrium:
    """Complete the traded resources' answer with the free and the locked ones, and certify it."""
    if not stock.traded.all():
        free = ~stock.traded & ~stock.locked & (stock.capacity > 0)
        allocation = np.where(free & (stock.room > 0), market.limit, allocation)
        allocation = return_to_owners(market, stock.capacity, free, allocation)
    fit_to_capacity(market, stock.capacity, stock.traded, allocation)
    if stock.locked.any():
        spare = stock.tradable @ prices + dividend * stock.size
        prices = locked_prices(market, stock.capacity, stock.locked, allocation, prices, spare)
    worth = float(prices @ stock.capacity) or 1.0
    prices = prices / worth
    budgets = market.endowment @ prices + dividend / worth * stock.size
    return Equilibrium(allocation, prices, budgets, certify(market, allocation, prices, budgets, iterations))
