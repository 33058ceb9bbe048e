"""The logarithm of a tenant's expected score, with the derivatives that fitting needs.

With s the amounts in multiples of the tenant's scale, and l the logarithm of the load over the busy load:

    capacity = returns / rho * log(sum weight * c(s)^rho),   c(s) = s / (1 + bend (s - 1))
    score    = capacity                                                             without load
    score    = offset + power * l - steepness * softplus(knee + l - capacity)       with load

rho 1 is substitutes, 0 Cobb-Douglas, and far below 0 strict complements. A declared family fixes rho, the
bends and the returns; the general family has its own c and link instead. Under the knee, requests served
follow the load (power 1) and a latency stays flat (power 0); above it, both depend on the capacity. Every
parameter has a standard normal prior.
"""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.general import relative_curve, relative_link
from walras.learning.safe.tuning import Tuning

# The parameters: these, then a weight for each resource, then a bend for each.
LEVEL, RETURNS, ALL_BENDS, RHO, OFFSET, POWER, KNEE, STEEPNESS, SHARPNESS, SHARED = range(10)
FULLNESS = RHO  # the general family learns this, and has no rho to learn

LEVEL_SPREAD = 3.0  # wide enough to mean "unknown"
MAX_RHO = 1.1  # just past perfect substitutes, so that evidence can reach them
MAX_SHARE = 1e4  # amounts are cut off here, so that no report can overflow the curve
_TINY = 1e-4


class Shape(NamedTuple):
    """What is given about a tenant's curve."""

    rho: float  # NaN for `auto`
    bends: Floats  # (m,), of a declared family
    scale: Floats  # (m,), the amounts that count as 1
    usual_weights: Floats  # (m,), the centre of their prior
    cushion: Floats  # (m,), added to c(s), so that lacking one resource is not lacking all
    is_cost: bool
    busy_load: float  # its logarithm
    is_general: bool
    phi: Floats  # (m, 2), of the general family
    link: Floats  # (3,), the same
    usual_fullness: float  # the centre of its prior


class Curve(NamedTuple):
    """The parameters, decoded."""

    shape: Shape
    parameters: Floats
    weights: Floats
    bends: Floats
    rho: float
    returns: float
    power: float
    knee: float
    steepness: float
    sharpness: float


class Features(NamedTuple):
    """The curve at some points, linearised, and the times of the Brownian motions that roughen it."""

    prior_mean: Floats  # (k,)
    gradient: Floats  # (k, p)
    exposure: Floats  # (k,), the slope of the score in the resources' motions
    clocks: Floats  # (m + 1, k), the last for the motion along the overload


@routine
def decode(parameters: Floats, shape: Shape, tuning: Tuning) -> Curve:
    m, is_auto = len(shape.scale), math.isnan(shape.rho)
    weights, bends, total = np.empty(m), shape.bends.copy(), 0.0
    for j in range(m):
        weights[j] = shape.usual_weights[j] * math.exp(
            weight_spread(shape.rho, tuning) * parameters[SHARED + j]
        )
        total += weights[j]
        if is_auto:
            spread = tuning.bend_spread * (parameters[ALL_BENDS] + parameters[SHARED + m + j])
            bends[j] = 1 / (1 + math.exp(-tuning.usual_bend - spread))
    for j in range(m):
        weights[j] /= total
    learned = MAX_RHO - (MAX_RHO - tuning.usual_rho) * math.exp(tuning.rho_spread * parameters[RHO])
    rho = learned if is_auto else shape.rho
    return Curve(
        shape,
        parameters.copy(),
        weights,
        bends,
        rho if abs(rho) > _TINY else _TINY,
        1 + is_auto * tuning.returns_spread * parameters[RETURNS],
        (not shape.is_cost) + tuning.link_spread * parameters[POWER],
        tuning.knee_spread * parameters[KNEE],
        math.exp(tuning.link_spread * parameters[STEEPNESS]),
        tuning.usual_sharpness * math.exp(tuning.link_spread * parameters[SHARPNESS]),
    )


@routine
def weight_spread(rho: float, tuning: Tuning) -> float:
    """Between declared complements, the same doubt about demand is a far greater doubt about weights."""
    return tuning.weight_spread * (min(0.5 - rho, 20.0) if rho < -0.5 else 1.0)


@routine
def features_at(curve: Curve, points: Floats, tuning: Tuning) -> Features:
    """`points` (k, m + 1) are amounts and the logarithm of the load, which is NaN where there is none."""
    k, m, p = len(points), len(curve.weights), len(curve.parameters)
    found = Features(np.empty(k), np.zeros((k, p)), np.empty(k), np.zeros((m + 1, k)))
    logs, terms = np.empty(m), np.empty(m)
    for row in range(k):
        gradient = found.gradient[row]
        if curve.shape.is_general:
            aggregate = _general_capacity(curve, points[row], tuning, terms, gradient)
        else:
            aggregate = _aggregate(curve, points[row], tuning, logs, terms, gradient)
        score, slope = curve.returns * aggregate, 1.0
        if not math.isnan(points[row, m]):
            load = points[row, m] - curve.shape.busy_load
            excess = curve.knee + load - score
            loss, slope = overload(curve, excess)
            for q in range(p):
                gradient[q] *= slope
            gradient[OFFSET], gradient[POWER] = 1.0, load * tuning.link_spread
            gradient[KNEE], gradient[STEEPNESS] = -slope * tuning.knee_spread, -loss * tuning.link_spread
            gradient[SHARPNESS] = (loss - slope * excess) * tuning.link_spread
            score, found.clocks[m, row] = curve.parameters[OFFSET] + curve.power * load - loss, loss
        for q in range(p):
            score -= gradient[q] * curve.parameters[q]
        found.prior_mean[row] = score
        # The motions add to the capacity itself, not to its logarithm, as long as there is some.
        found.exposure[row] = slope * math.exp(-max(aggregate, -1.0))
        for j in range(m):
            size = (curve.weights[j] + 1 / m) / 2
            found.clocks[j, row] = 2 * size**2 * math.sqrt(_share(curve, points[row], j))
    return found


@routine
def overload(curve: Curve, excess: float) -> tuple[float, float]:
    """What the score loses at this much load beyond the knee, and the slope of that loss."""
    small = math.exp(-curve.sharpness * abs(excess))
    loss = max(excess, 0.0) + math.log1p(small) / curve.sharpness
    return curve.steepness * loss, curve.steepness * (1.0 if excess > 0 else small) / (1 + small)


@routine
def _share(curve: Curve, point: Floats, j: int) -> float:
    return min(point[j] / curve.shape.scale[j], MAX_SHARE)


@routine
def _general_capacity(curve: Curve, point: Floats, tuning: Tuning, terms: Floats, gradient: Floats) -> float:
    """The capacity, and into `gradient` its derivatives."""
    shape, total = curve.shape, 0.0
    for j in range(len(terms)):
        worth = relative_curve(shape.phi[j], _share(curve, point, j), shape.scale[j])
        terms[j] = curve.weights[j] * (worth + shape.cushion[j])
        total += terms[j]
    fullness = shape.usual_fullness + tuning.fullness_spread * curve.parameters[FULLNESS]
    capacity, by_value, by_fullness = relative_link(shape.link, fullness, math.log(total))
    gradient[FULLNESS] = by_fullness * tuning.fullness_spread
    for j in range(len(terms)):
        gradient[SHARED + j] = by_value * (terms[j] / total - curve.weights[j]) * tuning.weight_spread
    return capacity


@routine
def _aggregate(
    curve: Curve, point: Floats, tuning: Tuning, logs: Floats, terms: Floats, gradient: Floats
) -> float:
    """The capacity before its returns, and into `gradient` the derivatives of the capacity."""
    m, rho, is_auto = len(logs), curve.rho, math.isnan(curve.shape.rho)
    largest, total, mean_log = -math.inf, 0.0, 0.0
    for j in range(m):
        share, bend, cushion = _share(curve, point, j), curve.bends[j], curve.shape.cushion[j]
        bent = share / (1 + bend * (share - 1))
        logs[j] = math.log((bent + cushion) / (1 + cushion))
        largest = max(largest, rho * logs[j])
        change = bent * (1 - share) / (1 + bend * (share - 1)) / (bent + cushion)
        gradient[SHARED + m + j] = is_auto * change * bend * (1 - bend) * tuning.bend_spread
    for j in range(m):
        terms[j] = curve.weights[j] * math.exp(rho * logs[j] - largest)
        total += terms[j]
    aggregate = (largest + math.log(total)) / rho
    for j in range(m):
        part = terms[j] / total
        mean_log += part * logs[j]
        spread = weight_spread(curve.shape.rho, tuning)
        gradient[SHARED + j] = curve.returns * (part - curve.weights[j]) / rho * spread
        gradient[SHARED + m + j] *= curve.returns * part
        gradient[ALL_BENDS] += gradient[SHARED + m + j]
    if is_auto:
        gradient[RETURNS] = aggregate * tuning.returns_spread
        gradient[RHO] = curve.returns * (mean_log - aggregate) / rho * (rho - MAX_RHO) * tuning.rho_spread
    return aggregate
