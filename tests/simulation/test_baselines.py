import cvxpy as cp
import numpy as np
import pytest

from walras.simulation.profiles.baselines import fixed_policies, planned_policies
from walras.simulation.profiles.cluster import Assumptions, cluster_from
from walras.simulation.profiles.drf import dominant_resource_fairness, progressive_filling


@pytest.fixture
def cluster(tmp_path):
    def build(rows, **assumptions):
        path = tmp_path / "profiles.csv"
        path.write_text("workload,a,b,performance\n" + "".join(f"{','.join(map(str, r))}\n" for r in rows))
        return cluster_from(path, Assumptions(**assumptions))

    return build


def linear_rows(rates):
    return [row for i, (a, b) in enumerate(rates) for row in ((f"w{i}", 1, 0, a), (f"w{i}", 0, 1, b))]


def test_drf_gives_the_example_of_its_paper():
    """9 CPUs and 18 GB; tasks of (1, 4) and (3, 1): three of the first, and two of the second."""
    tasks, capacity = np.array([[1.0, 4], [3, 1]]), np.array([9.0, 18])
    profiles = [lambda bundles, task=task: (bundles / task).min(axis=-1) for task in tasks]
    amounts = dominant_resource_fairness(profiles, np.tile(capacity / 2, (2, 1)), capacity)
    np.testing.assert_allclose(amounts, [[3, 12], [6, 2]], rtol=0.03)


def test_filling_goes_on_when_some_are_content_or_blocked():
    directions = np.array([[10.0, 0], [10, 0], [10, 1], [0, 10]])
    amounts = progressive_filling(directions, np.array([0.1, 1, 1, 1]), np.array([10.0, 10]))
    np.testing.assert_allclose(amounts, [[1, 0], [4.5, 0], [4.5, 0.45], [0, 9.55]])


def test_drf_cannot_tell_substitutes_apart(cluster):
    assert fixed_policies(cluster(linear_rows([(3, 1), (1, 3)])))["drf"].ratios == pytest.approx([1, 1])


def test_planned_policies_agree_with_a_convex_solver(cluster):
    rates = np.random.default_rng(1).lognormal(0, 1, (7, 2))
    policies = planned_policies(cluster(linear_rows(rates)))

    amounts = cp.Variable(rates.shape, nonneg=True)
    ratios = cp.sum(cp.multiply(rates, amounts), axis=1) / rates.sum(axis=1)
    fits = [cp.sum(amounts, axis=0) <= 7]
    assert policies["max_min"].worst == pytest.approx(cp.Problem(cp.Maximize(cp.min(ratios)), fits).solve())
    best = cp.Problem(cp.Maximize(cp.sum(cp.log(ratios)) / 7), [*fits, ratios >= 1]).solve()
    assert policies["all_knowing"].gain == pytest.approx(np.exp(best), rel=1e-4)


def test_max_min_fills_on_past_a_tenant_that_cannot_gain(cluster):
    content = [("z", 0.5, 0, 1), ("z", 1, 0, 1)]
    policies = planned_policies(cluster(linear_rows([(1, 0), (0, 1)]) + content, capacity={"": 3}))
    assert policies["max_min"].ratios == pytest.approx([2.5, 3, 1], rel=1e-5)


def test_the_bound_covers_bundles_that_sweeps_never_measured(cluster):
    sweeps = [("big", 1, 1, 1), ("big", 2, 1, 2), ("big", 1, 2, 2), ("small", 0.001, 0.001, 1)]
    policies = planned_policies(cluster(sweeps, capacity={"": 2.001}))
    assert policies["all_knowing"].ratios == pytest.approx([4 / 1.0005**2, 1], rel=1e-4)
