"""Static quotas: max(minimum, endowment + level * weight), at the level that uses up each capacity."""

import numpy as np

from walras.arrays import Floats

# Sums of decimal amounts such as 0.1 + 0.2 may pass a capacity of 0.3 by this much, relatively.
SUM_TOLERANCE = 1e-13


def even_prices(capacity: Floats) -> Floats:
    """Prices at which every resource is worth the same, and the pool 1."""
    exists = capacity > 0
    return exists / np.where(exists, capacity * exists.sum(), 1.0)


def shortfall(capacity: Floats, endowment: Floats, minimum: Floats) -> Floats:
    """How much more has been promised than there is (m,), or 0."""
    excess = np.maximum(minimum, endowment).sum(axis=0) - capacity
    return np.where(excess > SUM_TOLERANCE * capacity, excess, 0.0)


def entitlements(
    capacity: Floats, weight: Floats, endowment: Floats, minimum: Floats
) -> tuple[Floats, Floats]:
    """The entitlements (n, m), and the minimums as far as they fit."""
    if len(weight) == 0:
        return endowment, minimum
    weight = weight / weight.max() if weight.any() else np.ones_like(weight)
    short = shortfall(capacity, endowment, minimum) > 0
    level = _levels(capacity, weight, endowment, minimum)
    entitlement = np.maximum(minimum, endowment + level * weight[:, None])
    if short.any():
        above_minimum = np.maximum(endowment - minimum, 0)
        minimum = np.where(short, _shrunk(minimum, capacity), minimum)
        rest = _shrunk(above_minimum, capacity - minimum.sum(axis=0))
        entitlement = np.where(short, minimum + rest, entitlement)
    return entitlement, minimum


def _levels(capacity: Floats, weight: Floats, endowment: Floats, minimum: Floats) -> Floats:
    head_start = np.maximum(minimum - endowment, 0)
    spare = np.maximum(capacity - (endowment + head_start).sum(axis=0), 0)
    if not head_start.any():
        return spare / weight.sum()
    # A tenant shares in the spare once the level passes its head start. Letting any k tenants share
    # overestimates the level, so the true one is the least over k, taken in the order that they join.
    head_start, weight = head_start[weight > 0], weight[weight > 0]
    with np.errstate(over="ignore"):
        order = np.argsort(head_start / weight[:, None], axis=0)
        shared = spare + np.take_along_axis(head_start, order, axis=0).cumsum(axis=0)
        return (shared / weight[order].cumsum(axis=0)).min(axis=0)


def _shrunk(claims: Floats, available: Floats) -> Floats:
    total = claims.sum(axis=0)
    fitted = claims * np.maximum(available, 0) / np.where(total > 0, total, 1)
    return np.where(total > available, fitted, claims)
