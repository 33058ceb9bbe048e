"""The guard, the silent rule, and changes over time."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.learning import Cluster, concave, linear
from tests.support.pools import pool_of, tenants_of
from walras.epoch import Reports
from walras.market.utilities import Family

OPPOSITE = ([3, 1], [1, 3])


def trading_pair(seed=0):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), linear(*OPPOSITE), seed=seed)
    assert cluster.run(60)[-1, 0] == pytest.approx([12, 0], abs=0.5)
    return cluster


def needing_memory(least, below=0.0):
    """The first tenant fails under `least` of the last resource, and has no use for more."""
    rates = np.array([[3, 1, 0], [1, 3, 2], [1, 2, 3]])
    return lambda x: (x * rates).sum(axis=1) * [1 if x[0, 2] >= least else below, 1, 1]


@pytest.mark.parametrize("below", [0.0, 0.4], ids=["killed", "swapping"])
@pytest.mark.parametrize("step", [0, 1])
def test_a_tenant_that_falls_off_a_cliff_is_restored_and_not_sent_there_again(step, below):
    cluster = Cluster(pool_of(18, 18, 18, step=step), tenants_of(3, 3), needing_memory(2.5, below))
    amounts = cluster.run(120)
    falls = np.flatnonzero(amounts[:, 0, 2] < 2.5)
    assert 1 <= len(falls) <= 2 and falls[-1] - falls[0] <= 1
    assert cluster.epochs[falls[-1] + 1].guarded[0]
    assert amounts[-20:, 0, 1].mean() < 1, "the innocent resource is still traded"


def test_a_poor_report_does_not_bring_a_wall_down():
    cluster = Cluster(pool_of(18, 18, 18), tenants_of(3, 3), needing_memory(2.5))
    assert (cluster.run(40)[:, 0, 2] < 2.5).any()
    cluster.reports.value[0] *= 0.4
    assert (cluster.run(30)[:, 0, 2] >= 2.5).all()


def test_a_cliff_that_moves_is_left_within_two_epochs_and_found_by_one_more_fall():
    cluster = Cluster(pool_of(18, 18, 18), tenants_of(3, 3), needing_memory(0))
    assert cluster.run(60)[-1, 0, 2] < 1
    cluster.truth = needing_memory(2.5)
    down = cluster.run(100)[:, 0, 2] < 2.5
    assert not down[2] and down[2:].sum() <= 1


def test_the_guard_overrules_a_wrong_model():
    """The first tenant is declared linear, but needs both resources."""
    tenants = tenants_of(2, 2, family=Family.LINEAR, theta=[[0, 0], [1, 1.05]])
    cluster = Cluster(pool_of(12, 12), tenants, lambda x: x.min(axis=1) + 1, noise=0.03)
    amounts = cluster.run(150)
    assert cluster.ratios(amounts[50:])[0] > 0.93
    assert any(epoch.guarded[0] for epoch in cluster.epochs)


def test_a_silent_tenant_keeps_its_quota_while_the_others_trade():
    truth = linear(*OPPOSITE, [np.nan, np.nan])
    cluster = Cluster(pool_of(18, 18), tenants_of(3, 2, limit=[[18, 18], [18, 18], [18, 4]]), truth)
    amounts = cluster.run(40)
    assert cluster.epochs[0].silent.all() and list(cluster.last.silent) == [False, False, True]
    assert (amounts[:, 2] >= np.array([6, 4]) - 1e-9).all()
    assert amounts[-1, 0, 1] < 1


def test_a_tenant_that_goes_silent_is_restored_and_loses_nothing():
    cluster = trading_pair()
    cluster.truth = linear([np.nan, np.nan], OPPOSITE[1])
    amounts = cluster.run(cluster.pool.silent_after + 1)
    assert amounts[1, 0, 1] < 1 and not cluster.epochs[-2].silent[0]
    assert amounts[-1, 0] == pytest.approx([6, 6]) and cluster.last.silent[0]
    cluster.truth = linear(*OPPOSITE)
    assert cluster.run(40)[-1, 0] == pytest.approx([12, 0], abs=0.5)


@pytest.mark.parametrize("factor", [0.5, 3, 1e-9])
def test_a_change_of_level_is_not_taken_for_harm(factor):
    cluster = trading_pair()
    cluster.truth = linear(np.multiply(OPPOSITE[0], factor), OPPOSITE[1])
    assert cluster.ratios(cluster.run(45)[-15:])[0] > 1.4
    assert not cluster.last.guarded[0]


def test_an_outage_leaves_no_wall():
    cluster = trading_pair()
    cluster.truth = linear([0, 0], OPPOSITE[1])
    cluster.run(12)
    cluster.truth = linear(*OPPOSITE)
    assert cluster.run(14)[-1, 0] == pytest.approx([12, 0], abs=0.5)


@pytest.mark.parametrize("shape", [linear, concave])
def test_swapped_tastes_are_followed_within_60_epochs(shape):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), shape(*OPPOSITE), noise=0.1)
    gain_before = cluster.ratios(cluster.run(300)[-20:]).mean() - 1
    cluster.truth = shape(*OPPOSITE[::-1])
    assert cluster.ratios(cluster.run(60)[-10:]).mean() - 1 > 0.8 * gain_before > 0.08


def test_late_reports_are_learned_against_what_was_held_then():
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), linear(*OPPOSITE))
    waiting = []
    for number in range(80):
        cluster.run(1)
        waiting.append(cluster.reports)
        cluster.reports = Reports.joined(*waiting[-5:][::-1]) if number % 5 == 4 else None
    assert cluster.last.amounts[0] == pytest.approx([12, 0], abs=0.5)


def test_a_long_pause_does_not_end_the_exploring():
    cluster = Cluster(pool_of(12, 12, paused=True), tenants_of(2, 2), linear(*OPPOSITE))
    cluster.run(150)
    cluster.pool = replace(cluster.pool, paused=False)
    assert cluster.run(40)[-1, 0] == pytest.approx([12, 0], abs=0.5)
