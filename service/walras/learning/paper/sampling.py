"""The sampling and projection steps of Algorithm 1."""

import math

import numpy as np

from walras.arrays import Floats
from walras.learning.paper.settings import PaperSettings


def delta_at(settings: PaperSettings, t: int, tenants: int) -> float:
    """delta_t: Theorem 4.2's for a fixed horizon, otherwise Theorem 4.1's."""
    if settings.horizon is not None:
        return 1 / settings.horizon
    return 2 * settings.delta / (tenants * math.pi**2 * t**2)


def alpha_at(settings: PaperSettings, t: int, tenants: int, resources: int) -> float:
    """alpha_t, times the multiplier. kappa is as printed beside it, without the square root of its lemma."""
    kappa = 3 + 2 * math.log(1 + 2 * resources)  # |phi(1)|^2 = m
    confidence = resources * math.log(t) * math.log(resources / delta_at(settings, t, tenants))
    return settings.alpha_multiplier * 2 * kappa * settings.sigma / settings.c_mu * math.sqrt(confidence)


def sample(mean: Floats, design: Floats, alpha: float, rng: np.random.Generator) -> Floats:
    """One draw (n, m) from N(mean, alpha^2 Q^-1) for each Q in `design` (n, m, m)."""
    noise = rng.standard_normal((*mean.shape, 1))
    return mean + alpha * np.linalg.solve(np.linalg.cholesky(design).mT, noise)[..., 0]


def project(theta: Floats, theta_min: float) -> Floats:
    """The nearest point of Theta = [theta_min, inf)^m."""
    return np.maximum(theta, theta_min)
