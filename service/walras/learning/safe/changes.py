"""Notice that a tenant has changed, and tell a new level (more load, another unit) from new tastes."""

from walras.arrays import Floats
from walras.learning.safe import cliffs
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.memory import SUSPECT
from walras.learning.safe.observations import NOTHING, rescaled

# What to do about an observation. CHECK sends the tenant to its own quota, to be measured there.
LEARN, IGNORE, CHECK, DOUBT_PAST, FORGET_PAST = range(5)

# CUSUM: errors beyond the allowance add up to the alarm, falsely about once in 10,000 epochs.
ALLOWANCE, ALARM = 0.45, 9.0
# Smaller changes are left to the fading of old evidence, however exact the reports are.
MIN_CHANGE = 0.03
# A check goes on until the drop is this many of its standard errors, within these numbers of observations.
CHECK_ERRORS, MIN_CHECK, MAX_CHECK = 4.0, 3, 8
# A level that changes by more than this factor is another quantity altogether.
MAX_LEVEL_CHANGE = 1e4
# The level is tracked once errors agree with their recent trend by more than chance would have it.
TREND_MEMORY, WANDER_MEMORY, WANDER_BY_CHANCE = 5.0, 50.0, 0.12
TRACKING_PER_WANDER, MAX_TRACKING = 2.0, 0.7
# Errors look steady while the level is tracked well, so the evidence for tracking then fades more slowly.
WANDER_FADING_WHILE_TRACKING = 0.2


@routine
def detect(tenant: Record, error: float, ratio: float) -> float:
    """Two-sided CUSUM. On an alarm, the score over its forecast since the change; otherwise 1."""
    tenant.low_count = tenant.low_count * (tenant.low_sum > 0) + 1
    tenant.high_count = tenant.high_count * (tenant.high_sum > 0) + 1
    tenant.low_sum = max(tenant.low_sum - error - ALLOWANCE, 0.0)
    tenant.high_sum = max(tenant.high_sum + error - ALLOWANCE, 0.0)
    # Later observations weigh more: the first of a run may date from before the change.
    tenant.low_ratio += (ratio - tenant.low_ratio) * 2 / (tenant.low_count + 1)
    tenant.high_ratio += (ratio - tenant.high_ratio) * 2 / (tenant.high_count + 1)
    if tenant.low_sum > ALARM:
        return min(tenant.low_ratio, 1 - MIN_CHANGE)
    return max(tenant.high_ratio, 1 + MIN_CHANGE) if tenant.high_sum > ALARM else 1.0


@routine
def react(tenant: Record, marks: Floats, bundle: Floats, shift: float) -> int:
    """A rise is taken for a new level. A drop calls for a check."""
    tenant.low_sum = tenant.high_sum = tenant.recent_sum = tenant.recent_weight = tenant.trend = 0.0
    if shift > 1:
        return DOUBT_PAST if _relevel(tenant, shift) else FORGET_PAST
    tenant.check_shift = shift
    tenant.check_ratio = tenant.check_count = tenant.failing = 0.0
    for j in range(marks.shape[1]):
        marks[SUSPECT, j] = bundle[j]
    return CHECK


@routine
def check(tenant: Record, marks: Floats, score: float, expected: float, noise: float) -> int:
    """Take an observation at the own quota after a drop. Did that fall too, or only the traded bundle?"""
    if score == 0:
        # Down at its own quota too: wait. A long outage is not many crashes.
        tenant.failing += 1
        tenant.crashes += tenant.failing == 1
        return IGNORE
    tenant.check_ratio += score / max(expected, NOTHING)
    tenant.check_count += 1
    level, shift = tenant.check_ratio / tenant.check_count, tenant.check_shift
    unclear = CHECK_ERRORS**2 * noise > tenant.check_count * (1 - shift) ** 2
    if tenant.check_count < (MAX_CHECK if unclear else MIN_CHECK):
        return IGNORE

    was_down, was_nothing = tenant.failing > 0, abs(shift) < NOTHING
    tenant.check_from = tenant.failing = 0.0
    if was_nothing and NOTHING < level < MAX_LEVEL_CHANGE:
        if not was_down:
            cliffs.wall_off_suspect(tenant, marks)
        return IGNORE
    fell_too = was_nothing or level * level < shift
    return DOUBT_PAST if _relevel(tenant, level) and fell_too else FORGET_PAST


@routine
def tracking_of(tenant: Record) -> float:
    """The part of each error that is put down to the tenant's own level: 0 while that is steady."""
    return min(max(TRACKING_PER_WANDER * (tenant.wander - WANDER_BY_CHANCE), 0.0), MAX_TRACKING)


@routine
def track_level(tenant: Record, error: float, ratio: float) -> None:
    tracking = tracking_of(tenant)
    fading = WANDER_FADING_WHILE_TRACKING if tracking > 0 else 1.0
    tenant.wander += (error * tenant.trend - fading * tenant.wander) / WANDER_MEMORY
    tenant.trend += (error - tenant.trend) / TREND_MEMORY
    tenant.reference = rescaled(tenant.reference, max(1 + tracking * (ratio - 1), 0.5))


@routine
def _relevel(tenant: Record, level: float) -> bool:
    """Make this level score 1. Where it is out of all proportion, the next report sets the reference."""
    plausible = 1 / MAX_LEVEL_CHANGE < level < MAX_LEVEL_CHANGE
    tenant.reference = rescaled(tenant.reference, level) if plausible else 0.0
    return plausible
