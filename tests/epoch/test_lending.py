"""Groups in either way of lending, and guarantees that a scheduler lends."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, tenants_of

INF = np.inf
SPEEDS = [[2.0, 1.0], [4.0, 1.0], [1.0, 1.5]]


def gpus(*capacity, **settings):
    return pool_of(*capacity, step=1, groups=(tuple(range(len(capacity))),), **settings)


def teams(*demand, speeds=SPEEDS, **columns):
    n, m = np.shape(speeds)
    return tenants_of(n, m, groups=1, theta=speeds, group_demand=np.reshape(demand, (n, 1)), **columns)


def settled(pool, tenants, run=None):
    run = run or Run()
    return [run.epoch(pool, tenants) for _ in range(12)][-1]


def test_under_market_lending_few_jobs_get_the_fastest_gpus_and_count_once():
    epoch = Run().epoch(gpus(24, 24), teams(5, INF, 0))
    assert epoch.amounts.tolist() == [[5, 0], [19, 24], [0, 0]]


def test_a_demand_for_a_group_takes_effect_at_once_both_ways():
    run, pool = Run(), gpus(24, 24, max_movement=0.01)
    busy = run.epoch(pool, teams(INF, INF, INF)).amounts
    assert run.epoch(pool, teams(3, INF, INF)).amounts[0].tolist() == [3, 0]
    back = run.epoch(pool, teams(INF, INF, INF)).amounts
    assert back[0] @ SPEEDS[0] >= min(busy[0] @ SPEEDS[0], 24) - 2


@pytest.mark.parametrize("settings", [{}, {"lending": "scheduler"}, {"paused": True}, {"observe": True}])
@pytest.mark.parametrize("known", [True, False])
def test_the_operators_limit_on_a_group_always_holds(settings, known):
    tenants = teams(INF, INF, INF, group_limit=[[7], [INF], [INF]], minimum=[[5, 5], [0, 0], [0, 0]])
    run = Run()
    for _ in range(12):
        epoch = run.epoch(gpus(24, 24, **settings), tenants if known else changed(tenants, theta=0))
        assert epoch.amounts[0].sum() == 7


def test_an_idle_tenant_keeps_its_guarantee_and_has_it_back_at_once():
    run, pool = Run(), gpus(24, 24, lending="scheduler", max_movement=0.01)
    assert run.epoch(pool, teams(99, 99, 99)).amounts[2, 0] == 0
    epoch = run.epoch(pool, teams(99, 99, 0))
    assert epoch.amounts[2].tolist() == [8, 8]
    assert epoch.amounts.sum(axis=0).tolist() == [24, 24]


def test_demand_never_cuts_a_guarantee_outside_groups():
    tenants = tenants_of(3, 2, theta=SPEEDS, demand=[[0, 0], [1, 1], [99, 99]])
    assert settled(pool_of(24, 24, step=1, lending="scheduler"), tenants).amounts.tolist() == [[8, 8]] * 3


def test_only_a_tenant_with_jobs_for_them_trades_fast_gpus_for_more_slow_ones():
    pool, speeds = gpus(16, 16, lending="scheduler"), [[1.5, 1], [5, 1]]
    busy, few = (settled(pool, teams(jobs, 99, speeds=speeds)).amounts[0] for jobs in (99, 6))
    assert busy[0] < 8 and busy.sum() > 16
    assert few[0] >= 8


@pytest.mark.parametrize("seed", range(6))
def test_a_guarantee_serves_a_full_load_as_well_as_the_static_quota_at_any_demand(seed):
    rng = np.random.default_rng(seed)
    speeds, run = rng.lognormal(size=(6, 3)), Run()
    pool = replace(gpus(48, 48, 48, lending="scheduler"), step=np.zeros(3))
    for _ in range(20):
        demand = rng.choice([0, 3, 15, 24, 60], 6)
        epoch = run.epoch(pool, teams(*demand, speeds=speeds))
        assert epoch.status == "solved"
        assert ((epoch.amounts * speeds).sum(axis=1) >= 8 * speeds.sum(axis=1) * (1 - 1e-6)).all()
        assert (epoch.amounts[np.arange(6), speeds.argmax(axis=1)][demand < 24] >= 8 - 1e-9).all()
        assert (epoch.amounts.sum(axis=1) <= np.maximum(demand, 24) + 1e-9).all()


def test_preference_is_speed_whatever_the_prices_or_the_demand():
    epoch = Run().epoch(gpus(24, 24, lending="scheduler"), teams(99, 0, 3))
    assert epoch.preference.tolist() == SPEEDS


def test_with_credit_a_tenant_that_has_borrowed_for_long_yields_to_one_that_has_lent():
    run, pool = Run(), gpus(16, lending="scheduler", credit_epochs=40)
    for _ in range(60):
        lent = run.epoch(pool, teams(99, 0, speeds=[[1], [1]], usage=[[16], [0]]))
    assert lent.amounts.tolist() == [[8], [8]]
    assert lent.balance[1] == -lent.balance[0] > 20

    epoch, guarantees = lent, []
    for _ in range(200):
        epoch = run.epoch(pool, teams(99, 99, speeds=[[1], [1]], usage=epoch.amounts))
        guarantees.append(epoch.amounts[1, 0])
    assert min(guarantees[3:10]) >= 11
    assert guarantees[-1] == pytest.approx(8, abs=1)
