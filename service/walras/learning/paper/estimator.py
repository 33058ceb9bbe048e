"""The design matrix and the estimate of Algorithm 1, for all tenants at once.

    Q     = sum phi phi'
    theta = argmin over theta >= theta_min of  |sum phi (mu(theta . phi) - y)|  in the Q^-1 norm

where mu(z) is z^(1/rho), or a link with a ceiling. That is a bounded least-squares problem where mu is the
identity, and a short series of them (Gauss-Newton) otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from walras.arrays import Floats, Ints
from walras.market.general import CEILING, KIND, SHAPE, Link, identity_links
from walras.market.kernel import dense, kernel

# Keeps Q invertible for latecomers, and where minimums and limits spoil the opening phase.
RIDGE = 1e-6
RELATIVE_RIDGE = 1e-12
# A Gauss-Newton step this small, relative to theta, is the last: it leaves a far smaller error.
TOLERANCE = 1e-5
MAX_STEPS = 100
# Noise carries reports to a ceiling and past it, where mu has no inverse. The first guess cuts them off here.
MARGIN = 0.02
# Reports are cut off at this many ceilings, or where they imply such a theta, so that nothing overflows.
LARGEST_SHARE = 1e12
LARGEST_THETA = 1e100

_LOGISTIC, _SATURATING = float(Link.LOGISTIC), float(Link.SATURATING)


@dataclass(frozen=True)
class Fit:
    theta: Floats  # (n, m)
    design: Floats  # (n, m, m), Q with its ridge
    slope: Floats  # (n, m, m), sum mu' phi phi' with the ridge: the estimating equation's derivative


def fit(
    tenant: Ints, phi: Floats, value: Floats, rho: Floats, theta_min: float, link: Floats | None = None
) -> Fit:
    """Fit each tenant's theta to its reports: features `phi` (k, m) and feedback `value` (k,).

    Only those rows of `link` (n, 3) count that have a ceiling, and there `rho` is 1.
    """
    n, m = len(rho), phi.shape[1]
    link = identity_links(n) if link is None else dense(link)
    bounded = link[:, CEILING] > 0
    ceiling = np.where(bounded, link[:, CEILING], 1.0)
    if bounded.any():
        shares = np.clip(value / ceiling[tenant], -LARGEST_SHARE, LARGEST_SHARE)
        value = np.where(bounded[tenant], shares, value)
    if (rho > 1).any():
        largest = LARGEST_THETA ** (1 / np.maximum(rho, 1)[tenant])
        value = np.clip(value, -largest, largest)
    # The problem is the same at any scale of the feedback, and nothing overflows at this one.
    scale = np.ones(n)
    if np.abs(value).max(initial=0) > 1:
        np.maximum.at(scale, tenant, np.abs(value))
        scale[bounded] = 1
        value = value / scale[tenant]
    theta_scale = (scale**rho)[:, None]
    low = np.broadcast_to(theta_min / theta_scale, (n, m))

    # A linear fit to mu^-1(y) is the answer where rho is 1, and a close start elsewhere.
    curved = (rho != 1) | bounded
    unlinked = np.copysign(np.abs(value) ** rho[tenant], value) if curved.any() else value
    if bounded.any():
        unlinked = np.where(bounded[tenant], _under_ceiling(link[tenant], value), unlinked)
    score, design = _score(tenant, phi, unlinked, np.zeros((n, m)), np.ones(n), identity_links(n))
    ridge = (RIDGE + RELATIVE_RIDGE * design.trace(axis1=1, axis2=2))[:, None, None] * np.eye(m)
    design += ridge
    root = np.asarray(np.linalg.cholesky(design), np.float64)
    whitener = np.asarray(np.linalg.inv(root), np.float64)
    theta = _bounded_step(np.zeros((n, m)), _times(whitener, score), root.mT, low)
    slope = design
    if curved.any():
        theta, slope = _Equation(tenant, phi, value, 1 / rho, link, ridge, whitener).minimise(theta, low)
        slope = root @ slope * (ceiling * scale ** (1 - rho))[:, None, None]
    return Fit(np.maximum(theta * theta_scale, theta_min), design, slope)


def _under_ceiling(link: Floats, shares: Floats) -> Floats:
    """The inverse of links (k, 3) at shares (k,) of their ceilings."""
    shares = np.clip(shares, MARGIN, 1 - MARGIN)
    odds = shares / (1 - shares)
    return np.where(link[:, KIND] == Link.LOGISTIC, link[:, SHAPE] + np.log(odds), odds)


@dataclass(frozen=True)
class _Equation:
    """The estimating equation, in coordinates where the Q^-1 norm is the Euclidean one."""

    tenant: Ints
    phi: Floats
    value: Floats
    exponent: Floats
    link: Floats
    ridge: Floats
    whitener: Floats

    def at(self, theta: Floats) -> tuple[Floats, Floats]:
        score, slope = _score(self.tenant, self.phi, self.value, theta, self.exponent, self.link)
        return _times(self.whitener, score + _times(self.ridge, theta)), self.whitener @ (slope + self.ridge)

    @np.errstate(all="ignore")
    def minimise(self, theta: Floats, low: Floats) -> tuple[Floats, Floats]:
        residual, slope = self.at(theta)
        stride = np.ones((len(theta), 1))
        for _ in range(MAX_STEPS):
            step = stride * (_bounded_step(theta, residual, slope, low) - theta)
            moving = np.abs(step).max(axis=1) > TOLERANCE * theta.max(axis=1)
            if not moving.any():
                return theta + step, slope
            new_residual, new_slope = self.at(theta + step)
            better = ((new_residual**2).sum(axis=1) < (residual**2).sum(axis=1))[:, None]
            theta = np.where(better, theta + step, theta)
            residual = np.where(better, new_residual, residual)
            slope = np.where(better[..., None], new_slope, slope)
            stride = np.where(better, 1.0, stride / 4)
        return theta, slope


def _bounded_step(theta: Floats, residual: Floats, slope: Floats, low: Floats) -> Floats:
    """The x >= low that minimises |residual + slope (x - theta)|; theta itself where that overflows."""
    usable = np.isfinite(residual + slope.sum(axis=2)).all(axis=1, keepdims=True)
    if not usable.all():
        residual = np.where(usable, residual, 0.0)
        slope = np.where(usable[..., None], slope, np.eye(theta.shape[1]))
    try:
        best = theta - np.linalg.solve(slope, residual[..., None])[..., 0]
    except np.linalg.LinAlgError:
        best = np.full_like(theta, np.nan)
    for i in np.flatnonzero(~(best >= low).all(axis=1)):
        target = slope[i] @ (theta[i] - low[i]) - residual[i]
        best[i] = low[i] + nnls(slope[i], target, maxiter=100 * len(target))[0]
    return best


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


@kernel
def _score(
    tenant: Ints, phi: Floats, value: Floats, theta: Floats, exponent: Floats, link: Floats
) -> tuple[Floats, Floats]:
    """sum phi (mu(theta . phi) - y) for each tenant (n, m), and its derivative in theta (n, m, m).

    Ceilings count as 1.
    """
    n, m = theta.shape
    score, slope = np.zeros((n, m)), np.zeros((n, m, m))
    for k in range(len(tenant)):
        i = tenant[k]
        z = 0.0
        for j in range(m):
            z += theta[i, j] * phi[k, j]
        if link[i, KIND] == _LOGISTIC:
            mu = 1 / (1 + math.exp(link[i, SHAPE] - z))
            rise = mu * (1 - mu)
        elif link[i, KIND] == _SATURATING:
            mu, rise = z / (1 + z), 1 / (1 + z) ** 2
        else:
            # A concave power has no slope at 0, where the features are all 0 and add nothing.
            mu_over_z = 1.0 if exponent[i] == 1 else z ** (exponent[i] - 1) if z != 0 else 0.0
            mu, rise = mu_over_z * z, exponent[i] * mu_over_z
        for j in range(m):
            score[i, j] += phi[k, j] * (mu - value[k])
            weight = rise * phi[k, j]
            for other in range(m):
                slope[i, j, other] += weight * phi[k, other]
    return score, slope
