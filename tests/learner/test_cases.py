"""Troubles from the field that need learning, and the learner's bounded cost."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.learning import Cluster, concave, linear
from tests.support.pools import changed, pool_of, tenants_of
from walras.epoch import Reports
from walras.market.utilities import Family

TASTES = ([3, 1], [1, 3], [2, 2.5])


def test_equal_tenants_settle_near_half_and_then_rarely_move():
    cluster = Cluster(pool_of(8, 64, step=[1, 0.001]), tenants_of(2, 2), concave([3, 1], [3, 1]))
    late = cluster.run(300)[200:]
    assert late[:, 0].mean(axis=0) == pytest.approx([4, 32], rel=0.15)
    assert np.count_nonzero(np.diff(late[:, 0, 0])) <= 12
    assert np.abs(np.diff(late[:, 0, 1])).mean() < 0.01 * 64


def test_movement_stays_within_the_bound_and_dies_down():
    cluster = Cluster(pool_of(18, 18, max_movement=0.05), tenants_of(3, 2), concave(*TASTES))
    cluster.run(200)
    moved = np.array([epoch.movement.max() for epoch in cluster.epochs if not epoch.guarded.any()])
    assert moved.max() <= 0.05 + 1e-9
    assert moved[-50:].mean() < moved[:30].mean() / 2


def test_a_tenant_barred_from_gpus_gets_more_cpu_and_never_a_gpu():
    tenants = tenants_of(3, 2, limit=[[np.inf, 0], [np.inf, np.inf], [np.inf, np.inf]])
    amounts = Cluster(pool_of(18, 6, step=[0, 1]), tenants, concave(*TASTES)).run(60)
    assert not amounts[:, 0, 1].any()
    assert amounts[-20:, 0, 0].mean() > 8


@pytest.mark.parametrize("truth", [linear([3, 1], [1, 3]), lambda x: (x / [[2, 1], [1, 2]]).min(axis=1)])
def test_nothing_learned_is_lost_while_capacity_falls_and_returns(truth):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), truth, noise=0.02)
    before = cluster.run(120)[-10:].mean(axis=0)
    for capacity in ([9, 12], [0, 12], [0, 0]):
        cluster.pool = pool_of(*capacity)
        cluster.run(6)
    cluster.pool = pool_of(12, 12)
    assert cluster.run(12)[-6:].mean(axis=0) == pytest.approx(before, abs=1.0)
    assert not cluster.last.guarded.any()


def test_a_new_resource_is_explored_and_the_old_ones_are_remembered():
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), linear([3, 1], [1, 3]))
    cluster.run(80)
    cluster.pool, cluster.tenants = pool_of(12, 12, 12), tenants_of(2, 3)
    cluster.reports, cluster.truth = None, linear([3, 1, 0], [1, 3, 3])
    amounts = cluster.run(60)
    assert (amounts[:3, 0, 1] < 2).all()
    assert amounts[-10:, 0, 2].mean() < 1


def noise_only(rng, honest):
    return replace(honest, value=rng.standard_normal(1))


def flood(rng, honest):
    repeated = Reports.joined(*[honest] * 1000)
    return replace(repeated, value=repeated.value * rng.lognormal(0, 1, 1000))


def extremes(rng, honest):
    numbers = [0, 5e-324, 1e-300, 1, 1e300, np.finfo(float).max]
    values = rng.choice(numbers, 20) * rng.choice([-1, 1], 20)
    return Reports(
        np.full(20, 2), rng.integers(0, honest.epoch[0] + 1, 20), rng.choice(numbers, (20, 2)), values
    )


@pytest.mark.parametrize(
    ("game", "family", "rho"),
    [
        (noise_only, Family.AUTO, 1),
        (flood, Family.AUTO, 1),
        (extremes, Family.AUTO, 1),
        (extremes, Family.CES, -8),
        (extremes, Family.COBB_DOUGLAS, 1),
        (extremes, Family.AMDAHL, 1),
    ],
)
def test_a_tenant_that_games_its_reports_harms_nobody_else(game, family, rho):
    tenants = changed(tenants_of(3, 2), family=[Family.AUTO, Family.AUTO, family], rho=[1, 1, rho], f=0.5)
    cluster = Cluster(pool_of(18, 18), tenants, concave(*TASTES))
    amounts = []
    for _ in range(70):
        amounts.append(cluster.run(1)[0])
        others, own = cluster.reports.take(slice(2)), cluster.reports.take(slice(2, None))
        cluster.reports = Reports.joined(others, game(cluster.rng, own))
    assert (cluster.ratios(amounts[20:])[:2] > 1).all()
    assert np.isfinite(cluster.state.arrays["memory/information"]).all()
    curves = cluster.estimate(2).curves
    assert curves is None or np.isfinite([curves.low, curves.high]).all()


def test_constant_reports_and_an_empty_quota_break_nothing():
    cluster = Cluster(pool_of(12, 12), tenants_of(3, 2, weight=[1, 1, 0]), lambda x: np.ones(3), noise=0)
    amounts = cluster.run(40)
    assert amounts.sum(axis=1) == pytest.approx(np.full((40, 2), 12))
    assert cluster.last.predicted_gain[:2] == pytest.approx(1, abs=0.02)


def test_the_state_does_not_grow_with_history():
    cluster = Cluster(pool_of(18, 18), tenants_of(3, 2), concave(*TASTES))

    def size_after(epochs):
        cluster.run(epochs)
        return sum(array.nbytes for array in cluster.state.arrays.values())

    assert size_after(2) == size_after(80)
