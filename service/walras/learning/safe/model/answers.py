"""What is asked of each tenant's posterior, and how it is read off."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats
from walras.learning.safe.model.algebra import cholesky
from walras.learning.safe.model.appetite import expected_aim
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.curve import RETURNS, SHARED, weight_spread
from walras.learning.safe.model.forecast import forecast
from walras.learning.safe.model.noise import noise_of, tracking_of
from walras.learning.safe.model.regression import Fit, Posterior, ask
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.model.sites import Sites, response, spread
from walras.learning.safe.tuning import Tuning

LATEST_LOAD = math.inf  # in a question, stands for the tenant's own
# An epoch's contrasts are one rise for each resource, and then these.
GAIN, PRESENT_GAIN = -2, -1
# Columns of `Answers.summary`.
NOISE, TRACKING, RHO, BEND, MOST_RETURNS, RESPONSE, SPREAD, IS_WALLED, IS_DOWN, SUMMARY_SIZE = range(10)


class Questions(NamedTuple):
    points: Floats  # (n, k, m + 1)
    contrasts: Floats  # (k, c)
    bundles: Floats  # (n, g, m + 1), without load: those whose worth in the next epoch is wanted


class Answers(NamedTuple):
    scores: Floats  # (n, k), logarithms
    root: Floats  # (n, c, c), the Cholesky factor of the contrasts' covariance
    weights: Floats  # (n, m + 1, m), of a declared family: their logarithms' mean, then that factor for them
    aims: Floats  # (n, 2, g), with each bundle: in the next epoch, and in a usual one
    summary: Floats  # (n, SUMMARY_SIZE)


@routine
def describe(
    tenant: Record,
    fit: Fit,
    posterior: Posterior,
    sites: Sites,
    asked: Questions,
    out: Answers,
    i: int,
    tuning: Tuning,
) -> None:
    points, curve, m = asked.points[i], fit.curve, len(fit.curve.weights)
    for row in range(len(points)):
        if points[row, m] == LATEST_LOAD:
            points[row, m] = tenant.latest_load if tenant.has_load else math.nan
    scores, covariance = ask(fit, points, asked.contrasts, tuning)
    for row in range(len(points)):
        out.scores[i, row] = scores[row]
    _factor_into(covariance, 0, out.root[i])
    mean, covariance = posterior
    if not math.isnan(curve.shape.rho):
        weights = out.weights[i]
        _factor_into(covariance, SHARED, weights[1:])
        for j in range(m):
            weights[0, j] = mean[SHARED + j]
            for row in range(m + 1):
                weights[row, j] *= weight_spread(curve.shape.rho, tuning)
    summary = out.summary[i]
    summary[NOISE], summary[TRACKING] = noise_of(tenant, tuning), tracking_of(tenant, tuning)
    summary[RHO], summary[BEND] = curve.rho, 0.0
    for j in range(m):
        summary[BEND] += curve.weights[j] * curve.bends[j]
    doubt = math.sqrt(max(covariance[RETURNS, RETURNS], 0.0))
    summary[MOST_RETURNS] = 1 + tuning.returns_spread * (mean[RETURNS] + doubt)
    summary[RESPONSE] = response(sites, int(tenant.sites) + 1) / summary[NOISE]
    # A score in proportion to everything would show most. Where that has not varied, one to a single
    # resource.
    worth = np.empty(m)
    for alone in range(-1, m if summary[RESPONSE] < tuning.response else -1):
        for j in range(m):
            part = 1.0 if alone < 0 else 0.5 * (j == alone)
            worth[j] = part * curve.shape.usual_weights[j] / curve.shape.scale[j]
        summary[SPREAD] = max(summary[SPREAD], spread(sites, int(tenant.sites) + 1, worth) / summary[NOISE])


@routine
def _factor_into(covariance: Floats, start: int, out: Floats) -> None:
    for a in range(len(out)):
        for b in range(len(out)):
            out[a, b] = covariance[start + a, start + b]
    root = cholesky(out, 1e-10)[0]
    for a in range(len(out)):
        for b in range(len(out)):
            out[a, b] = root[a, b]


@routine
def value_bundles(
    tenant: Record, fit: Fit, loads: NDArray[Any], bundles: Floats, epoch: int, aims: Floats, tuning: Tuning
) -> None:
    capacities = ask(fit, bundles, np.zeros((len(bundles), 1)), tuning)[0]
    level = fit.root[0, 0] * fit.whitened[0]
    for k in range(len(bundles)):
        capacities[k] -= level
        # A tenant that has only ever been idle has no use for anything now.
        aims[1, k] = -math.exp(-capacities[k]) if tenant.is_cost else math.exp(capacities[k])
        aims[0, k] = aims[1, k] * (tenant.load_entries == 0)
    if tenant.has_load:
        coming, usual = forecast(tenant, loads, epoch, tuning)
        for which in range(2):
            aim = expected_aim(fit, capacities, usual if which else coming, tuning.surprise, tuning)
            for k in range(len(bundles)):
                aims[which, k] = aim[k]
