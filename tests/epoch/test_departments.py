"""Departments and reserved amounts in the step, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from tests.support.pools import Run, changed, departments_of, pool_of, tenants_of
from walras.epoch import Reports, division_of, solve_once
from walras.epoch.terms import terms_of
from walras.market.rounding import round_down
from walras.market.solver import solve
from walras.market.types import SolverError
from walras.market.utilities import Family


def test_entitlements_flow_down_by_the_same_rule_at_every_level():
    departments = departments_of([-1, -1, 0], 1, weight=[2, 1, 1], endowment=[[0], [20], [0]])
    tenants = tenants_of(5, 1, department=[-1, 0, 2, 2, 1], reserved=[[0], [30], [0], [0], [0]])
    division = division_of(pool_of(100, departments=departments), changed(tenants, weight=[1, 1, 4, 1, 1]))
    assert_allclose(division.department_entitlement[:, 0], [40, 40, 10])
    assert_allclose(division.entitlement[:, 0], [20, 30, 8, 2, 40])
    assert not division.shortfall.any()


def test_a_department_that_promises_too_much_is_named_and_takes_from_nobody():
    pool = pool_of(12, departments=departments_of([-1, -1], 1))
    epoch = solve_once(pool, tenants_of(3, 1, theta=1, department=[0, 1, 1], minimum=[[0], [8], [4]]))
    assert_allclose(epoch.entitlement[:, 0], [6, 4, 2])
    assert len(epoch.warnings) == 1
    assert "exceed department d001's quota of 6 by 6" in epoch.warnings[0]


@pytest.mark.parametrize("lending", ["market", "scheduler"])
@pytest.mark.parametrize("credit", [0, 20])
def test_what_is_reserved_stays_with_an_idle_tenant_that_has_no_use_for_it(lending, credit):
    pool, run = pool_of(8, 8, 8, step=1, groups=((0, 1),), lending=lending, credit_epochs=credit), Run()
    tenants = tenants_of(2, 3, 1, theta=[[0, 1, 0], [1, 1, 1]], reserved=[[3, 0, 2], [0, 0, 0]])
    for demand in (0, inf, 0):
        asked = [[demand], [inf]]
        for _ in range(8):
            epoch = run.epoch(pool, changed(tenants, demand=asked, group_demand=asked, usage=0))
            assert (epoch.amounts[0] >= [3, 0, 2]).all()
        if demand == 0 and lending == "market":
            assert_allclose(epoch.amounts, [[3, 0, 2], [5, 8, 6]])
    assert_allclose(epoch.reserved, tenants.reserved)


def lab_and_shop(*capacity, **columns):
    """A lab inside science, and a shop. Each of the two has half of the pool."""
    return pool_of(*capacity, departments=departments_of([-1, 0, -1], len(capacity), **columns))


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        ([0, inf, inf, inf], [0, 8, 8, 16]),
        ([0, 5, inf, inf], [0, 5, 11, 16]),
        ([0, 5, 9, inf], [0, 5, 9, 18]),
        ([inf, inf, inf, 0], [8, 8, 16, 0]),
    ],
)
def test_idle_quota_goes_to_its_own_department_first_and_then_upwards(demand, expected):
    tenants = tenants_of(4, 1, theta=1, department=[1, 1, 0, 2], demand=np.c_[demand])
    assert_allclose(solve_once(lab_and_shop(32), tenants).amounts[:, 0], expected, rtol=1e-6)


def test_an_empty_department_lends_its_quota_to_its_siblings():
    epoch = solve_once(lab_and_shop(32), tenants_of(2, 1, theta=1, department=[0, 2]))
    assert_allclose(np.c_[epoch.entitlement, epoch.amounts], [[8, 16], [16, 16]], rtol=1e-6)


@pytest.mark.parametrize(
    ("bounds", "first"),
    [
        ({}, [6, 2]),
        ({"limit": [[5, inf], [inf, inf], [inf, inf]]}, [5, 3.5]),
        ({"minimum": [[0, 3], [0, 0], [0, 0]]}, [5.5, 3]),
    ],
)
def test_departments_trade_with_each_other_as_far_as_their_bounds_allow(bounds, first):
    theta = [[3, 1], [3, 1], [1, 3]]
    tenants = tenants_of(3, 2, theta=theta, family=Family.COBB_DOUGLAS, department=[1, 1, 2])
    epoch = solve_once(lab_and_shop(8, 8, **bounds), tenants)
    assert_allclose(epoch.amounts, [np.divide(first, 2)] * 2 + [np.subtract(8, first)], rtol=1e-6)


def sometimes(rng, values, chance, otherwise):
    return np.where(rng.random(values.shape) < chance, values, otherwise)


def organisation(rng, **settings):
    """Nine tenants under three levels of departments, whose bounds are whole steps near their quotas."""
    departments, n = departments_of([-1, 0, 0, -1, 1], 3, 1), 9
    pool = pool_of(24, 20, 50, groups=((0, 1),), departments=departments, **settings)
    tenants = tenants_of(n, 3, 1, department=[4, 4, 1, 2, 2, 0, 3, 3, -1], pinned=rng.random(n) < 0.1)
    quota = division_of(pool, tenants).department_entitlement
    minimum = sometimes(rng, np.floor(quota * rng.uniform(0.8, 1.1, quota.shape).clip(max=1)), 0.3, 0)
    most = np.ceil(quota * rng.uniform(0.7, 1.3, quota.shape))
    most = np.maximum(most, minimum.sum(axis=0) * (np.arange(5) < 2)[:, None]).clip(minimum)
    departments = changed(
        departments,
        minimum=minimum * (most >= minimum)[[0, 0, 0, 3, 1]],
        limit=sometimes(rng, most, 0.4, inf),
        group_limit=sometimes(rng, most[:, :2].sum(axis=1, keepdims=True), 0.4, inf),
    )
    return replace(pool, departments=departments), tenants


def totals(pool, tenants, amounts):
    sums = np.zeros((len(pool.departments.names), amounts.shape[1]))
    for row, department in enumerate(tenants.department):
        while department >= 0:
            sums[department] += amounts[row]
            department = pool.departments.parent[department]
    return sums


def failing(market):
    raise SolverError("on purpose")


def failing_on_departments(market):
    return failing(market) if market.departments else solve(market)


def test_trade_goes_on_within_fixed_parts_of_the_bounds_if_the_departments_prices_are_not_found():
    pool = lab_and_shop(8, 8, limit=[[5, inf], [inf, inf], [inf, inf]])
    theta = [[3, 1], [3, 1], [1, 3]]
    tenants = tenants_of(3, 2, theta=theta, family=Family.COBB_DOUGLAS, department=[1, 1, 2])
    epoch = Run().epoch(pool, tenants, solver=failing_on_departments)
    assert epoch.status == "solved" and "no prices for the departments" in epoch.warnings[0]
    assert_allclose(epoch.amounts, [[2.5, 1.75], [2.5, 1.75], [3, 4.5]], rtol=1e-6)


@pytest.mark.parametrize("seed", [*range(10), 22, 50, 66, 112])
def test_what_is_published_keeps_to_every_department_s_bounds(seed):
    rng, run, reports = np.random.default_rng(seed), Run(), None
    settings = {"step": [1, 0, [1, 1, 0.001]][seed % 3], "credit_epochs": 10 * (seed % 4 < 2)}
    learner = "paper" if seed % 12 == 6 else "safe"
    pool, tenants = organisation(rng, lending=["market", "scheduler"][seed % 2], learner=learner, **settings)
    speeds, usage = rng.lognormal(size=(9, 3)), np.full((9, 3), np.nan)
    tenants = changed(tenants, theta=speeds * (rng.random((9, 1)) < 0.4), family=Family.CES, rho=0.7)
    if learner == "safe":
        tenants = changed(tenants, family=np.where(tenants.learning, Family.AUTO, Family.CES))
    for number in range(20):
        if number % 5 == 3:
            demand = sometimes(rng, rng.choice([0, 2, 7, 12], (9, 3)), 0.4, inf)
            asked = sometimes(rng, rng.choice([0, 4, 8, 20], (9, 1)), 0.4, inf)
            tenants = changed(tenants, demand=demand, group_demand=asked)
        if number == 11:
            pool = replace(pool, departments=organisation(rng)[0].departments)
        now = replace(pool, paused=number == 14, observe=number == 18)
        options = {7: {"solver": failing_on_departments}, 16: {"solver": failing}}.get(number, {})

        epoch = run.epoch(now, changed(tenants, usage=usage), reports, **options)

        bounds, held = pool.departments, totals(pool, tenants, epoch.amounts)
        assert epoch.status != "fallback" or number == 16, epoch.warnings
        assert options or not any("solver" in warning for warning in epoch.warnings)
        for sums in (
            held,
            totals(pool, tenants, epoch.equilibrium if epoch.proposed is None else epoch.proposed),
        ):
            assert (sums <= bounds.limit * (1 + 1e-12)).all()
            assert (sums[:, :2].sum(axis=1) <= bounds.group_limit[:, 0] * (1 + 1e-12)).all()
        # A minimum holds as far as the tenants can use their own quotas.
        own = terms_of(replace(now, paused=now.paused or now.observe), tenants).own_quota
        due = np.minimum(bounds.minimum, round_down(totals(pool, tenants, own), pool.step))
        assert (held >= due * (1 - 1e-7)).all()
        assert (epoch.amounts.sum(axis=0) <= epoch.capacity * (1 + 1e-12)).all()
        assert (epoch.amounts <= epoch.limit * (1 + 1e-12)).all()

        # Jobs of four, so that whole jobs take turns.
        usage = epoch.amounts // 4 * 4 if seed % 5 < 3 else usage
        values = (epoch.amounts**0.7 * speeds).sum(axis=1) * rng.normal(1, 0.05, 9)
        reports = Reports(np.arange(9), np.full(9, epoch.number), epoch.amounts, values)


@pytest.mark.parametrize("seed", range(6))
def test_nobody_ends_under_its_own_quota(seed):
    rng, run = np.random.default_rng(seed), Run()
    pool, tenants = organisation(rng, lending=["market", "scheduler"][seed % 2])
    theta, gains = rng.lognormal(size=(9, 3)), []
    tenants = changed(tenants, theta=theta, family=Family.CES, rho=0.5)
    for number in range(9):
        if number % 3 == 1:
            tenants = changed(tenants, demand=sometimes(rng, rng.choice([0, 2, 7], (9, 3)), 0.3, inf))
        epoch, paused = run.epoch(pool, tenants), solve_once(replace(pool, paused=True), tenants)
        held, own = (np.minimum(each.amounts, epoch.limit) for each in (epoch, paused))
        gains.append((theta * (held**0.5 - own**0.5)).sum(axis=1))
    assert np.min(gains) > -1e-6 and np.max(gains) > 0.1


def test_with_credit_siblings_borrow_idle_quota_first():
    pool, run = replace(lab_and_shop(32), credit_epochs=2), Run()
    tenants = tenants_of(4, 1, theta=1, department=[1, 1, 0, 2], demand=np.c_[[0, inf, inf, inf]])
    for _ in range(80):
        epoch = run.epoch(pool, tenants)
        assert_allclose(epoch.amounts[:, 0], [0, 8, 8, 16], atol=0.01)
    assert_allclose(epoch.balance, [2, -2, 0, 0], atol=0.01)


def test_trade_at_a_department_s_own_prices_moves_no_credit():
    limit = [[4, inf], [inf, inf], [inf, inf]]
    pool, run = replace(lab_and_shop(8, 8, limit=limit), credit_epochs=20), Run()
    theta = [[9, 1], [1, 1], [1, 4]]
    tenants = tenants_of(3, 2, theta=theta, family=Family.COBB_DOUGLAS, department=[1, 1, 2])
    alone = solve_once(replace(pool, credit_epochs=0), tenants)
    for _ in range(10):
        epoch = run.epoch(pool, tenants)
    assert abs(alone.amounts[0, 0] - 2) > 0.5
    assert_allclose(epoch.amounts, alone.amounts, rtol=1e-3)
    assert_allclose(epoch.balance, 0, atol=1e-3)


def test_a_tenant_is_not_held_still_where_its_department_would_pass_its_limit():
    """Tenants 0 and 2 learn, and their moves are slight and cancel. Only tenant 0 makes room for tenant 1."""
    pool = pool_of(400, max_movement=1, departments=departments_of([-1, -1], 1, limit=[[220], [inf]]))
    tenants, run = tenants_of(4, 1, theta=[[0], [1], [0], [1]], department=[0, 0, 1, 1]), Run()
    assert tenants.learning.tolist() == [True, False, True, False]
    for target in [[110, 110, 110, 70]] * 3 + [[109.8, 110.2, 110.2, 69.8]]:

        def solver(market, target=target):
            return replace(solve(market), allocation=np.c_[target].astype(float))

        epoch = run.epoch(pool, tenants, solver=solver)
    assert_allclose(epoch.amounts[:, 0], target)
