"""Estimates against the closed forms of the true utilities."""

import numpy as np
import pytest

from tests.support.learning import Cluster, past_measurements
from tests.support.pools import pool_of, tenants_of


def estimate_from(truth, seed=0, noise=0.1, count=600, **columns):
    """The estimate at (6, 6) of a tenant that was measured all around there."""
    tenants = tenants_of(2, 2, pinned=True, **columns)
    cluster = Cluster(pool_of(12, 12), tenants, lambda amounts: np.full(2, np.nan), seed=seed)
    bundles = cluster.rng.uniform(1, 12, (count, 2))
    cluster.reports = past_measurements(0, bundles, truth(*bundles.T) * cluster.rng.normal(1, noise, count))
    cluster.run(1)
    return cluster.estimate()


def test_nothing_is_claimed_before_the_first_report():
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), lambda amounts: np.full(2, np.nan))
    cluster.run(2)
    described = cluster.estimate()
    assert described.shape == "auto" and described.marginal_value is None and described.gain is None
    assert np.isnan(cluster.last.predicted_gain).all()


def test_marginal_values_noise_and_fit_are_in_the_tenants_own_terms():
    described = estimate_from(lambda a, b: 300 * a + 100 * b)
    assert described.marginal_value.value == pytest.approx([300, 100], rel=0.15)
    assert described.noise == pytest.approx(0.1, abs=0.02)
    # The truth has a variance of 1e5 * 121 / 12, and the noise one of 0.01 * (2600^2 + that).
    assert described.fit == pytest.approx(0.93, abs=0.03)
    assert described.curves.value[0, 6:] == pytest.approx(
        300 * described.curve_amounts[0, 6:] + 600, rel=0.05
    )


def test_more_of_a_resource_lowers_a_latency():
    described = estimate_from(lambda a, b: 10 + 72 / a + 36 / b, noise=0.03, minimize=True)
    assert described.marginal_value.value == pytest.approx([-2, -1], rel=0.2)
    assert described.curves.value[0, 12] == pytest.approx(28, rel=0.03)
    assert (described.curves.low <= described.curves.high).all()


@pytest.mark.parametrize(
    ("truth", "shape"),
    [
        (lambda a, b: 3 * a + b, "linear"),
        (lambda a, b: a / (a + 4) + b / (b + 6), "diminishing returns"),
        (lambda a, b: np.sqrt(a * b), "complements"),
        (np.minimum, "complements"),
    ],
)
def test_the_shape_is_named(truth, shape):
    assert estimate_from(truth, noise=0.03).shape == shape


def test_at_least_nine_in_ten_intervals_hold_the_truth():
    slopes = np.array([3, 1]) / (2 * np.sqrt(6))
    intervals = [
        estimate_from(lambda a, b: 3 * np.sqrt(a) + np.sqrt(b), seed, count=60).marginal_value
        for seed in range(60)
    ]
    assert np.mean([(found.low <= slopes) & (slopes <= found.high) for found in intervals]) >= 0.9
    assert np.mean([found.high[0] - found.low[0] for found in intervals]) < slopes[0]


def test_intervals_hold_at_the_corner_of_strict_complements():
    """Only the scarcer resource counts, and the quota is just short of the corner."""
    found = [estimate_from(lambda a, b: np.minimum(a, 0.97 * b), seed, count=150) for seed in range(20)]
    slopes = [described.marginal_value for described in found]
    assert np.mean([(slope.low <= [0, 0.97]) & (slope.high >= [0, 0.97]) for slope in slopes]) >= 0.9
