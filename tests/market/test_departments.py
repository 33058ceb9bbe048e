"""The market with departments, against a separate computation of demand and against linear programs."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from benchmarks.department_reference import department_errors, membership
from benchmarks.markets import any_market, random_market, under_departments
from walras.market.departments.bounds import Bounds
from walras.market.departments.certificate import certify_locally
from walras.market.departments.endowments import ownership, with_departments
from walras.market.departments.tree import Tree
from walras.market.groups import Groups
from walras.market.solver import solve
from walras.market.types import LocalPrices, Market, SolverError
from walras.market.utilities import Utilities


@pytest.mark.parametrize("seed", range(42))
def test_random_markets_are_equilibria_within_their_bounds(seed):
    market = under_departments(any_market(seed, max_tenants=40)[2], seed)
    found = department_errors(market, solve(market))
    assert found.within_tolerance(), found


@pytest.mark.parametrize("seed", range(8))
def test_no_allocation_within_the_bounds_is_better_for_all(seed):
    market = random_market(np.random.default_rng(seed), "linear", 12, 4, ("limits", "groups"))
    market = under_departments(market, seed)
    bounds, theta, members = market.departments, market.utilities.theta, market.groups.members.T * 1.0
    values = (theta * solve(market).allocation).sum(axis=1)
    own_quota = market.groups.fitted(np.minimum(market.quota, market.limit), market.minimum)
    assert (values >= (theta * own_quota).sum(axis=1) * (1 - 1e-6)).all()

    x = cp.Variable(theta.shape)
    held, other_values = membership(market) @ x, cp.sum(cp.multiply(theta, x), axis=1)
    limits = [(x, market.limit), (x @ members, market.groups.limit), (held, bounds.limit[:-1])]
    limits += [(held @ members, bounds.groups.limit[:-1]), (cp.sum(x, axis=0), market.endowment.sum(axis=0))]
    feasible = [amounts <= np.minimum(limit, 1e3) for amounts, limit in limits]
    feasible += [x >= market.minimum, held >= bounds.minimum[:-1] * (1 - 1e-9), other_values >= values - 1e-9]
    best = cp.Problem(cp.Maximize(cp.sum(other_values)), feasible).solve(solver=cp.HIGHS)
    assert best == pytest.approx(values.sum(), rel=1e-5)


def one_resource(minimum=0.0, limit=inf, first_limit=inf):
    """Two tenants in a department and one outside it own 1 each."""
    ones, tree = np.ones((3, 1)), Tree(np.array([-1]), np.array([0, 0, -1]))
    market = Market(
        Utilities.curves(ones, 1.0, 0.0, np.ones(1)), ones, 0 * ones, np.c_[[first_limit, inf, inf]]
    )
    bounds = Bounds.of(tree, np.array([[minimum]]), np.array([[limit]]), Groups.none(1, 1))
    return with_departments(market, bounds, bounds.fitted(ones, 0 * ones))


@pytest.mark.parametrize(
    ("terms", "allocation", "price", "fault"),
    [
        ({"limit": 1.5}, [1, 1, 1], 1, "more than its limit"),
        ({"minimum": 2, "first_limit": 0}, [0, 1.5, 1.5], 1, "less than its minimum"),
        ({"limit": 3}, [1, 1, 1], 2, "rent under a limit that it does not reach"),
        ({"minimum": 1}, [1, 1, 1], 0.5, "subsidises more than its minimum"),
        ({"first_limit": 0}, [0, 1.5, 1.5], 1, "leaves money to others"),
        ({}, [0.5, 1.5, 1], 1, "less than the endowment's worth"),
    ],
)
def test_the_certificate_names_what_is_wrong(terms, allocation, price, fault):
    market, prices = one_resource(**terms), np.array([[price], [1.0]])
    budgets = np.where(market.limit[:, 0] > 0, allocation, 1.0) * prices[[0, 0, 1], 0]
    local = LocalPrices(prices, np.zeros((2, 0)), np.zeros(2, bool), budgets)
    owned = ownership(market.endowment, market.quota, market.departments)
    with pytest.raises(SolverError, match=fault):
        certify_locally(market, market.departments, owned, np.c_[allocation].astype(float), local, 0)


def test_departments_change_nothing_while_no_bound_binds_and_nothing_is_idle():
    market = one_resource(minimum=1, limit=2.5)
    answer = solve(market)
    assert answer.local is None
    assert_allclose(answer.allocation, solve(replace(market, departments=None)).allocation, rtol=0)
