"""Shape, scale and noise are learned. The expected allocations are equilibria worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.learning import Cluster, concave, linear, past_measurements
from tests.support.pools import pool_of, tenants_of
from walras.market.utilities import Family

OPPOSITE = ([2, 1], [1, 2])


def leontief(amounts):
    return (amounts / OPPOSITE).min(axis=1)


def cobb_douglas(amounts):
    return np.prod(amounts ** (np.array(OPPOSITE) / 3), axis=1)


def second_resource_is_useless_to_the_first(amounts):
    return np.array([np.sqrt(amounts[0, 0]), amounts[1].sum()])


@pytest.mark.parametrize(
    ("truth", "first_tenant"),
    [
        (linear(*OPPOSITE), [12, 0]),
        (concave(*OPPOSITE), [9.6, 2.4]),
        (cobb_douglas, [8, 4]),
        (leontief, [8, 4]),
        (second_resource_is_useless_to_the_first, [12, 0]),
    ],
    ids=["substitutes", "diminishing", "mild complements", "strict complements", "useless resource"],
)
def test_auto_finds_the_equilibrium(truth, first_tenant):
    amounts = Cluster(pool_of(12, 12), tenants_of(2, 2), truth, noise=0.02).run(120)
    assert amounts[-30:, 0].mean(axis=0) == pytest.approx(first_tenant, abs=1.0)


@pytest.mark.parametrize(
    ("declared", "utility"),
    [
        ({"family": Family.LINEAR}, lambda s, theta: s @ theta),
        ({"family": Family.CES, "rho": 0.5}, lambda s, theta: (np.sqrt(s) @ theta) ** 2),
        ({"family": Family.CES, "rho": -2}, lambda s, theta: (s**-2 @ theta) ** -0.5),
        ({"family": Family.COBB_DOUGLAS}, lambda s, theta: np.prod(s**theta, axis=1)),
        ({"family": Family.AMDAHL, "f": 0.7}, lambda s, theta: s / (0.7 + 0.3 * s) @ theta),
    ],
    ids=["linear", "ces", "ces complements", "cobb_douglas", "amdahl"],
)
def test_a_declared_family_learns_theta_in_the_pools_units(declared, utility):
    pool, theta = pool_of(8, 6e9, 40, unit=[1, 1e9, 4]), np.array([0.2, 0.3, 0.5])
    cluster = Cluster(pool, tenants_of(2, 3, **declared), lambda amounts: np.full(2, np.nan))
    bundles = cluster.rng.uniform(0.1, 1, (400, 3)) * pool.capacity
    values = 7e5 * utility(bundles / pool.unit, theta) * cluster.rng.normal(1, 0.03, 400)
    cluster.reports = past_measurements(0, bundles, values)
    cluster.run(1)
    learned = cluster.estimate().theta
    assert learned.value == pytest.approx(theta, abs=0.02)
    assert (learned.high - learned.low < 0.06).all()


def test_a_warm_start_trades_without_exploring_first():
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2, theta=[[0, 0], [1, 2]]), linear(*OPPOSITE))
    cluster.tenants = replace(cluster.tenants, family=np.array([Family.AUTO, Family.LINEAR]))
    bundles = cluster.rng.uniform(0, 12, (3000, 2))
    values = bundles @ OPPOSITE[0] * cluster.rng.normal(1, 0.1, 3000)
    values[0] = 1e300
    cluster.reports = past_measurements(0, bundles, values)
    assert cluster.run(7)[-1, 0] == pytest.approx([12, 0], abs=0.2)


@pytest.mark.parametrize(("units", "scale"), [([1, 1], 1e-300), ([1, 1], 1e300), ([1e-3, 2**40], 1000)])
def test_units_of_resources_and_feedback_change_nothing(units, scale):
    truth = concave(*OPPOSITE)
    plain = Cluster(pool_of(12, 12), tenants_of(2, 2), truth).run(25)
    renamed = replace(tenants_of(2, 2), ids=np.array([907, 31]))
    scaled = Cluster(pool_of(*np.multiply(12, units)), renamed, lambda x: truth(x / units) * scale).run(25)
    assert scaled / units == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize(("minimize", "sign"), [(True, 1), (False, -1)], ids=["latency", "negated latency"])
def test_costs_are_brought_down(minimize, sign):
    def latency(amounts):
        return sign * (np.array([[4, 1], [1, 4]]) / amounts).sum(axis=1)

    amounts = Cluster(pool_of(12, 12), tenants_of(2, 2, minimize=minimize), latency, noise=0.02).run(100)
    assert amounts[-30:, 0].mean(axis=0) == pytest.approx([8, 4], abs=0.8)


def test_crashes_and_outliers_do_not_wreck_an_estimate():
    rng, truth = np.random.default_rng(1), linear(*OPPOSITE)
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), truth)
    cluster.truth = lambda x: truth(x) * rng.choice([1, 0, 1e6], 2, p=[0.87, 0.08, 0.05])
    assert cluster.run(150)[-30:, 0].mean(axis=0) == pytest.approx([12, 0], abs=1.0)
    described = cluster.estimate()
    assert described.gain.value == pytest.approx(described.at @ OPPOSITE[0] / 18, abs=0.1)


@pytest.mark.parametrize("first", [0, -3, 1e-300, 1e300])
def test_a_wild_first_report_is_outlived(first):
    cluster = Cluster(pool_of(12, 12), tenants_of(2, 2), linear(*OPPOSITE))
    cluster.run(1)
    cluster.reports.value[0] = first
    assert cluster.run(90)[-10:, 0].mean(axis=0) == pytest.approx([12, 0], abs=1.0)


def test_a_tenant_without_a_quota_of_one_resource_learns_to_buy_it():
    tenants = tenants_of(2, 2, weight=0, endowment=[[0, 12], [12, 0]])
    amounts = Cluster(pool_of(12, 12), tenants, linear(*OPPOSITE)).run(100)
    assert amounts[-10:, 0].mean(axis=0) == pytest.approx([12, 0], abs=1.0)
