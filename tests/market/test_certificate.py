"""Exact demand, and the certificate that rests on it."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import reference
from benchmarks.markets import FAMILIES, random_market
from walras.market.bundles import best_bundles
from walras.market.certificate import certify
from walras.market.types import Market, SolverError
from walras.market.utilities import Utilities

ONES = np.ones((2, 2))
HALVES = np.array([0.5, 0.5])
QUARTERS = HALVES / 2


def twins(utilities):
    return Market(utilities, ONES, 0 * ONES, np.inf * ONES)


@pytest.mark.parametrize("family", FAMILIES)
def test_demand_matches_bisection(family):
    rng = np.random.default_rng(0)
    market = random_market(rng, family, 2500, 5, ("minimums", "limits", "zero_theta", "units"))
    prices = rng.lognormal(size=5) / market.endowment.sum(axis=0)
    budgets = market.endowment @ prices
    bundles = best_bundles(market.utilities, prices, budgets, market.minimum, market.limit)
    assert_allclose(
        bundles * prices, reference.demand(market, prices, budgets) * prices, rtol=1e-7, atol=1e-11
    )


def test_amdahl_demand_matches_a_convex_program():
    theta, f, prices = np.array([1.0, 2.0, 0.1, 3.0]), 0.4, np.array([1.0, 2.0, 3.0, 0.5])
    minimum, limit = np.array([0, 0, 0.2, 0]), np.array([9, 9, 9, 1.5])
    x = cp.Variable(4)
    speedup = (1 - f * cp.inv_pos(f + (1 - f) * x)) / (1 - f)
    cp.Problem(cp.Maximize(theta @ speedup), [prices @ x <= 5, x >= minimum, x <= limit]).solve(cp.CLARABEL)
    bundle = best_bundles(
        Utilities.amdahl(theta[None], f), prices, np.array([5.0]), minimum[None], limit[None]
    )
    assert_allclose(bundle[0], x.value, atol=1e-3)


def test_free_resources_are_taken_to_the_limit_and_no_budget_buys_the_minimum():
    utilities = Utilities.ces(np.array([[1.0, 1, 1, 0]]), 0.5)
    minimum, limit = np.array([[2.0, 0, 0, 1]]), np.array([[9, 3, np.inf, 9]])
    bundle = best_bundles(utilities, np.array([1.0, 0, 0, 0]), np.array([1.0]), minimum, limit)
    assert_array_equal(bundle, [[2, 3, np.inf, 1]])


@pytest.mark.parametrize(
    ("allocation", "budgets", "cause"),
    [
        ([[-0.1, 1], [2.1, 1]], HALVES, "outside its bounds"),
        ([[np.nan, 1], [1, 1]], HALVES, "outside its bounds"),
        ([[1, 1], [1, 1.001]], HALVES, "capacity is exceeded"),
        ([[1, 1], [1, 0.999]], HALVES, "not sold out"),
        ([[1, 1.001], [1, 0.999]], HALVES, "more than its budget"),
        ([[0.5, 0.5], [1.5, 1.5]], [0.25, 0.75], "less than the endowment's worth"),
        ([[1.1, 0.9], [0.9, 1.1]], HALVES, "could gain"),
    ],
)
def test_wrong_answers_are_refused(allocation, budgets, cause):
    with pytest.raises(SolverError, match=cause):
        certify(twins(Utilities.ces(ONES, 0.5)), np.array(allocation), QUARTERS, np.array(budgets), 0)


def test_a_wanted_resource_cannot_be_free():
    with pytest.raises(SolverError, match="could gain"):
        certify(twins(Utilities.ces(ONES, 1.0)), ONES, np.array([0.5, 0.0]), HALVES, 0)


@pytest.mark.parametrize("rho", [0.5, 1e-12, 0.0, -1e-12, -3.0])
def test_regret_is_exact_even_near_rho_zero(rho):
    error = 2e-4
    allocation = np.array([[1 + error, 1 - error], [1 - error, 1 + error]])
    certificate = certify(twins(Utilities.ces(ONES, rho)), allocation, QUARTERS, HALVES, 0)
    assert certificate.max_regret == pytest.approx((1 - rho) * error**2 / 2, rel=1e-4)


def test_regret_of_curves_is_the_relative_loss_of_utility():
    market = twins(Utilities.amdahl(ONES, 0.3))
    allocation = np.array([[1.001, 0.999], [0.999, 1.001]])
    loss = 1 - market.utilities.utility(allocation)[0] / market.utilities.utility(ONES)[0]
    assert certify(market, allocation, QUARTERS, HALVES, 0).max_regret == pytest.approx(loss, rel=1e-4)
