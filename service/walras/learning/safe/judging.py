"""Weigh one observation against its forecast: evidence, an outlier, a failure, or a sign of change."""

import math

from walras.arrays import Floats
from walras.learning.safe import cliffs
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.memory import SCORE, SUSPECT, WEIGHT
from walras.learning.safe.observations import rescaled, score_of

# What to do with an observation, or with all that came before it.
LEARN, IGNORE, DOUBT_PAST, FORGET_PAST = range(4)

# The relative noise that is assumed at first, how many reports that guess is worth, and the least believed.
PRIOR_NOISE, PRIOR_NOISE_COUNT, MIN_NOISE = 0.1, 2.0, 0.003
NOISE_MEMORY = 60.0
# An error beyond this many standard deviations counts as one of this size.
MAX_ERROR = 2.8
# A failure falls short of the forecast by this part of it and this many deviations, or is next to nothing.
FAILURE_FALL, FAILURE_DEVIATIONS, NOTHING = 0.25, 3.8, 0.02
# CUSUM: errors beyond the allowance add up to the alarm. Changes under MIN_CHANGE are left to forgetting.
ALLOWANCE, ALARM, MIN_CHANGE = 0.6, 7.0, 0.03
# A check at the own quota takes at least and at most this many observations.
MIN_CHECK, MAX_CHECK = 3, 8
# A level that changes by more than this factor is another quantity altogether.
MAX_LEVEL_CHANGE = 1e4
# The guard looks at about this many of the latest observations.
RECENT_MEMORY = 30.0
# The level is tracked once errors are correlated with their trend by more than chance would have it.
TREND_MEMORY, WANDER_MEMORY, WANDER_BY_CHANCE, MAX_TRACKING = 5.0, 50.0, 0.12, 0.7


@routine
def noise_of(tenant: Record) -> float:
    """The variance of one report, relative to the square of its level."""
    prior = PRIOR_NOISE_COUNT * max(1 - tenant.noise_count / (NOISE_MEMORY / 2), 0.0)
    return max((tenant.noise_sum + prior * PRIOR_NOISE**2) / (tenant.noise_count + prior), MIN_NOISE**2)


@routine
def tracking_of(tenant: Record) -> float:
    """The part of each error that is put down to the tenant's own level: 0 while that is steady."""
    return min(max(2 * (tenant.wander - WANDER_BY_CHANCE), 0.0), MAX_TRACKING)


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
    score = cell[SCORE]
    noise = size * noise_of(tenant) / cell[WEIGHT]
    deviation = math.sqrt(noise + doubt)
    error = (score - expected) / deviation
    telling = expected > 2 * math.sqrt(doubt)
    ratio = score / expected if telling else 1.0
    failed = telling and (abs(ratio) < NOTHING or (ratio < 1 - FAILURE_FALL and error < -FAILURE_DEVIATIONS))
    if failed:
        if cliffs.blame(tenant, marks, cell, quota, 1 - max(ratio, 0.0) if ratio > NOTHING else math.inf):
            return IGNORE
        failed = not cliffs.is_unproven(marks, cell)
    if failed:
        tenant.failing += is_news
    elif score > NOTHING * expected:
        cliffs.note_success(tenant, marks, cell)

    if is_news and telling:
        shift = _detect_change(tenant, (ratio - 1) / max(deviation / expected, MIN_CHANGE), ratio)
        if tenant.failing >= max(2.0, cliffs.convincing_run(tenant)):
            shift = ratio
        if shift != 1:
            return _react(tenant, marks, cell, shift)
    if failed and abs(ratio) < NOTHING:
        return IGNORE

    tempered = min(max(error, -MAX_ERROR), MAX_ERROR)
    _learn_noise(tenant, tempered, noise / (noise + doubt))
    cell[SCORE] = expected + tempered * deviation
    cell[WEIGHT] *= max((MAX_ERROR / max(abs(error), MAX_ERROR)) ** 2, 1e-3)
    if is_news:
        tenant.recent_sum += cell[SCORE] - tenant.recent_sum / RECENT_MEMORY
        tenant.recent_weight += 1 - tenant.recent_weight / RECENT_MEMORY
        if telling:
            _track_level(tenant, tempered, cell[SCORE] / expected)
    return LEARN


@routine
def check(tenant: Record, marks: Floats, quota: Floats, value: float, expected: float) -> int:
    """Take an observation at the own quota after a drop. Did that fall too, or only the traded bundle?"""
    ratio = score_of(value, tenant.reference) / max(expected, NOTHING)
    if value == 0:
        tenant.crashes += 1 / (1 + tenant.failing) ** 2  # a long outage is not many crashes
        tenant.failing += 1
        return IGNORE
    tenant.check_ratio += ratio
    tenant.check_count += 1
    level, shift = tenant.check_ratio / tenant.check_count, tenant.check_shift
    error = math.sqrt(noise_of(tenant) / tenant.check_count)
    if tenant.check_count < MIN_CHECK or (tenant.check_count < MAX_CHECK and 4 * error > 1 - shift):
        return IGNORE

    tenant.check_from = tenant.failing = 0.0
    if not 1 / MAX_LEVEL_CHANGE < level < MAX_LEVEL_CHANGE:
        tenant.reference = value
        return FORGET_PAST
    if abs(shift) < NOTHING < level:
        cliffs.wall_off_suspect(tenant, marks, quota)
        return IGNORE
    tenant.reference = rescaled(tenant.reference, level)
    return DOUBT_PAST if level * level < shift or abs(shift) < NOTHING else FORGET_PAST


@routine
def _react(tenant: Record, marks: Floats, cell: Floats, shift: float) -> int:
    """A rise is taken for a new level. A drop calls for a check at the own quota."""
    tenant.low_sum = tenant.high_sum = tenant.recent_sum = tenant.recent_weight = 0.0
    if shift > 1:
        tenant.reference = rescaled(tenant.reference, shift)
        return DOUBT_PAST
    tenant.check_from = -1.0
    tenant.check_shift = shift
    tenant.check_ratio = tenant.check_count = tenant.failing = 0.0
    for j in range(marks.shape[1]):
        marks[SUSPECT, j] = cell[j]
    return IGNORE


@routine
def _detect_change(tenant: Record, error: float, ratio: float) -> float:
    """Two-sided CUSUM. On an alarm, the mean score over forecast since the change; otherwise 1."""
    error = min(max(error, -MAX_ERROR), MAX_ERROR)
    if tenant.low_sum == 0:
        tenant.low_ratio = tenant.low_count = 0.0
    if tenant.high_sum == 0:
        tenant.high_ratio = tenant.high_count = 0.0
    tenant.low_sum = max(tenant.low_sum - error - ALLOWANCE, 0.0)
    tenant.high_sum = max(tenant.high_sum + error - ALLOWANCE, 0.0)
    # Later observations weigh more: the first of a run may date from before the change.
    tenant.low_count += 1
    tenant.high_count += 1
    tenant.low_ratio += (ratio - tenant.low_ratio) * 2 / (tenant.low_count + 1)
    tenant.high_ratio += (ratio - tenant.high_ratio) * 2 / (tenant.high_count + 1)
    if tenant.low_sum > ALARM:
        return min(tenant.low_ratio, 1 - MIN_CHANGE)
    return max(tenant.high_ratio, 1 + MIN_CHANGE) if tenant.high_sum > ALARM else 1.0


@routine
def _learn_noise(tenant: Record, error: float, noise_share: float) -> None:
    """An error tells of the noise only as far as the forecast was sure."""
    weight = noise_share**2
    squared = noise_of(tenant) * error**2
    keep = 1 - weight / NOISE_MEMORY
    tenant.noise_sum = keep * tenant.noise_sum + weight * squared
    tenant.noise_count = keep * tenant.noise_count + weight


@routine
def _track_level(tenant: Record, error: float, ratio: float) -> None:
    tracking = tracking_of(tenant)
    # While the level is tracked well its errors look steady, so the evidence for tracking fades slowly.
    tenant.wander += (error * tenant.trend - tenant.wander * (0.2 if tracking > 0 else 1.0)) / WANDER_MEMORY
    tenant.trend += (error - tenant.trend) / TREND_MEMORY
    tenant.reference = rescaled(tenant.reference, max(1 + tracking * (ratio - 1), 0.5))
