"""`walras.equilibrium`: one market, in Python, without a server."""

import numpy as np
from numpy.typing import ArrayLike

from walras.arrays import Floats
from walras.errors import InputError
from walras.market.solver import solve
from walras.market.types import Equilibrium, Market
from walras.market.utilities import Utilities


def equilibrium(endowments: ArrayLike, theta: ArrayLike, rho: ArrayLike = 1.0) -> Equilibrium:
    """The competitive equilibrium of tenants with the CES utilities (sum theta x^rho)^(1/rho).

    `endowments` and `theta` have the shape (tenants, resources) and no negative entry. `rho` is one number
    or one per tenant, at most 1: 1 is linear, 0 is Cobb-Douglas, and below that resources are complements.

    The result has `allocation` (tenants, resources), `prices` (resources,), scaled so that all endowments
    together are worth 1, `budgets` (tenants,) and a `certificate`. Bad input raises a ValueError.
    """
    owned, weights = _table("endowments", endowments), _table("theta", theta)
    if weights.shape != owned.shape:
        raise InputError(f"theta has the shape {weights.shape}, but endowments has {owned.shape}")
    indifferent = np.flatnonzero(~weights.any(axis=1))
    if len(indifferent):
        raise InputError(f"theta[{indifferent[0]}] is all zero: every tenant must value some resource")
    powers = _numbers("rho", rho)
    if powers.shape not in ((), (len(owned),)):
        raise InputError(
            f"rho must be one number or one for each of {len(owned)} tenants, not {powers.shape}"
        )
    if (powers > 1).any():
        raise InputError(f"rho must be at most 1, but is {powers.max():g}")
    present = owned.any(axis=0)
    utilities = Utilities.ces(weights * present, powers)
    limit = np.full(owned.shape, np.where(present, np.inf, 0.0))
    return solve(Market(utilities, owned, np.zeros(owned.shape), limit))


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers have no order")
        array = np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers, in rows of equal length: {error}") from error
    _require(name, array, np.isfinite(array), "finite")
    return array


def _table(name: str, values: ArrayLike) -> Floats:
    array = _numbers(name, values)
    if array.ndim != 2:
        raise InputError(f"{name} must have the shape (tenants, resources), not {array.shape}")
    _require(name, array, array >= 0, "at least 0")
    _require(name, array, (array == 0) | ((array >= 1e-100) & (array <= 1e100)), "0 or from 1e-100 to 1e100")
    return array


def _require(name: str, array: Floats, valid: ArrayLike, rule: str) -> None:
    if not np.all(valid):
        place = tuple(int(index) for index in np.argwhere(np.logical_not(valid))[0])
        raise InputError(f"{name}{list(place) or ''} must be {rule}, but is {array[place]:g}")
