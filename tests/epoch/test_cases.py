"""Troubles that operators of quota systems have met, where the outcome needs no learning."""

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, tenants_of
from walras.market.proportional_response import proportional_response
from walras.market.types import SolverError

INF = np.inf


@pytest.mark.parametrize("given", [{}, {"theta": 1}])
def test_idle_quota_is_lent_and_the_rest_is_free(given):
    epoch = Run().epoch(pool_of(4, step=0.001), tenants_of(2, 1, demand=[[0.25], [2.25]], **given))
    assert epoch.amounts.tolist() == [[0.25], [2.25]]
    assert epoch.prices.tolist() == [0]


@pytest.mark.parametrize("given", [{}, {"theta": 1}])
def test_lent_quota_returns_the_epoch_after_its_owner(given):
    run, pool, tenants = Run(), pool_of(8, step=1), tenants_of(2, 1, **given)
    assert run.epoch(pool, tenants).amounts.tolist() == [[4], [4]]
    assert run.epoch(pool, changed(tenants, demand=[[0], [INF]])).amounts.tolist() == [[0], [8]]
    assert run.epoch(pool, tenants).amounts.tolist() == [[4], [4]]


def test_capacity_falls_and_returns():
    run, tenants = Run(), tenants_of(2, 1, minimum=4)
    for capacity in (8, 6, 0, 8):
        epoch = run.epoch(pool_of(capacity, step=1), tenants)
        assert epoch.amounts.tolist() == [[capacity / 2]] * 2
        assert bool(epoch.warnings) == (capacity < 8)


def test_shrunk_minimums_take_turns():
    run, tenants = Run(), tenants_of(2, 1, minimum=4)
    amounts = np.array([run.epoch(pool_of(7, step=1), tenants).amounts[:, 0] for _ in range(60)])
    assert (amounts.sum(axis=1) == 7).all()
    assert amounts.mean(axis=0) == pytest.approx([3.5, 3.5], abs=0.1)


def test_small_shares_do_not_round_to_nothing():
    run, pool, tenants = Run(), pool_of(1, step=1), tenants_of(3, 1)
    amounts = np.array([run.epoch(pool, tenants).amounts[:, 0] for _ in range(300)])
    assert (np.sort(amounts) == [0, 0, 1]).all()
    assert amounts.sum(axis=0) == pytest.approx([100] * 3, abs=5)
    assert np.count_nonzero(np.diff(amounts.argmax(axis=1))) < 60


def test_borrowing_one_type_does_not_erode_another():
    limit = [[INF, INF], [INF, INF], [INF, 0]]
    tenants = tenants_of(3, 2, theta=[[9, 1], [1, 9], [1, 1]], minimum=[5, 0], limit=limit)
    amounts = Run().epoch(pool_of(15, 50, step=1), tenants).amounts
    assert amounts[:, 0].tolist() == [5, 5, 5]
    assert (amounts[2, 1], amounts[:, 1].sum()) == (0, 50)


def test_demand_under_the_minimum_wins_and_leaves_the_entitlement():
    epoch = Run().epoch(pool_of(8), tenants_of(2, 1, theta=1, minimum=[[6], [0]], demand=[[1], [INF]]))
    assert epoch.entitlement.tolist() == [[6], [2]]
    assert epoch.amounts[:, 0] == pytest.approx([1, 7])


def test_capacity_and_limits_are_rounded_down_to_the_step():
    epoch = Run().epoch(pool_of(8.9, step=1), tenants_of(2, 1, theta=1, limit=[[2.7], [INF]]))
    assert epoch.amounts.tolist() == [[2], [6]]


def test_a_pool_without_tenants():
    run = Run()
    for _ in range(2):
        epoch = run.epoch(pool_of(4, 2, step=1), tenants_of(0, 2))
    assert (epoch.number, epoch.status, epoch.amounts.shape) == (2, "solved", (0, 2))


def test_a_failed_solve_publishes_the_entitlements():
    def failing(market):
        raise SolverError("stalled")

    tenants = tenants_of(2, 2, theta=[[1, 0], [0, 1]], limit=[[1, INF], [INF, INF]])
    epoch = Run().epoch(pool_of(4, 8, unit=[1, 2]), tenants, solver=failing)
    assert (epoch.status, epoch.certificate) == ("fallback", None)
    assert "stalled" in epoch.warnings[0]
    assert epoch.amounts.tolist() == epoch.equilibrium.tolist() == [[1, 4], [2, 4]]
    assert epoch.prices.tolist() == [0.5 / 4, 0.5 / 4]


def test_a_pool_without_bounds_can_use_the_papers_solver():
    epoch = Run().epoch(pool_of(4, 4), tenants_of(2, 2, theta=[[9, 1], [1, 9]]), solver=proportional_response)
    assert epoch.status == "solved"
    assert epoch.equilibrium == pytest.approx(np.array([[4, 0], [0, 4]]), abs=1e-6)


def test_pausing_and_pinning_restore_entitlements_at_once():
    tenants = tenants_of(3, 2, theta=[[1, 0.1], [0.1, 1], [1, 0.2]])
    run = Run()
    assert run.epoch(pool_of(6, 6), tenants).amounts[0, 1] == pytest.approx(0, abs=1e-6)
    pinned = run.epoch(pool_of(6, 6), changed(tenants, pinned=[True, False, False]))
    assert pinned.amounts[0] == pytest.approx([2, 2])
    assert pinned.amounts[1, 1] > 2
    paused = run.epoch(pool_of(6, 6, paused=True), tenants)
    assert (paused.status, paused.amounts.tolist()) == ("paused", [[2, 2]] * 3)
