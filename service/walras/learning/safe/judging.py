"""Weigh one observation against its forecast: evidence, an outlier, a failure, or a sign of change."""

import math

from walras.arrays import Floats
from walras.learning.safe import changes, cliffs
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.memory import SCORE, WEIGHT
from walras.learning.safe.observations import NOTHING

# The relative noise that is assumed at first, how many reports that guess is worth, and the least believed.
PRIOR_NOISE, PRIOR_NOISE_COUNT, MIN_NOISE = 0.1, 2.0, 0.003
NOISE_MEMORY = 60.0
# An error beyond this many standard deviations counts as one of this size, and with less weight.
MAX_ERROR = 2.8
# A failure falls short of the forecast by this part of it and this many deviations, or is next to nothing.
FAILURE_FALL, FAILURE_DEVIATIONS = 0.25, 3.8
# The guard looks at about this many of the latest observations.
RECENT_MEMORY = 30.0


@routine
def noise_of(tenant: Record) -> float:
    """The variance of one report, relative to the square of its level."""
    prior = PRIOR_NOISE_COUNT * max(1 - tenant.noise_count / (NOISE_MEMORY / 2), 0.0)
    return max((tenant.noise_sum + prior * PRIOR_NOISE**2) / (tenant.noise_count + prior), MIN_NOISE**2)


@routine
def judge(
    tenant: Record,
    marks: Floats,
    quota: Floats,
    cell: Floats,
    expected: float,
    doubt: float,
    size: float,
    is_news: bool,
) -> int:
    """Judge the observation in `cell`, and temper it there if it is an outlier.

    `expected` and `doubt` are the forecast's mean and variance, and `size` scales the noise variance.
    `is_news` marks the first observation of an epoch: only those can show a change over time.
    """
    noise = size * noise_of(tenant) / cell[WEIGHT]
    deviation = math.sqrt(noise + doubt)
    error = (cell[SCORE] - expected) / deviation
    telling = expected > max(math.sqrt(doubt), NOTHING)
    ratio = cell[SCORE] / expected if telling else 1.0
    is_nothing = abs(ratio) < NOTHING
    failed = is_nothing or (ratio < 1 - FAILURE_FALL and error < -FAILURE_DEVIATIONS)

    # Nobody can say what to expect of less than ever before, so that is no sign of a change.
    charted = not cliffs.is_unproven(marks, cell)
    if not failed:
        cliffs.note_success(tenant, marks, cell)
    elif charted:
        cliffs.note_crash(tenant, marks, is_news, is_nothing)
    elif cliffs.blame(tenant, marks, cell, quota, math.inf if is_nothing else 1 - ratio):
        return changes.IGNORE
    if is_news and telling and (charted or not failed):
        step = _tempered((ratio - 1) / max(deviation / expected, changes.MIN_CHANGE))
        shift = changes.shift_seen(tenant, marks, cell, expected, step, ratio)
        if shift != 1:
            return changes.react(tenant, shift)
    if is_nothing and (charted or cliffs.lacks_any(marks, cell)):
        return changes.IGNORE

    cell[SCORE] = expected + _tempered(error) * deviation
    cell[WEIGHT] *= max((MAX_ERROR / max(abs(error), MAX_ERROR)) ** 2, 1e-3)
    _learn_noise(tenant, _tempered(error), noise / (noise + doubt))
    if is_news:
        tenant.recent_sum += cell[SCORE] - tenant.recent_sum / RECENT_MEMORY
        tenant.recent_weight += 1 - tenant.recent_weight / RECENT_MEMORY
    if is_news and telling:
        changes.track_level(tenant, _tempered(error), cell[SCORE] / expected)
    return changes.LEARN


@routine
def _tempered(error: float) -> float:
    return min(max(error, -MAX_ERROR), MAX_ERROR)


@routine
def _learn_noise(tenant: Record, error: float, noise_share: float) -> None:
    """An error tells of the noise only as far as the forecast was sure."""
    weight = noise_share**2
    squared = noise_of(tenant) * error**2
    keep = 1 - weight / NOISE_MEMORY
    tenant.noise_sum = keep * tenant.noise_sum + weight * squared
    tenant.noise_count = keep * tenant.noise_count + weight
