"""Gaussian process regression on one tenant's cells, around the linearised model.

The covariance of two bundles is the product of the model's gradients there, plus for `auto` a Brownian
motion along each resource, which lets the evidence overrule the model's shape: kinks, steps, plateaus.
Its Cholesky factor grows row by row, so that each row is first a forecast from the rows before it.
"""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.learning.safe import model
from walras.learning.safe.compiled import inlined, routine
from walras.learning.safe.memory import SCORE, WEIGHT

# The Brownian motion's standard deviation over one entitlement, relative to that resource's contribution.
ROUGHNESS = 0.08
# No cell is trusted beyond this relative error, since it averages over slightly different bundles.
CELL_ERROR = 0.002
# This share of the noise variance grows with the score; the rest is the same at every bundle.
PROPORTIONAL_NOISE = 0.7
# Gauss-Newton goes this part of the way, by at most MAX_STEP prior deviations and within MAX_PARAMETER.
RELAXATION, MAX_STEP, MAX_PARAMETER = 0.8, 0.7, 6.0


class Fit(NamedTuple):
    """The working space for one tenant at a time. Rows are its cells, then the bundles asked about."""

    rows: Floats  # (r, m + 2), laid out like cells
    parameters: Floats  # (p,), where the model is linearised
    form: Floats  # (3, m or more), the same decoded
    centre: Floats  # (m,), the bundle whose score is the level
    modelled: Floats  # (r,), the model's score
    gradient: Floats  # (r, p)
    clock: Floats  # (r, m), the time of each Brownian motion
    factor: Floats  # (r, r), lower triangular, with reciprocals on the diagonal
    surprise: Floats  # (r,), each row's standardised error given the rows before it
    pull: Floats  # (r,), scratch
    step: Floats  # (p,), towards better parameters

    @classmethod
    def sized(cls, rows: int, resources: int, parameters: int) -> "Fit":
        return cls(
            np.zeros((rows, resources + 2)),
            np.zeros(parameters),
            np.zeros((model.FORM_ROWS, max(resources, model.SHARED_PARAMETERS))),
            np.zeros(resources),
            np.zeros(rows),
            np.zeros((rows, parameters)),
            np.zeros((rows, resources)),
            np.zeros((rows, rows)),
            np.zeros(rows),
            np.zeros(rows),
            np.zeros(parameters),
        )


@routine
def forecast(fit: Fit, row: int, known: int, rho: float) -> tuple[float, float]:
    """The mean and variance of the score at a row's bundle, given the first `known` rows.

    `rho` is NaN for `auto`.
    """
    _linearise(fit, row, rho)
    prior_mean = fit.modelled[row]
    for k in range(len(fit.parameters)):
        prior_mean -= fit.gradient[row, k] * fit.parameters[k]
    shift, variance = condition(fit, row, known)
    return prior_mean + shift, variance


@routine
def condition(fit: Fit, row: int, known: int) -> tuple[float, float]:
    """How far the first `known` rows shift a linearised row's mean, and the variance that they leave."""
    factor = fit.factor
    mean, variance = 0.0, _prior_covariance(fit, row, row)
    for other in range(known):
        entry = _prior_covariance(fit, row, other)
        for k in range(other):
            entry -= factor[row, k] * factor[other, k]
        entry *= factor[other, other]
        factor[row, other] = entry
        mean += entry * fit.surprise[other]
        variance -= entry * entry
    return mean, max(variance, 0.0)


@routine
def admit(fit: Fit, row: int, mean: float, variance: float, noise: float) -> None:
    """Make the row that was just forecast one of the known ones."""
    size = noise_scale(fit, fit.rows[row, SCORE] if fit.rows[row, WEIGHT] > 4 else fit.modelled[row])
    error = size * (noise / fit.rows[row, WEIGHT] + CELL_ERROR**2)
    fit.factor[row, row] = 1 / math.sqrt(variance * (1 + 1e-9) + error)
    fit.surprise[row] = (fit.rows[row, SCORE] - mean) * fit.factor[row, row]


@inlined
def noise_scale(fit: Fit, score: float) -> float:
    """What turns the relative noise variance into that of a report with this expected score."""
    return (
        PROPORTIONAL_NOISE * score**2 + (1 - PROPORTIONAL_NOISE) * fit.form[model.OVERALL, model.LEVEL] ** 2
    )


@inlined
def _prior_covariance(fit: Fit, a: int, b: int) -> float:
    total = 0.0
    for k in range(fit.gradient.shape[1]):
        total += fit.gradient[a, k] * fit.gradient[b, k]
    for j in range(fit.clock.shape[1]):
        total += min(fit.clock[a, j], fit.clock[b, j])
    return total


@routine
def plan_step(fit: Fit, known: int) -> float:
    """Find the Gauss-Newton step, and return how far away the most probable parameters are."""
    pull, target = fit.pull, fit.step
    size = len(fit.parameters)
    for k in range(size):
        target[k] = 0.0
    for row in range(known):
        pull[row] = fit.surprise[row]
    for row in range(known - 1, -1, -1):
        strength = pull[row] * fit.factor[row, row]
        for k in range(row):
            pull[k] -= strength * fit.factor[row, k]
        for k in range(size):
            target[k] += strength * fit.gradient[row, k]
    distance = 0.0
    for k in range(size):
        target[k] = min(max(target[k], -MAX_PARAMETER), MAX_PARAMETER) - fit.parameters[k]
        distance = max(distance, abs(target[k]))
    part = min(RELAXATION, MAX_STEP / max(distance, MAX_STEP / 2))
    for k in range(size):
        target[k] *= part
    return distance


@inlined
def _linearise(fit: Fit, row: int, rho: float) -> None:
    m = len(fit.centre)
    bundle, gradient = fit.rows[row], fit.gradient[row]
    if math.isnan(rho):
        fit.modelled[row] = model.auto_score(fit.form, bundle, fit.centre, gradient)
        level = fit.form[model.OVERALL, model.LEVEL]
        for j in range(m):
            size = ROUGHNESS * level * fit.form[model.WEIGHTS, j]
            fit.clock[row, j] = size * size * 2 * math.sqrt(bundle[j])
        return
    for k in range(len(gradient)):
        gradient[k] = 0.0
    for j in range(m):
        fit.clock[row, j] = 0.0
    fit.modelled[row] = model.declared_score(fit.form, bundle, m, rho, gradient)
