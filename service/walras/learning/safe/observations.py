"""From raw reports to observations, and from an observation's value to a score without a unit."""

from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.learning.interface import Reports
from walras.learning.safe.compiled import routine
from walras.learning.safe.memory import shares_of

# Scores are cut off here. A tenant whose reports stay this far from its reference starts afresh.
MAX_SCORE = 1e6
# A score under this part of its forecast is a job that did not run.
NOTHING = 0.02
# Among repeated measurements, one this many median deviations from the median is an outlier.
OUTLIER_DEVIATIONS = 5.0
ANCHOR_CHOICES = 9


class Observations(NamedTuple):
    """Sorted by tenant, then by arrival. Repeated reports of one epoch and bundle are one observation."""

    first: Ints  # (n + 1,), where each tenant's observations begin
    epoch: Ints  # (k,)
    bundle: Floats  # (k, m), in units of the tenant's scale
    value: Floats  # (k,), negated for a tenant that minimises, so that more is better
    reports: Floats  # (k,), how many are behind it


def observations_of(reports: Reports, scale: Floats, minimize: Mask, unanchored: Mask) -> Observations:
    """An `unanchored` (n,) tenant has no reference yet, and will take it from its first observation."""
    order = np.argsort(reports.tenant, kind="stable")
    tenant, epoch = reports.tenant[order], reports.epoch[order].astype(np.int64)
    bundle = shares_of(reports.amounts[order], scale[tenant])
    value = np.where(minimize[tenant], -1.0, 1.0) * reports.value[order]
    count = np.ones(len(value))
    opens = np.ones(len(value), bool)
    opens[1:] = (
        (tenant[1:] != tenant[:-1]) | (epoch[1:] != epoch[:-1]) | (bundle[1:] != bundle[:-1]).any(axis=1)
    )
    if not opens.all():
        value, count = _robust_means(value, opens)
        tenant, epoch, bundle = tenant[opens], epoch[opens], bundle[opens]
    first = np.searchsorted(tenant, np.arange(len(scale) + 1))
    order = _typical_first(first, tenant, value, unanchored)
    return Observations(first, epoch[order], np.ascontiguousarray(bundle[order]), value[order], count[order])


@routine
def score_of(value: float, reference: float) -> float:
    """Performance relative to the reference. Negative values are costs, whose reciprocal is performance."""
    if reference > 0:
        return min(max(value / reference, -MAX_SCORE), MAX_SCORE)
    # A run time of 0 is a crash, not a record.
    return 0.0 if value == 0 else min(max(reference / value, -MAX_SCORE), MAX_SCORE)


@routine
def rescaled(reference: float, ratio: float) -> float:
    """The reference under which scores are `ratio` times smaller."""
    result = reference * ratio if reference > 0 else reference / ratio
    return result if 0 < abs(result) < np.inf else reference


def _typical_first(first: Ints, tenant: Ints, value: Floats, unanchored: Mask) -> Ints:
    """An order in which an unanchored tenant begins with the median of its first few values."""
    order = np.arange(len(value))
    starts = first[:-1][unanchored & (np.diff(first) > 2)]
    if len(starts):
        sizes = np.minimum(first[tenant[starts] + 1] - starts, ANCHOR_CHOICES)
        offsets = np.arange(ANCHOR_CHOICES)
        choices = np.where(
            offsets < sizes[:, None], value.take(starts[:, None] + offsets, mode="clip"), np.inf
        )
        medians = starts + np.argsort(choices, axis=1, kind="stable")[np.arange(len(starts)), sizes // 2]
        order[starts], order[medians] = medians, starts
    return order


def _robust_means(values: Floats, opens: Mask) -> tuple[Floats, Floats]:
    """Each run's mean without its outliers, and how many values that leaves."""
    run, starts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    middles = starts + np.bincount(run) // 2

    def medians(of: Floats) -> Floats:
        return of[np.lexsort((of, run))][middles][run]

    deviation = np.abs(values / 2 - medians(values) / 2)  # halved, so that it cannot overflow
    kept = deviation / OUTLIER_DEVIATIONS <= medians(deviation)
    counts = np.bincount(run, kept).astype(float)
    return np.bincount(run, kept * values / counts[run]).astype(float), counts
