"""Reports as they really come: missing, partly failed, wild, or blind to the amounts."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.learning import Cluster, concave, linear
from tests.support.pools import changed, pool_of, tenants_of
from walras.epoch import Reports
from walras.market.utilities import Family

RATES = np.array([[3.0, 0.2], [1, 3], [1, 2]])


def needing(least, below):
    """The first tenant has little use for the second resource, but scores `below` under `least` of it."""
    return lambda x: (x * RATES).sum(axis=1) * [1 if x[0, 1] >= least else below, 1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_job_that_dies_without_a_word_is_restored_and_not_called_better_off(seed):
    dying = needing(100 / 8, np.nan)
    cluster = Cluster(pool_of(48, 384, seed=seed), tenants_of(3, 2), lambda x: dying(x / [1, 8]), seed=seed)
    down = np.flatnonzero(cluster.run(120)[:, 0, 1] < 100)
    assert 1 <= len(down) <= 2
    before, after = cluster.epochs[down[0]], cluster.epochs[down[0] + 1]
    assert after.guarded[0] and after.measured_gain[0] < before.measured_gain[0] - 0.02


def test_a_tenant_that_often_misses_a_report_still_trades():
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), None)
    cluster.truth = lambda x: np.where(cluster.rng.random(2) < 0.3, np.nan, linear([3, 1], [1, 3])(x))
    assert cluster.run(150)[-20:, 0].mean(axis=0) == pytest.approx([12, 0], abs=1)


def test_more_noise_than_usual_is_not_long_taken_for_unreported_traffic():
    """Tenants that seem to follow such traffic are kept from trading. All of these could gain 50%."""
    cluster = Cluster(pool_of(600, 600), tenants_of(100, 2), linear(*[[3, 1], [1, 3]] * 50), noise=0.25)
    assert (cluster.ratios(cluster.run(150)[-20:]) < 1.25).sum() <= 13


def test_failures_among_an_epochs_reports_count():
    cluster = Cluster(pool_of(18, 18), tenants_of(3, 2), needing(0, 1))
    for _ in range(100):
        starved = cluster.run(1)[0, 0, 1] < 4
        cluster.reports = Reports.joined(*[cluster.reports] * 20)
        cluster.reports.value[: 8 * 3 : 3] *= not starved
    truth = [needing(4, 0.6)(epoch.amounts)[0] / (6 * RATES[0].sum()) for epoch in cluster.epochs]
    assert np.mean(truth) > 1
    assert cluster.last.measured_gain[0] == pytest.approx(np.mean(truth[-30:]), abs=0.06)


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.05), (1, 0.05), (2, 0.0)])
def test_reports_that_ignore_the_amounts_are_flagged_and_trade_nothing_away(seed, noise):
    cluster = Cluster(pool_of(40, 40, seed=seed), tenants_of(4, 2), lambda x: np.ones(4), noise, seed)
    amounts = cluster.run(180)
    assert amounts.min() > 5
    assert amounts[-30:] == pytest.approx(np.full((30, 4, 2), 10), rel=0.1)
    flags = np.array([epoch.unresponsive for epoch in cluster.epochs])
    assert flags[-1].all() and (flags[1:] >= flags[:-1]).all()


def test_tenants_that_are_indifferent_at_the_prices_are_not_flagged():
    cluster = Cluster(pool_of(60, 60), tenants_of(6, 2), linear([1, 1]))
    cluster.run(150)
    assert not cluster.last.unresponsive.any()


@pytest.mark.parametrize("seed", range(4))
def test_nothing_goes_near_zero_for_tenants_that_need_both_resources(seed):
    needs = np.array([[2, 1], [1, 2], [1, 1.2]])
    cluster = Cluster(
        pool_of(30, 30, seed=seed), tenants_of(3, 2), lambda x: (x / needs).min(axis=1), seed=seed
    )
    assert cluster.run(120).min() > 3


@pytest.mark.parametrize("when", [1, 3, 12])
def test_one_early_report_a_thousand_times_too_large_does_no_harm(when):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), concave([2, 1], [1, 2]))
    cluster.run(when)
    cluster.reports.value[0] *= 1000
    amounts = cluster.run(100)
    assert amounts.min() > 0.5 and (cluster.ratios(amounts) > 1).all()
    assert np.nanmax([epoch.measured_gain[0] for epoch in cluster.epochs]) < 1.25


@pytest.mark.parametrize("change", [{"family": Family.COBB_DOUGLAS}, {"minimize": True}, {"unit": 2.0}])
def test_a_silent_tenant_stays_silent_when_its_model_changes(change):
    pool = pool_of(12, 12)
    cluster = Cluster(pool, tenants_of(2, 2, family=Family.LINEAR), linear([3, 1], [1, 3]))
    cluster.run(40)
    cluster.truth = linear([np.nan, np.nan], [1, 3])
    cluster.run(15)
    if "unit" in change:
        cluster.pool = replace(pool, unit=np.full(2, change["unit"]))
    else:
        cluster.tenants = changed(cluster.tenants, **change)
    assert cluster.run(2)[:, 0].min() >= 6 - 1e-9 and cluster.last.silent[0]


def test_a_drop_that_trade_did_not_cause_shows_no_figure_that_the_evidence_does_not_carry():
    truth = concave([3, 1], [1, 3])
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), truth)
    cluster.run(100)
    cluster.truth = lambda x: truth(x) * [0.4, 1]
    cluster.run(40)
    shown = np.array([epoch.measured_gain[0] for epoch in cluster.epochs[100:]])
    # No bundle gives more than 1.42 times the own quota, and the equilibrium gives 1.12.
    assert np.isnan(shown).any() and np.nanmin(shown) > 0.9 and np.nanmax(shown) < 1.3


@pytest.mark.parametrize("shape", ["complements", "concave"])
def test_the_interval_of_the_gain_covers(shape):
    hits = []
    for seed in range(3):
        needs = np.random.default_rng(seed).lognormal(0, 0.5, (8, 2))
        truth = concave(*needs) if shape == "concave" else lambda x, needs=needs: (x / needs).min(axis=1)
        cluster = Cluster(pool_of(80, 80, seed=seed), tenants_of(8, 2), truth, noise=0.1, seed=seed)
        for _ in range(3):
            recent, last = cluster.ratios(cluster.run(50)[-40:]), cluster.last
            hits.extend(~(np.abs(last.measured_gain - recent) > 1.645 * last.measured_gain_error))
    assert np.mean(hits) >= 0.85
