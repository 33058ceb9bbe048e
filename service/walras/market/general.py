"""The paper's general family, u(x) = mu(theta . phi(x)): a curve phi for each resource, and a link mu.

A curve is a power and a scale, which is an amount:

    power       (a, 0)      (x / unit)^a
    log         (0, k)      ln(1 + x / k)
    saturating  (-1, k)     x / (x + k)

A link is a kind, a shape and a ceiling:

    identity    z
    power       z^shape
    logistic    ceiling / (1 + exp(shape - z))
    saturating  ceiling z / (1 + z)
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from walras.arrays import Floats

POWER, SCALE = range(2)  # columns of a curve
KIND, SHAPE, CEILING = range(3)  # columns of a link

# Both ends are allowed.
CURVE_EXPONENTS = (0.01, 1)
LINK_EXPONENTS = (0.1, 10)
MIDPOINTS = (0, 20)


class Link(IntEnum):
    """The numbers are stored; the lower-case names are the API's."""

    IDENTITY = 0
    POWER = 1
    LOGISTIC = 2
    SATURATING = 3


def straight_curves(tenants: int, resources: int) -> Floats:
    curves = np.zeros((tenants, resources, 2))
    curves[..., POWER] = 1
    return curves


def identity_links(tenants: int) -> Floats:
    return np.zeros((tenants, 3))


def curve_of(declared: Mapping[str, Any]) -> tuple[float, float]:
    """From the API's form, once validated."""
    if declared["kind"] == "power":
        return declared["exponent"], 0.0
    return (0.0 if declared["kind"] == "log" else -1.0), declared["scale"]


def link_of(declared: Mapping[str, Any]) -> tuple[float, float, float]:
    """From the API's form, once validated."""
    shape = declared.get("exponent", declared.get("midpoint", 0.0))
    return Link[declared["kind"].upper()], shape, declared.get("ceiling", 0.0)


@np.errstate(all="ignore")
def features(phi: Floats, amounts: Floats, unit: ArrayLike) -> Floats:
    """The curves `phi` (..., m, 2) at `amounts` (..., m)."""
    power, scale = phi[..., POWER], phi[..., SCALE]
    bent = np.where(power == 0, np.log1p(amounts / scale), amounts / (amounts + scale))
    return np.where(power > 0, (amounts / np.asarray(unit)) ** power, bent)


@np.errstate(all="ignore")
def linked(link: Floats, values: Floats) -> Floats:
    """The links (..., 3) at `values` (...,)."""
    kind, shape, ceiling = link[..., KIND], link[..., SHAPE], link[..., CEILING]
    return np.select(
        [kind == Link.POWER, kind == Link.LOGISTIC, kind == Link.SATURATING],
        [values**shape, ceiling * expit(values - shape), ceiling * (values / (1 + values))],
        values,
    )
