"""The safety rule, walls, the silent rule, and changes over time."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.learning import Cluster, concave, linear, past_measurements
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


def test_a_cliff_that_moves_is_left_within_two_epochs_and_found_again():
    cluster = Cluster(pool_of(18, 18, 18), tenants_of(3, 3), needing_memory(0))
    assert cluster.run(60)[-1, 0, 2] < 1
    cluster.truth = needing_memory(2.5)
    down = cluster.run(100)[:, 0, 2] < 2.5
    assert not down[2] and down[2:].sum() <= 2


def test_evidence_overrules_a_wrong_family():
    """The first tenant is declared linear, but needs both resources."""
    tenants = tenants_of(2, 2, family=Family.LINEAR, theta=[[0, 0], [1, 1.05]])
    cluster = Cluster(pool_of(12, 12), tenants, lambda x: x.min(axis=1) + 1, noise=0.03)
    amounts = cluster.run(150)
    assert cluster.ratios(amounts[50:])[0] > 0.93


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
    assert cluster.run(80)[-1, 0] == pytest.approx([12, 0], abs=0.5)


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
def test_swapped_tastes_are_followed(shape):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), shape(*OPPOSITE), noise=0.1)
    gain_before = cluster.ratios(cluster.run(300)[-20:]).mean() - 1
    cluster.truth = shape(*OPPOSITE[::-1])
    assert cluster.ratios(cluster.run(200)[-20:]).mean() - 1 > 0.7 * gain_before > 0.06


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


def test_no_step_goes_more_than_a_quarter_of_the_quota_under_what_has_worked():
    """With nothing else to hold it back: evidence of a large gain, from amounts above the quota alone."""
    tenants = tenants_of(2, 2, theta=[[0, 0], [1.2, 1]], family=[Family.AUTO, Family.LINEAR], risk=1)
    cluster = Cluster(pool_of(12, 12, max_movement=1), tenants, linear([9, 0], [1.2, 1]))
    bundles = cluster.rng.uniform(6, 12, (200, 2))
    cluster.reports = past_measurements(0, bundles, 9 * bundles[:, 0])
    held = np.append(6, cluster.run(60)[:, 0, 1])
    least = np.minimum.accumulate(held)[:-1]
    assert held[-1] == pytest.approx(0, abs=0.05)
    assert (held[1:] >= least - 1.5 - 1e-9).all()
    assert (held[1:] >= least / 2 - 0.12 - 1e-9).all(), "the last of a resource goes by halves"


def test_without_risk_nothing_is_explored_but_evidence_is_acted_on():
    tenants = tenants_of(2, 2, risk=0)
    cluster = Cluster(pool_of(12, 12), tenants, linear(*OPPOSITE))
    assert cluster.run(30) == pytest.approx(np.full((30, 2, 2), 6))
    bundles = cluster.rng.uniform(0, 12, (200, 2))
    cluster.reports = Reports.joined(
        *(past_measurements(i, bundles, bundles @ OPPOSITE[i]) for i in range(2))
    )
    assert cluster.run(20)[-1, 0] == pytest.approx([12, 0], abs=0.5)


def test_what_learning_costs_follows_the_risk():
    """Each quota is just what its tenant needs, so every trade is a loss."""

    def cost(risk):
        cluster = Cluster(pool_of(60, 60), tenants_of(6, 2, risk=risk), lambda x: x.min(axis=1), noise=0.05)
        ratios = cluster.run(100).min(axis=2) / 10
        return 1 - (ratios.cumsum(axis=0) / np.arange(1, 101)[:, None])[19:].min()

    small, usual, large = cost(0.01), cost(0.05), cost(0.2)
    assert small < 0.025 and usual < 0.1 and small < usual < large < 0.2


def test_a_measured_loss_ends_a_trade_that_the_curve_still_believes_in():
    """The tenant starts to die silently on amounts that it used to work with, which the curve never sees."""
    cluster, truth = trading_pair(), linear(*OPPOSITE)
    cluster.truth = lambda x: truth(x) * [np.nan if x[0, 1] < 5.5 else 1, 1]
    cluster.pool = replace(cluster.pool, silent_after=1000)
    assert cluster.run(25)[-1, 0, 1] > 5.5 and any(epoch.guarded[0] for epoch in cluster.epochs[-25:])
