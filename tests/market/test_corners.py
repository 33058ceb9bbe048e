"""Small markets whose equilibrium is known by hand."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.reference import errors
from walras.market.solver import solve
from walras.market.types import Market
from walras.market.utilities import Utilities

SHAPES = {
    "linear": lambda theta: Utilities.ces(theta, 1.0),
    "ces": lambda theta: Utilities.ces(theta, 0.5),
    "cobb_douglas": lambda theta: Utilities.ces(theta, 0.0),
    "complements": lambda theta: Utilities.ces(theta, -20.0),
    "amdahl": lambda theta: Utilities.amdahl(theta, 0.3),
}

# name: (endowment, the market's other tables, the allocation under every shape)
CORNERS = {
    "one tenant": ([[3, 5]], {}, [[3, 5]]),
    "one resource": ([[1], [3]], {}, [[1], [3]]),
    "zero capacity": ([[1, 0], [3, 0]], {"limit": [inf, 0]}, [[1, 0], [3, 0]]),
    "no capacity at all": ([[0, 0], [0, 0]], {"limit": 0}, [[0, 0], [0, 0]]),
    "zero entitlement": ([[0, 0], [8, 4]], {}, [[0, 0], [8, 4]]),
    "zero entitlement takes what is left": ([[0], [8]], {"limit": [[inf], [3]]}, [[5], [3]]),
    "a swap": ([[1, 2], [1, 2]], {"theta": [[1, 0], [0, 1]]}, [[2, 0], [0, 4]]),
    "limit 0 is paid for": ([[4, 1], [4, 1]], {"limit": [[inf, 0], [0, inf]]}, [[8, 0], [0, 2]]),
    "minimum equals limit": ([[4], [4]], {"minimum": [[3], [0]], "limit": [[3], [inf]]}, [[3], [5]]),
    "everyone at their limit": ([[2], [2]], {"limit": [[0.25], [2.25]]}, [[0.25], [2.25]]),
    "limits add up to the capacity": ([[2], [2]], {"limit": [[1], [3]]}, [[1], [3]]),
    "the dividend goes by size": ([[4], [1], [3]], {"limit": [[2], [inf], [inf]]}, [[2], [1.5], [4.5]]),
    "a tenant that values nothing": ([[2, 2], [1, 1]], {"theta": [[0, 0], [1, 2]]}, [[0, 0], [3, 3]]),
    "nobody values anything": ([[2, 1], [1, 3]], {"theta": 0}, [[2, 1], [1, 3]]),
    "what nobody values stays put": (
        [[1, 5], [1, 2]],
        {"theta": [1, 0], "limit": [inf, 4]},
        [[1, 4], [1, 2]],
    ),
    "owners keep what is not needed": (
        [[1, 6], [1, 3], [1, 0]],
        {"theta": [[0, 0], [0, 0], [0, 1]], "limit": [inf, 6]},
        [[1, 2], [1, 1], [1, 6]],
    ),
    "all silent": ([[1, 2], [3, 1]], {"minimum": [[1, 2], [3, 1]]}, [[1, 2], [3, 1]]),
    "a silent tenant beside a trader": ([[1, 2], [3, 1]], {"minimum": [[1, 2], [0, 0]]}, [[1, 2], [3, 1]]),
    "silent tenants share an idle quota": (
        [[4, 2], [4, 2], [4, 2]],
        {"minimum": [[4, 0], [4, 2], [4, 2]], "limit": [[inf, 0], [inf, inf], [inf, inf]]},
        [[4, 0], [4, 3], [4, 3]],
    ),
}


def market_of(endowment, shape="linear", theta=1.0, minimum=0.0, limit=inf):
    endowment = np.array(endowment, float)
    theta, minimum, limit = (np.full(endowment.shape, table, float) for table in (theta, minimum, limit))
    return Market(SHAPES[shape](theta).restricted_to(limit > 0), endowment, minimum, limit)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("corner", CORNERS)
def test_corner(corner, shape):
    endowment, tables, expected = CORNERS[corner]
    market = market_of(endowment, shape, **tables)
    answer = solve(market)
    assert errors(market, answer).within_tolerance()
    assert_allclose(answer.allocation, expected, rtol=1e-9, atol=0)
    assert answer.prices @ market.endowment.sum(axis=0) == pytest.approx(float(answer.prices.any()))


@pytest.mark.parametrize("shape", [(0, 3), (2, 0), (0, 0)])
def test_empty_market(shape):
    answer = solve(market_of(np.zeros(shape)))
    assert (answer.allocation.shape, answer.budgets.shape) == (shape, shape[:1])
    assert_array_equal(answer.prices, np.zeros(shape[1]))


def test_nothing_scarce_costs_nothing():
    answer = solve(market_of([[2, 1], [2, 1]], limit=[[0.25, 1], [2.25, 0.5]]))
    assert not answer.prices.any() and not answer.budgets.any()


def test_budgets_include_the_dividend():
    answer = solve(market_of([[4], [1], [3]], limit=[[2], [inf], [inf]]))
    assert_allclose(answer.budgets, np.array([4, 1, 3]) / 8 * 1.5)


def test_there_is_no_dividend_while_nobody_is_at_a_limit():
    market = market_of([[1, 2], [3, 0], [0, 1]], "ces", minimum=[[1, 2], [0, 0], [0, 0]])
    answer = solve(market)
    assert_array_equal(answer.budgets, market.endowment @ answer.prices)
    assert_array_equal(answer.allocation[0], [1, 2])


def test_a_market_without_an_exact_equilibrium_gets_a_nearly_free_resource():
    # At any price the first tenant sells its spare resource and wants more than exists of the other.
    market = market_of([[1, 1], [0, 1]], theta=[[1, 0], [0, 1]])
    answer = solve(market)
    assert errors(market, answer).within_tolerance()
    assert_allclose(answer.allocation, [[1, 0], [0, 2]])
    assert 0 < answer.prices[1] < 1e-7


def test_a_tie_at_zero_leaves_no_dust():
    answer = solve(market_of([[1, 1], [1, 1]], theta=[[1, 1], [0, 1]]))
    assert_array_equal(answer.allocation == 0, [[False, True], [True, False]])
