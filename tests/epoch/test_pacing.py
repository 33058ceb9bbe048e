import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.epoch import Reports
from walras.market.damping import held_still
from walras.market.utilities import Family


def test_a_new_equilibrium_is_approached_within_the_bound():
    run, pool = Run(), pool_of(10, 10, max_movement=0.125)
    tenants = tenants_of(2, 2, theta=[[1, 0.1], [0.1, 1]])
    run.epoch(pool, tenants)
    epochs = [run.epoch(pool, changed(tenants, theta=tenants.theta[::-1])) for _ in range(9)]
    assert [epoch.movement.max() for epoch in epochs] == pytest.approx([0.125] * 8 + [0], abs=1e-6)
    assert epochs[-1].amounts == pytest.approx(np.array([[0, 10], [10, 0]]), abs=1e-6)


def test_a_demand_that_does_not_bind_hurries_nobody():
    run, pool = Run(), pool_of(10, 10, max_movement=0.05)
    tenants = tenants_of(2, 2, theta=[[1, 0.1], [0.1, 1]])
    run.epoch(pool, tenants)
    assert run.epoch(pool, changed(tenants, theta=tenants.theta[::-1], demand=50)).movement.max() < 0.0501


@pytest.mark.parametrize("seed", range(12))
def test_nobody_is_worse_off_while_the_pool_churns(seed):
    rng = np.random.default_rng(seed)
    everyone = tenants_of(9, 3, family=Family.CES, rho=0.5, theta=rng.lognormal(size=(9, 3)))
    everyone = changed(everyone, minimum=rng.integers(0, 2, (9, 3)))
    run, pool, rows = Run(), pool_of(20, 30, 40, max_movement=0.02), np.arange(9)
    for _ in range(25):
        victim, change = rng.integers(9), rng.integers(4)
        demand, weight = everyone.demand.copy(), everyone.weight.copy()
        if change == 0:
            demand[victim] = np.where(rng.random(3) < 0.5, np.inf, rng.random(3) * 6)
        elif change == 1:
            weight[victim] = rng.lognormal()
        elif change == 2:
            rows = np.flatnonzero(rng.random(9) < 0.8)
        everyone = changed(everyone, demand=demand, weight=weight)
        tenants = subset(everyone, rows)

        epoch = run.epoch(pool, tenants)

        own = np.minimum(epoch.entitlement, tenants.demand)
        assert epoch.status == "solved"
        value, own_value = ((tenants.theta * np.sqrt(x)).sum(axis=1) for x in (epoch.amounts, own))
        assert (value >= own_value * (1 - 1e-6)).all()
        assert (epoch.amounts.sum(axis=0) <= pool.capacity * (1 + 1e-15)).all()
        assert (epoch.amounts <= tenants.demand).all()
        assert (epoch.amounts >= np.minimum(tenants.minimum, tenants.demand)).all()


def test_noise_alone_seldom_changes_a_quota():
    run, pool, rng = Run(), pool_of(64, 256, step=0.001, seed=1), np.random.default_rng(1)
    reports, quotas = None, []
    for _ in range(300):
        epoch = run.epoch(pool, tenants_of(2, 2), reports)
        values = np.sqrt(epoch.amounts / [32, 128]).sum(axis=1) * rng.normal(1, 0.05, 2)
        reports = Reports(np.arange(2), np.full(2, epoch.number), epoch.amounts, values)
        quotas.append(epoch.amounts[0, 0])
    assert np.count_nonzero(np.diff(quotas[200:])) <= 40
    assert quotas[-1] == pytest.approx(32, rel=0.2)


def test_a_large_move_disturbs_as_few_of_the_others_as_it_can():
    before, after = np.full((5, 1), 10.0), np.array([[10.5], [9.6], [9.8], [9.9], [10.2]])
    still = np.array([False, True, True, True, True])
    assert held_still(before, after, still)[:, 0] == pytest.approx([10.5, 9.6, 9.9, 10, 10])
