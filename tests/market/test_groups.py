"""Limits on the sum of a group, against closed forms and CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from benchmarks.markets import FAMILIES, random_market
from benchmarks.reference import demand, errors
from walras.market.bundles import best_bundles
from walras.market.certificate import certify
from walras.market.groups import Groups
from walras.market.solver import solve
from walras.market.types import Market, SolverError
from walras.market.utilities import Utilities


def gpu_market(speeds, endowment, jobs):
    speeds = np.array(speeds, float)
    groups = Groups(np.ones((1, speeds.shape[1]), bool), np.array(jobs, float)[:, None])
    owned = np.full(speeds.shape, endowment, float)
    return Market(Utilities.curves(speeds, 1.0, 0.0), owned, 0 * owned, np.full(owned.shape, inf), groups)


def best_value(market, i, prices, budget):
    """The most of tenant i's value that its budget and bounds allow, for powers of 1 and 0.5."""
    utilities, x = market.utilities, cp.Variable(len(prices))
    power = utilities.power[i, 0]
    value = utilities.theta[i] @ (x if power == 1 else cp.sqrt(x))
    bounds = [prices @ x <= budget, x >= market.minimum[i], x <= np.minimum(market.limit[i], 1e3)]
    bounds.append(market.groups.members.astype(float) @ x <= np.minimum(market.groups.limit[i], 1e4))
    problem = cp.Problem(cp.Maximize(value), bounds)
    with np.errstate(invalid="ignore"):  # it may end a hair below 0, and take the root there
        problem.solve(cp.CLARABEL)
    return problem.solution.opt_val


@pytest.mark.parametrize("power", [1.0, 0.5])
@pytest.mark.parametrize("seed", range(6))
def test_every_bundle_is_as_good_as_a_convex_program_finds(seed, power):
    market = random_market(np.random.default_rng(seed), "linear", 6, 5, ("groups", "minimums", "limits"))
    market = replace(market, utilities=Utilities.ces(market.utilities.theta, power))
    answer = solve(market)
    values = (market.utilities.theta * answer.allocation**power).sum(axis=1)
    best = [best_value(market, i, answer.prices, budget) for i, budget in enumerate(answer.budgets)]
    assert_allclose(values, best, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_best_bundles_keep_to_the_groups_with_free_members_too(family):
    rng = np.random.default_rng(1)
    market = random_market(rng, family, 60, 5, ("groups", "minimums", "zero_theta"))
    groups = Groups(np.array([[1, 1, 1, 0, 0]], bool), market.minimum[:, :3].sum(axis=1, keepdims=True) + 2)
    market, prices = replace(market, groups=groups), np.array([3, 1, 0, 2, 1]) / 420
    budgets = market.endowment @ prices
    bundles = best_bundles(market.utilities, prices, budgets, market.minimum, market.limit, groups)
    expected = demand(market, prices, budgets)
    assert not groups.exceeded(bundles).any()
    assert_allclose(bundles, expected, rtol=1e-6, atol=1e-8)


def test_a_tenant_with_few_jobs_gets_its_fastest_gpus_and_not_the_most_for_its_money():
    # The busy tenant is indifferent at prices of 3 to 1, where the slow model is the first one's bargain.
    answer = solve(gpu_market([[2, 1], [3, 1]], 6, [4, inf]))
    assert_allclose(answer.allocation, [[4, 0], [8, 12]], atol=1e-9)
    assert answer.prices[0] / answer.prices[1] == pytest.approx(3)


def test_a_tenant_that_cannot_afford_the_fastest_for_all_its_jobs_mixes():
    answer = solve(gpu_market([[2, 1], [3, 1]], 6, [13, inf]))
    assert_allclose(answer.allocation, [[5.5, 7.5], [6.5, 4.5]], atol=1e-7)


def test_a_model_that_nobody_has_room_for_is_free():
    answer = solve(gpu_market([[3, 1], [2, 1]], 4, [6, 6]))
    assert_allclose(answer.allocation, [[4, 2], [4, 2]], atol=1e-7)
    assert answer.prices[0] > 0 == answer.prices[1]


def test_nothing_has_a_price_when_everyone_can_have_its_fastest():
    answer = solve(gpu_market([[3, 1], [1, 2]], 4, [6, 7]))
    assert_allclose(answer.allocation, [[6, 0], [0, 7]])
    assert not answer.prices.any() and not answer.budgets.any()


@pytest.mark.parametrize("seed", range(40))
def test_clusters_where_most_tenants_can_only_swap_one_gpu_for_another(seed):
    rng = np.random.default_rng(seed)
    quota = rng.integers(8, 60, (15, 1))
    speeds = rng.uniform([1, 1, 0.2], [2, 1.5, 0.9], (15, 3)).round(2 if seed % 2 else 9)
    market = gpu_market(speeds, quota, quota[:, 0] * rng.choice([0, 1, 3, 3, 3, 5], 15))
    assert errors(market, solve(market)).within_tolerance()


@pytest.mark.parametrize(
    ("allocation", "cause"),
    [([[4, 3], [4, 1]], "above the limit on its group"), ([[4, 1], [4, 2]], "could gain")],
)
def test_the_certificate_knows_the_groups(allocation, cause):
    market = gpu_market([[3, 1], [2, 1]], 4, [6, 6])
    with pytest.raises(SolverError, match=cause):
        certify(market, np.array(allocation, float), np.array([1 / 8, 0]), np.array([0.5, 0.5]), 0)
