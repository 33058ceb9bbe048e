"""The posterior of one tenant's curve: a Gaussian process around the linearised curve, given the sites.

The prior covariance of two points is the product of the curve's gradients there, plus a Brownian motion along
each resource and one along the overload. These let evidence overrule the form: kinks, steps and plateaus.
"""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.learning.safe.model.algebra import cholesky, combine, inner_products, product, times
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.curve import LEVEL, LEVEL_SPREAD, Curve, Features, features_at
from walras.learning.safe.model.sites import Sites, blur, close_site, rebase
from walras.learning.safe.tuning import Tuning

_JITTER = 1e-7  # keeps the prior of two sites at one place invertible
_STORAGE_ERROR = 1e-5  # keeps information that was stored in single precision positive
# Gauss-Newton goes this part of the way, by at most _MAX_STEP prior deviations and within _MAX_PARAMETER.
_RELAXATION, _MAX_STEP, _MAX_PARAMETER = 0.7, 0.6, 5.0


class Fit(NamedTuple):
    """The variables are prior_mean + root @ u, and u is normal(whitened, spread' @ spread)."""

    curve: Curve
    roughness: float
    features: Features
    root: Floats  # (r, r)
    inverse_root: Floats
    whitened: Floats  # (r,)
    spread: Floats  # (r, r)


class Posterior(NamedTuple):
    """Of the curve's parameters."""

    mean: Floats  # (p,)
    covariance: Floats  # (p, p)


@routine
def regress(sites: Sites, size: int, curve: Curve, roughness: float, noise: float, tuning: Tuning) -> Fit:
    features = features_at(curve, sites.points[:size], tuning)
    features.prior_mean[0] = features.exposure[0] = features.clocks[-1, 0] = 0.0
    for q in range(features.gradient.shape[1]):
        features.gradient[0, q] = LEVEL_SPREAD * (q == LEVEL)
    prior = prior_covariance(features, features, roughness)
    precision, pull = np.empty((size, size)), np.empty(size)
    for a in range(size):
        prior[a, a] += _JITTER * (1 + prior[a, a] / 100)
        pull[a] = sites.pull[a] / noise
        for b in range(size):
            precision[a, b] = sites.information[a, b] * (1 + _STORAGE_ERROR * (a == b)) / noise
            pull[a] += precision[a, b] * (sites.value[b] - features.prior_mean[b])
    root, inverse_root = cholesky(prior, _JITTER)
    inner = inner_products(root, product(precision, root))
    for a in range(size):
        inner[a, a] += 1
    spread = cholesky(inner, 1.0)[1]
    whitened = combine(times(spread, combine(pull, root)), spread)
    return Fit(curve, roughness, features, root, inverse_root, whitened, spread)


@routine
def prior_covariance(left: Features, right: Features, roughness: float) -> Floats:
    covariance = np.dot(left.gradient, right.gradient.T)
    m, k = len(left.clocks) - 1, len(right.exposure)
    shared = np.empty(k)
    for a in range(len(left.exposure)):
        for b in range(k):
            shared[b] = 0.0
        for j in range(m):
            for b in range(k):
                shared[b] += min(left.clocks[j, a], right.clocks[j, b])
        for b in range(k):
            rough = left.exposure[a] * right.exposure[b] * shared[b] + min(
                left.clocks[m, a], right.clocks[m, b]
            )
            covariance[a, b] += roughness * roughness * rough
    return covariance


@routine
def expect(fit: Fit, index: int) -> tuple[float, float, Floats]:
    """The mean and variance of the level plus one site, and the direction that `absorb` needs."""
    loading, mean = fit.root[index].copy(), fit.features.prior_mean[index]
    loading[0] += fit.root[0, 0]
    direction, variance = times(fit.spread, loading), 0.0
    for a in range(len(loading)):
        mean += loading[a] * fit.whitened[a]
        variance += direction[a] ** 2
    return mean, variance, direction


@routine
def absorb(fit: Fit, direction: Floats, variance: float, error: float, noise: float) -> None:
    """Condition on one more measurement, by Potter's square-root update."""
    gain, total = combine(direction, fit.spread), variance + noise
    shrink = 1 / (total + math.sqrt(total * noise))
    for a in range(len(gain)):
        fit.whitened[a] += gain[a] * error / total
        for b in range(len(gain)):
            fit.spread[a, b] -= shrink * direction[a] * gain[b]


@routine
def ask(fit: Fit, points: Floats, contrasts: Floats, tuning: Tuning) -> tuple[Floats, Floats]:
    """Log scores at `points` (k, m + 1), with the level, and the covariance of `contrasts` (k, c) of them."""
    asked = features_at(fit.curve, points, tuning)
    for row in range(len(points)):
        asked.gradient[row, LEVEL] = LEVEL_SPREAD
    loading = product(fit.inverse_root, prior_covariance(fit.features, asked, fit.roughness))
    mean = combine(fit.whitened, loading)
    for row in range(len(points)):
        mean[row] += asked.prior_mean[row]
    prior = inner_products(contrasts, product(prior_covariance(asked, asked, fit.roughness), contrasts))
    return mean, _conditioned(fit, prior, product(loading, contrasts))


@routine
def parameter_posterior(fit: Fit) -> Posterior:
    loading, p = product(fit.inverse_root, fit.features.gradient), len(fit.curve.parameters)
    prior = np.zeros((p, p))
    for q in range(p):
        prior[q, q] = 1.0
    return Posterior(combine(fit.whitened, loading), _conditioned(fit, prior, loading))


@routine
def _conditioned(fit: Fit, covariance: Floats, loading: Floats) -> Floats:
    left_over = product(fit.spread, loading)
    known, unknown = inner_products(loading, loading), inner_products(left_over, left_over)
    for a in range(len(covariance)):
        for b in range(len(covariance)):
            covariance[a, b] += unknown[a, b] - known[a, b]
    return covariance


@routine
def improve(fit: Fit, posterior: Posterior, parameters: Floats) -> tuple[float, float, float]:
    """Step towards the most probable parameters. Returns how far they were, and what the evidence says of the
    roughness: the squared size of the Brownian part, and the number of its directions that are determined."""
    best, covariance = posterior.mean.copy(), posterior.covariance
    size, determined, distance = 0.0, float(len(fit.whitened) - len(best)), 0.0
    for a in range(len(fit.whitened)):
        size += fit.whitened[a] ** 2
        for b in range(len(fit.whitened)):
            determined -= fit.spread[a, b] ** 2
    for q in range(len(best)):
        size, determined = size - best[q] ** 2, determined + covariance[q, q]
        best[q] = min(max(best[q], -_MAX_PARAMETER), _MAX_PARAMETER) * (q != LEVEL)
        distance = max(distance, abs(best[q] - parameters[q]))
    for q in range(len(best)):
        parameters[q] += (best[q] - parameters[q]) * min(_RELAXATION, _MAX_STEP / distance)
    return distance, max(size, 0.0), max(determined, 0.0)


@routine
def centre(fit: Fit, sites: Sites) -> float:
    """Describe the evidence around the posterior mean, and take the level out of it. Returns that level."""
    size, shift = len(fit.whitened), times(fit.root, fit.whitened)
    for index in range(size):
        rebase(sites, size, index, fit.features.prior_mean[index] + shift[index])
    sites.value[0] = 0.0
    return shift[0]


@routine
def thin(fit: Fit, sites: Sites, noise: float, is_full: bool) -> int:
    """Close the site that the others predict best, if room is short or it adds nothing. Returns 1 if so.

    The posterior of the other sites stays exactly what it was. `sites` must be centred.
    """
    size, precision = len(fit.whitened), inner_products(fit.inverse_root, fit.inverse_root)
    index, least = 0, math.inf
    for a in range(1, size):
        loss = math.sqrt(max(sites.information[a, a], 0.0) + 1) / precision[a, a]
        if loss < least:
            index, least = a, loss
    variance = 1 / precision[index, index]
    if not is_full and variance > 4 * _JITTER:
        return 0
    own_part = variance * combine(fit.whitened, fit.inverse_root)[index]
    rebase(sites, size, index, sites.value[index] - own_part)
    blur(sites, size, index, variance / noise)
    blend = precision[index]
    for a in range(size):
        blend[a] *= -variance * (a != index)
    close_site(sites, size, index, blend)
    return 1
