import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import walras

TWO = [[1, 1], [1, 1]]


def test_the_example_of_the_papers_last_appendix():
    result = walras.equilibrium([[0.45, 0.05], [0.45, 0.05], [0.1, 0.9]], [[0.1, 1], [0.2, 1], [1, 0.1]])
    assert_allclose(result.prices, [0.5, 0.5], rtol=1e-11)
    assert_allclose(result.allocation, [[0, 0.5], [0, 0.5], [1, 0]], rtol=1e-11, atol=0)
    assert result.certificate.max_regret < 1e-10


def test_rho_may_differ_between_tenants():
    result = walras.equilibrium(TWO, [[3, 1], [1, 1]], rho=[0, 1])
    assert_allclose(result.allocation, [[1.5, 0.5], [0.5, 1.5]], rtol=1e-9)


def test_a_resource_that_nobody_owns_drops_out():
    result = walras.equilibrium([[1, 0], [3, 0]], TWO, rho=-2)
    assert_allclose(result.allocation, [[1, 0], [3, 0]])
    assert_array_equal(result.prices, [0.25, 0])


def test_no_tenants():
    assert walras.equilibrium(np.zeros((0, 2)), np.zeros((0, 2))).allocation.shape == (0, 2)


@pytest.mark.parametrize(
    ("endowments", "theta", "rho", "message"),
    [
        ([1, 1], TWO, 1, "endowments must have the shape (tenants, resources), not (2,)"),
        ([[1, 1], [1]], TWO, 1, "endowments must hold real numbers"),
        (TWO, [["a", 1], [1, 1]], 1, "theta must hold real numbers"),
        (TWO, [[1j, 1], [1, 1]], 1, "theta must hold real numbers"),
        (TWO, [[1, 1]], 1, "theta has the shape (1, 2), but endowments has (2, 2)"),
        ([[1, 1], [-2, 1]], TWO, 1, "endowments[1, 0] must be at least 0, but is -2"),
        ([[1, 1e300], [1, 1]], TWO, 1, "endowments[0, 1] must be 0 or from 1e-100 to 1e100"),
        (TWO, [[1, np.nan], [1, 1]], 1, "theta[0, 1] must be finite"),
        (TWO, [[1, 1], [0, 0]], 1, "theta[1] is all zero"),
        (TWO, TWO, 1.5, "rho must be at most 1"),
        (TWO, TWO, -np.inf, "rho must be finite"),
        (TWO, TWO, [1, 1, 1], "one for each of 2 tenants"),
    ],
)
def test_bad_input_is_named(endowments, theta, rho, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        walras.equilibrium(endowments, theta, rho)
