"""The solver against closed forms, other solvers and an independent computation of demand."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.markets import FAMILIES, any_market, lopsided_market, random_market
from benchmarks.reference import eisenberg_gale, errors
from benchmarks.solver import fisher_market
from walras.market import solver
from walras.market.closed_form import has_closed_form, solve_closed_form
from walras.market.solver import solve
from walras.market.types import Market, SolverError
from walras.market.utilities import Utilities


def assert_equilibrium(market):
    answer = solve(market)
    found = errors(market, answer)
    assert found.within_tolerance(), found
    return answer


@pytest.mark.parametrize("first", range(0, 700, 100))
def test_random_markets_are_equilibria(first):
    for seed in range(first, first + 100):
        assert_equilibrium(any_market(seed, max_tenants=60)[2])


@pytest.mark.parametrize("seed", range(5))
def test_cobb_douglas_prices_are_the_stationary_flow_of_money(seed):
    market = random_market(np.random.default_rng(seed), "cobb_douglas", 12, 4)
    spending = market.utilities.theta / market.utilities.theta.sum(axis=1, keepdims=True)
    capacity = market.endowment.sum(axis=0)
    worth = np.linalg.matrix_power(spending.T @ (market.endowment / capacity), 200) @ np.full(4, 0.25)
    prices = worth / capacity

    answer = solve(market)

    assert_allclose(answer.prices, prices, rtol=1e-10)
    assert_allclose(answer.allocation, spending * (market.endowment @ prices)[:, None] / prices, rtol=1e-10)


def test_linear_market_matches_the_eisenberg_gale_program():
    market = fisher_market(40, 1.0)
    allocation, prices = eisenberg_gale(market)
    answer = solve(market)
    assert_allclose(answer.prices, prices, rtol=1e-3)
    assert_allclose(
        market.utilities.utility(answer.allocation), market.utilities.utility(allocation), rtol=1e-3
    )


@pytest.mark.parametrize("rho", [0.5, -1.0])
def test_ces_market_matches_the_eisenberg_gale_program(rho):
    market = fisher_market(6, rho)
    weights, budgets = market.utilities.theta ** (1 / rho), market.endowment[:, 0]
    x = cp.Variable(weights.shape, nonneg=True)
    welfare = sum(budgets[i] * cp.log(cp.pnorm(cp.multiply(weights[i], x[i]), rho)) for i in range(6))
    cp.Problem(cp.Maximize(welfare), [cp.sum(x, axis=0) <= market.endowment.sum(axis=0)]).solve(cp.CLARABEL)
    assert_allclose(solve(market).allocation, x.value, atol=5e-3)


@pytest.mark.parametrize("rho", [0.9, 0.5, 0.0, -3.0])
def test_the_closed_form_agrees_with_the_general_method(rho):
    market = random_market(np.random.default_rng(1), "linear", 400, 6, ("units",))
    market = replace(market, utilities=Utilities.ces(market.utilities.theta, rho, market.utilities.unit))
    distant_limits = replace(market, limit=np.full(market.limit.shape, 1e30))
    assert has_closed_form(market) and not has_closed_form(distant_limits)
    assert solve_closed_form(market, market.endowment.sum(axis=0)) is not None
    assert_allclose(assert_equilibrium(market).allocation, solve(distant_limits).allocation, rtol=1e-8)


@pytest.mark.parametrize("feature", ["zero_theta", "zero_endowments"])
def test_large_unbounded_markets_with_zeros(feature):
    market = random_market(np.random.default_rng(2), "cobb_douglas", 500, 5, (feature,))
    assert_equilibrium(market)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_change_nothing(family):
    market = random_market(np.random.default_rng(3), family, 20, 4, ("minimums", "limits"))
    unit, scale = np.array([1e-3, 1, 2.0**30, 1e12]), np.geomspace(1e-10, 1e10, 20)[:, None]
    utilities = replace(
        market.utilities, theta=market.utilities.theta * scale, unit=market.utilities.unit * unit
    )
    scaled = solve(Market(utilities, market.endowment * unit, market.minimum * unit, market.limit * unit))
    plain = solve(market)
    assert_allclose(scaled.allocation / unit, plain.allocation, atol=1e-7)
    assert_allclose(scaled.prices * unit, plain.prices, rtol=1e-7)


@pytest.mark.parametrize("per_tenant", [False, True])
def test_theta_over_twenty_orders_of_magnitude(per_tenant):
    for seed in range(70):
        market = any_market(seed, max_tenants=40)[2]
        n, m = market.endowment.shape
        spread = 10 ** np.random.default_rng([seed, 7]).uniform(-10, 10, (n, m) if per_tenant else m)
        assert_equilibrium(
            replace(market, utilities=replace(market.utilities, theta=market.utilities.theta * spread))
        )


@pytest.mark.parametrize("rho", [-1000, -30, -1e-6, 1e-6, 1 - 1e-9])
def test_extreme_rho(rho):
    for seed in range(20):
        market = any_market(seed, max_tenants=20)[2]
        assert_equilibrium(
            replace(market, utilities=Utilities.ces(market.utilities.theta, rho, market.utilities.unit))
        )


@pytest.mark.parametrize("seed", [242, 244, 456, 616, 917, 1126, 1322, 1504])
def test_large_tenants_that_hardly_trade_with_each_other(seed):
    assert_equilibrium(lopsided_market(seed)[2])


@pytest.mark.parametrize("features", [(), ("minimums", "limits"), ("zero_endowments", "zero_theta")])
@pytest.mark.parametrize("family", ["linear", "learned", "mixed"])
def test_the_shortcut_for_large_markets_agrees_with_the_plain_search(monkeypatch, family, features):
    market = random_market(np.random.default_rng(7), family, 3000, 4, features)
    quick = assert_equilibrium(market)
    monkeypatch.setattr(solver, "MIN_TENANTS", np.inf)
    plain = solve(market)
    assert_allclose(quick.prices, plain.prices, rtol=1e-7)
    assert quick.certificate.iterations < plain.certificate.iterations


def test_many_resources():
    assert_equilibrium(random_market(np.random.default_rng(4), "mixed", 300, 64, ("minimums", "limits")))


@pytest.mark.parametrize("family", FAMILIES)
def test_identical_tenants_get_identical_bundles(family):
    market = random_market(np.random.default_rng(5), family, 4, 5, ("minimums", "limits"))
    rows = np.tile(np.arange(4), 3)
    copies = Market(
        market.utilities.take(rows), market.endowment[rows], market.minimum[rows], market.limit[rows]
    )
    allocation = assert_equilibrium(copies).allocation
    assert_allclose(allocation, allocation[rows], rtol=1e-12)


def test_the_same_market_gives_the_same_bits_in_any_layout_and_is_left_unchanged():
    market = random_market(np.random.default_rng(6), "mixed", 30, 4, ("minimums", "limits"))
    first = solve(market)
    frozen = [np.asfortranarray(table) for table in (market.minimum, market.limit)]
    for table in (*frozen, market.endowment, market.utilities.theta):
        table.flags.writeable = False
    assert_array_equal(solve(market).allocation, first.allocation)
    assert_allclose(solve(Market(market.utilities, market.endowment, *frozen)).allocation, first.allocation)


def test_a_search_that_fails_is_restarted(monkeypatch):
    follow_path, calls = solver.follow_path, []

    def fail_three_times(*arguments):
        calls.append(arguments)
        return follow_path(*arguments) if len(calls) > 3 else (False, 1)

    monkeypatch.setattr(solver, "follow_path", fail_three_times)
    assert_equilibrium(fisher_market(10, 1.0))
    assert len(calls) > 3


def test_wrong_prices_are_never_returned(monkeypatch):
    follow_path = solver.follow_path

    def misprice(economy, point, *settings):
        outcome = follow_path(economy, point, *settings)
        point.quote.prices[0] *= 1.01
        return outcome

    monkeypatch.setattr(solver, "follow_path", misprice)
    with pytest.raises(SolverError):
        solve(fisher_market(10, 0.5))
