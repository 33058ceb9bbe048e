import numpy as np
import pytest
from scipy.optimize import brentq

from walras.market.entitlements import entitlements, shortfall


def one_resource(capacity, weight, endowment=0, minimum=0):
    def column(values):
        return np.full(len(weight), values, float)[:, None]

    result = entitlements(
        np.array([capacity], float), np.array(weight, float), column(endowment), column(minimum)
    )
    return [part[:, 0].tolist() for part in result]


@pytest.mark.parametrize(
    ("weight", "expected"),
    [((0, 0), [4, 4]), ((1e7, 1e7), [4, 4]), ((1e308, 1e308), [4, 4]), ((0, 1), [0, 8])],
)
def test_zero_and_huge_weights(weight, expected):
    assert one_resource(8, weight)[0] == expected


def test_matches_a_root_search_for_the_level():
    rng = np.random.default_rng(0)
    for _ in range(200):
        n = rng.integers(1, 9)
        weight, endowment, minimum = rng.random((3, n)) * (rng.random((3, n)) < 0.7)
        weight[0] += 0.1
        capacity = np.maximum(endowment, minimum).sum() + rng.random()

        def at(level, weight=weight, endowment=endowment, minimum=minimum):
            return np.maximum(minimum, endowment + level * weight)

        level = brentq(lambda level, at=at, capacity=capacity: at(level).sum() - capacity, 0, 1e3, xtol=1e-14)
        assert one_resource(capacity, weight, endowment, minimum)[0] == pytest.approx(at(level))


def test_minimums_are_served_before_endowments():
    assert one_resource(6, (1, 1), endowment=(0, 6), minimum=(4, 0)) == [[4, 2], [4, 0]]


def test_minimums_that_do_not_fit_shrink_in_proportion():
    assert one_resource(3, (1, 1, 1), endowment=(0, 0, 2), minimum=(4, 2, 0)) == [[2, 1, 0], [2, 1, 0]]


def test_shortfall_ignores_the_error_of_decimal_sums():
    minimum = np.array([[0.1, 6], [0.2, 6]])
    assert shortfall(np.array([0.3, 8]), np.zeros((2, 2)), minimum).tolist() == [0, 4]
