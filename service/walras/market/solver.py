"""The competitive equilibrium of a market, certified. docs/concepts/solver.md describes the method."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.bundles import describe_buyers, to_amounts, utility_tables
from walras.market.certificate import certify, column_sums
from walras.market.closed_form import has_closed_form, solve_closed_form
from walras.market.departments.solver import solve_with_departments
from walras.market.excess import Economy, Point, starting_point
from walras.market.kernel import dense
from walras.market.rationing import satiate
from walras.market.screening import MIN_TENANTS, screened
from walras.market.search import follow_path
from walras.market.settlement import fit_to_capacity, locked_prices, remove_dust, share_free, trim_to_capacity
from walras.market.tolerances import (
    COARSEST_SMOOTHING,
    FINEST_SMOOTHING,
    LEEWAY,
    MAX_UNSOLD,
    MIN_SIZE,
    NEGLIGIBLE_WORTH,
    PRICE_FLOOR,
    ROUGHLY_CLEARED,
    ROUNDING,
    SCARCITY,
    TAX,
)
from walras.market.types import Equilibrium, Market, SolverError

_RESTARTS = 24
# Prices twenty orders of magnitude apart can put the answer between two floats. Some restarts forbid them.
_PRICE_FLOORS = (PRICE_FLOOR, PRICE_FLOOR, 1e-9, PRICE_FLOOR, 1e-11)
_MAX_WORK = 2e9  # evaluations times amounts, after which there is no restart


@dataclass(frozen=True)
class _Stock:
    """What is for sale beyond the minimums. A resource that is neither traded nor locked is free."""

    capacity: Floats  # (m,)
    tradable: Floats  # (n, m), endowment - minimum
    supply: Floats  # (m,), its column sums; 1 for what is not traded
    size: Floats  # (n,), shares of the dividend
    traded: Mask  # (m,), tenants could use more than the supply
    locked: Mask  # (m,), the same, but the minimums leave no supply
    rationed: Mask  # (m,), traded, scarce or not, as it competes for room in a group; it may end up free


def solve(market: Market) -> Equilibrium:
    """Deterministic. Raises SolverError rather than return an answer that fails the certificate."""
    market = _with_implied_limits(market)
    return solve_with_departments(market, _solve_flat) if market.departments else _solve_flat(market)


def _solve_flat(market: Market) -> Equilibrium:
    capacity = column_sums(market.endowment)
    if has_closed_form(market) and (found := solve_closed_form(market, capacity)):
        with suppress(SolverError):
            allocation, prices, steps = found
            trim_to_capacity(allocation, capacity, market.minimum, market.limit)
            return _certified(market, capacity, allocation, prices, 0.0, steps)
    stock = _take_stock(market, capacity)
    if not stock.traded.any():
        return _complete(market, stock, np.array(market.minimum, float, order="C"), 0 * capacity, 0.0, 0)
    return _trade(market, stock)


def _with_implied_limits(market: Market) -> Market:
    """The same market, with groups only if some limit on a sum says more than those on its members."""
    if not (market.groups and market.groups.limited):
        return replace(market, groups=None)
    limit = market.groups.implied_limit(market.minimum, market.limit, market.utilities.theta > 0)
    binding = np.isfinite(market.groups.binding_room(market.minimum, limit)).any()
    return replace(market, limit=limit, groups=market.groups if binding else None)


def _take_stock(market: Market, capacity: Floats) -> _Stock:
    tradable = market.endowment - market.minimum
    supply = column_sums(tradable)
    room = np.where(market.utilities.theta > 0, market.limit - market.minimum, 0.0)
    present = capacity > 0
    # Utilities rise strictly, so a resource has a price exactly if its limits add up to more than there is.
    scarce = present & (column_sums(room) > supply + SCARCITY * capacity)
    rationed = np.zeros_like(present)
    if groups := market.groups:
        binding = np.isfinite(groups.binding_room(market.minimum, market.limit)).any(axis=0)
        rationed |= groups.members[binding].any(axis=0)
    traded = (scarce | rationed) & (supply > ROUNDING * capacity)
    per_share = present / np.where(present, capacity * np.count_nonzero(present), 1.0)
    size = np.maximum(market.endowment @ per_share, MIN_SIZE)
    size /= size.sum()
    return _Stock(
        capacity, tradable, np.where(traded, supply, 1.0), size, traded, scarce & ~traded, rationed & traded
    )


def _trade(market: Market, stock: _Stock) -> Equilibrium:
    """The first answer of the search that passes the certificate, if possible with its dust removed."""
    tables = utility_tables(market.utilities, market.minimum, market.limit)
    buyers = describe_buyers(
        tables, market.groups, stock.traded, stock.supply, np.maximum(stock.size, 1 / len(stock.size))
    )
    economy = Economy(buyers, dense(stock.tradable / stock.supply), stock.size, stock.traded.nonzero()[0])
    failure = SolverError("the search for prices did not converge")
    for point, iterations in _cleared_points(economy):
        prices = point.quote.prices / stock.supply
        if market.groups:
            bounded = np.isfinite(buyers.satiation).all(axis=0)
            prices[stock.rationed & bounded & (column_sums(point.bought) < 1 - MAX_UNSOLD)] = 0.0
        for clean in (True, False):
            allocation = point.bought.copy()
            if clean:
                remove_dust(buyers.curves, buyers.typical, point.quote.prices, point.budgets, allocation)
            to_amounts(allocation, buyers.curves, stock.supply, *tables[-2:])
            try:
                return _complete(market, stock, allocation, prices, point.dividend[0], iterations)
            except SolverError as error:
                failure = error
    raise failure


def _cleared_points(economy: Economy) -> Iterator[tuple[Point, int]]:
    """Prices that clear the market, and the evaluations so far. Restarts begin elsewhere and go slower."""
    if (sated := _sated_point(economy)) is not None:
        yield sated, 0
    # A tenant that owns some of everything has an income at any prices. Otherwise it may need the dividend.
    tax = 0.0 if economy.tradable.take(economy.traded, axis=1).min() > TAX * TAX else TAX
    iterations = 0
    if len(economy.size) >= MIN_TENANTS and len(economy.buyers.rationing.room) == 0:
        found, iterations = screened(economy, tax)
        if found is not None:
            iterations = yield from _untaxed_first(economy, found, tax, iterations)
    for attempt in range(_RESTARTS + 1):
        point, smoothing, reduction, max_evaluations = starting_point(economy), COARSEST_SMOOTHING, 4.0, 60
        if attempt > 0:
            floor = _PRICE_FLOORS[attempt % len(_PRICE_FLOORS)]
            nearly = ROUGHLY_CLEARED if floor == PRICE_FLOOR else ROUNDING / floor
            economy = economy._replace(
                price_floor=floor, nearly_cleared=nearly, leeway=LEEWAY * (attempt % 3 > 0)
            )
            rng = np.random.default_rng(attempt)
            point.quote.coarse[:] += rng.normal(0, 1, len(point.excess)) * (attempt > 2)
            smoothing, reduction, max_evaluations, tax = 4.0 ** int(rng.integers(-2, 2)), 2.0, 400, TAX
        solved, evaluations = follow_path(economy, point, smoothing, tax, reduction, max_evaluations)
        iterations += evaluations
        if solved:
            iterations = yield from _untaxed_first(economy, point, tax, iterations)
        if iterations * economy.tradable.size > _MAX_WORK:
            return


def _untaxed_first(
    economy: Economy, point: Point, tax: float, iterations: int
) -> Generator[tuple[Point, int], None, int]:
    """The exact equilibrium next to a taxed one, if there is one, and then that. Returns the evaluations."""
    if tax > 0:
        untaxed = starting_point(economy, point.quote)
        cleared, evaluations = follow_path(economy, untaxed, FINEST_SMOOTHING, 0.0, 4.0, 25)
        iterations += evaluations
        if cleared and untaxed.quote.prices[economy.traded].min() > NEGLIGIBLE_WORTH:
            yield untaxed, iterations
    yield point, iterations
    return iterations


def _sated_point(economy: Economy) -> Point | None:
    """Prices of 0, if limits on groups leave enough of everything for everyone."""
    if len(economy.buyers.rationing.room) == 0:
        return None
    point = starting_point(economy)
    satiate(economy.buyers, point.quote, FINEST_SMOOTHING)
    point.bought[:], point.budgets[:] = economy.buyers.satiation, 1.0
    return point if (column_sums(point.bought) <= 1 + SCARCITY).all() else None


def _complete(
    market: Market, stock: _Stock, allocation: Floats, prices: Floats, dividend: float, iterations: int
) -> Equilibrium:
    """Add the free and the locked resources to an answer for the traded ones."""
    if not stock.traded.all():
        free = ~(stock.traded | stock.locked) & (stock.capacity > 0)
        if free.any():
            allocation = share_free(market, stock.capacity, free, allocation)
    fit_to_capacity(market, stock.capacity, prices, allocation)
    dividends = dividend * stock.size
    if stock.locked.any():
        spare = stock.tradable @ prices + dividends
        prices = locked_prices(market, stock.capacity, stock.locked, allocation, prices, spare)
    return _certified(market, stock.capacity, allocation, prices, dividends, iterations)


def _certified(
    market: Market,
    capacity: Floats,
    allocation: Floats,
    prices: Floats,
    dividends: Floats | float,
    steps: int,
) -> Equilibrium:
    worth = float(prices @ capacity) or 1.0
    prices = prices / worth
    budgets = market.endowment @ prices + dividends / worth
    return Equilibrium(allocation, prices, budgets, certify(market, allocation, prices, budgets, steps))
