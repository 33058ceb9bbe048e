"""The parts of the learner, uncompiled, each against an answer that is worked out another way."""

import numpy as np
import pytest

from walras.epoch import Reports
from walras.learning.safe.evidence import MAX_OBSERVATIONS, observations_of
from walras.learning.safe.model import curve, forecast, noise, regression, sites
from walras.learning.safe.model.account import book
from walras.learning.safe.model.running_figures import LEDGER
from walras.learning.safe.tuning import TUNING
from walras.market.general import Link


def new_tenant():
    return np.zeros(1, LEDGER).view(np.recarray)[0]


def curve_of(parameters, rho=np.nan, link=None):
    named = rho, np.zeros(2), np.array([2.0, 5.0]), np.full(2, 0.5), np.full(2, 1e-9), False, 0.3
    general = link is not None, np.array([[0.5, 0], [0, 3.0]]), np.array(link or (0, 0, 0), float), 0.4
    return curve.decode(parameters, curve.Shape(*named, *general), TUNING)


def scores_at(parameters, points, rho=np.nan, link=None):
    found = curve.features_at(curve_of(parameters, rho, link), points, TUNING)
    return found.prior_mean + found.gradient @ parameters, found.gradient


def test_an_epochs_reports_are_a_mean_with_failures_but_without_glitches_or_idle_ones():
    values = [4, 0, 6, 5000, 99, 2, 4, 0]
    loads = [1, 1, 1, 1, 0, 1, 3, 2]
    tenant = np.array([0] * 5 + [1] * 3)
    reports = Reports(
        tenant, np.ones(8, np.int64), np.ones((8, 1)), np.array(values, float), np.array(loads, float)
    )
    seen = observations_of(reports, np.array([False, True]))
    # A latency is a mean over requests, and a third of the second tenant's runs served none.
    assert seen.value == pytest.approx([10 / 3, -(2 * 1 + 4 * 3) / 4 / (2 / 3)])
    assert np.exp(seen.points[:, -1]) == pytest.approx([1, 2]) and seen.has_crashes.all()


def test_a_flood_costs_a_bounded_time():
    count = 3 * MAX_OBSERVATIONS
    reports = Reports(np.zeros(count, np.int64), np.arange(count), np.ones((count, 1)), np.ones(count))
    assert (
        observations_of(reports, np.zeros(1, bool)).epoch.tolist() == list(range(count))[-MAX_OBSERVATIONS:]
    )


@pytest.mark.parametrize("link", [(Link.POWER, 2, 0), (Link.LOGISTIC, 3, 1), (Link.SATURATING, 0, 1)])
def test_the_general_familys_gradient_is_its_finite_difference(link):
    parameters, point = np.random.default_rng(0).normal(0, 0.7, curve.SHARED + 4), np.array([[1, 8, np.nan]])
    score, gradient = scores_at(parameters, point, 1.0, link)
    nudged = [scores_at(parameters + nudge, point, 1.0, link)[0] for nudge in 1e-7 * np.eye(len(parameters))]
    assert gradient[0] == pytest.approx((np.ravel(nudged) - score) / 1e-7, abs=1e-5)


@pytest.mark.parametrize("rho", [np.nan, 0.5, -3.0])
@pytest.mark.parametrize("load", [np.nan, -0.5, 1.0])
def test_the_curves_gradient_is_its_finite_difference(rho, load):
    parameters, point = (
        np.random.default_rng(0).normal(0, 0.7, curve.SHARED + 4),
        np.array([[1.0, 8.0, load]]),
    )
    score, gradient = scores_at(parameters, point, rho)
    differences = [
        (scores_at(parameters + 1e-6 * unit, point, rho)[0] - score)[0] / 1e-6 for unit in np.eye(13)
    ]
    assert gradient[0] == pytest.approx(differences, abs=1e-4)


def test_a_declared_curve_is_its_closed_form():
    score = scores_at(np.zeros(13), np.array([[8.0, 45.0, np.nan]]), rho=0.5)[0]
    assert np.exp(score) == pytest.approx((2 / 2 + 3 / 2) ** 2)


@pytest.mark.parametrize("wander", [0.0, 0.3])
def test_sites_give_the_posterior_of_a_dense_gaussian_process(wander):
    """Also after a site is closed, and with a level that walks at random between reports."""
    rng, count, variance = np.random.default_rng(1), 7, 0.01
    points = np.column_stack([rng.uniform(1, 6, (count, 2)), np.full(count, np.nan)])
    observed, fitted = rng.normal(0, 0.3, count), curve_of(np.zeros(13))
    kept = sites.Sites(np.ones((9, 3)), np.zeros(9), np.zeros(9), np.zeros((9, 9)))
    for k in range(count):
        sites.blur(kept, k + 1, 0, wander)
        sites.open_site(kept, k + 1, points[k])
        sites.measure(kept, k + 1, observed[k], 1.0)

    def posterior(size, at):
        fit = regression.regress(kept, size, fitted, 0.1, variance, TUNING)
        return fit, *regression.ask(fit, at, np.eye(len(at)), TUNING)

    features = curve.features_at(fitted, points, TUNING)
    prior = regression.prior_covariance(features, features, 0.1) + curve.LEVEL_SPREAD**2
    age = np.arange(count)[::-1]
    errors = variance * (np.eye(count) + wander * np.minimum.outer(age, age))
    gain = prior @ np.linalg.inv(prior + errors)
    expected = features.prior_mean + gain @ (observed - features.prior_mean)
    fit, mean, covariance = posterior(count + 1, points)
    assert mean == pytest.approx(expected, abs=1e-3)
    assert covariance == pytest.approx(prior - gain @ prior, abs=1e-5)

    level = regression.centre(fit, kept)
    assert regression.thin(fit, kept, variance, is_full=True) == 1
    rows = [points[:, 0].tolist().index(first) for first in kept.points[1:count, 0]]
    _, mean, thinned = posterior(count, kept.points[1:count])
    assert mean + level == pytest.approx(expected[rows], abs=2e-3)
    assert thinned == pytest.approx(covariance[np.ix_(rows, rows)], abs=1e-5)


@pytest.mark.parametrize("walk", [0.0, 0.25, 2.0])
def test_tracking_finds_the_kalman_gain_of_a_random_walk_in_noise(walk):
    rng, tenant, level, found = np.random.default_rng(0), new_tenant(), 0.0, []
    best = (np.sqrt(walk**2 + 4 * walk) - walk) / 2
    for value in np.cumsum(rng.normal(0, walk**0.5, 1500)) + rng.normal(0, 1, 1500):
        noise.has_changed(tenant, (value - level) * (1 - best) ** 0.5, False, TUNING)
        found.append(noise.tracking_of(tenant, TUNING))
        level += found[-1] * (value - level)
    assert np.mean(found[300:]) == pytest.approx(best, abs=0.06)


def test_the_account_is_a_faded_mean_weighted_by_the_aim():
    rng, tenant = np.random.default_rng(0), new_tenant()
    ratios, weights = rng.uniform(0.5, 2, 50), rng.lognormal(0, 2, 50)
    for ratio, weight in zip(ratios, weights, strict=True):
        book(tenant, ratio, 0.0, np.log(weight) + 600, 10.0)
    assert tenant.account_mean == pytest.approx(
        np.average(ratios, weights=weights * 0.9 ** np.arange(50)[::-1])
    )


def forecast_after(loads, ahead=1):
    tenant, history = new_tenant(), np.zeros(forecast.HISTORY)
    for epoch, load in enumerate(loads, 1):
        forecast.record_load(tenant, history, epoch, np.log(load))
    return forecast.forecast(tenant, history, len(loads) + ahead, TUNING)[0]


@pytest.mark.parametrize(("epochs", "ahead", "coming"), [(698, 1, 4), (699, 1, 1), (697, 2, 4)])
def test_a_timer_is_foreseen_also_from_a_late_report(epochs, ahead, coming):
    assert np.exp(forecast_after(np.resize([1, 1, 4], epochs), ahead)) == pytest.approx(coming)


def test_the_forecast_of_a_random_walk_has_the_spread_of_its_steps():
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.05, 600))
    changes, chances = forecast_after(np.exp(walk)) - walk[-1], np.diff(forecast.SLICES)
    assert chances @ changes == pytest.approx(0, abs=0.025)
    assert np.sqrt(chances @ changes**2) == pytest.approx(0.05, abs=0.02)
