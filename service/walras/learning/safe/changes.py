"""Notice that a tenant has changed, and tell a new level (more load, another unit) from new tastes."""

from walras.arrays import Floats
from walras.learning.safe import cliffs
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.memory import QUOTA, RESTRAINT, SUSPECT
from walras.learning.safe.observations import NOTHING, rescaled

# What to do about an observation. CHECK sends the tenant to its own quota, to be measured there.
LEARN, IGNORE, CHECK, DOUBT_PAST, FORGET_PAST = range(5)

# CUSUM: errors beyond the allowance add up to the alarm, which noise alone hardly ever sets off.
ALLOWANCE, ALARM = 0.45, 12.0
# A lower sum, or two large errors, will do if the tenant is then put back on its own quota from FAR away, as
# when its trading partner is checked: no more evidence will come, and the check costs nothing.
SUSPICION, SLUMP_ERROR, FAR = 7.0, 2.0, 0.2
# Smaller changes are left to the fading of old evidence, however exact the reports are.
MIN_CHANGE = 0.03
# A check goes on until the drop is this many of its standard errors, within these numbers of observations.
CHECK_ERRORS, MIN_CHECK, MAX_CHECK = 4.0, 3, 8
# A level that changes by more than this factor is another quantity altogether.
MAX_LEVEL_CHANGE = 1e4
# The level is tracked once errors agree with their recent trend by more than chance would have it.
TREND_MEMORY, WANDER_MEMORY, WANDER_BY_CHANCE = 5.0, 50.0, 0.18
TRACKING_PER_WANDER, MAX_TRACKING = 2.0, 0.7
# Errors look steady while the level is tracked well, so the evidence for tracking then fades more slowly.
WANDER_FADING_WHILE_TRACKING = 0.2
# Tracking could mistake harm for a falling level. So a check audits it once it has written off this much more
# than the tenant's lead. Each audit that is passed puts the next one off by this many more observations.
AUDIT_FALL, AUDIT_GAP = 0.06, 60.0


@routine
def shift_seen(
    tenant: Record, marks: Floats, bundle: Floats, expected: float, error: float, ratio: float
) -> float:
    """The score over its forecast if that has changed, otherwise 1. SUSPECT is where it was seen."""
    was_away = is_away = 0.0
    for j in range(marks.shape[1]):
        was_away = max(was_away, abs(marks[SUSPECT, j] - marks[QUOTA, j]))
        is_away = max(is_away, abs(bundle[j] - marks[QUOTA, j]))
    if was_away > FAR and is_away < was_away / 4:
        if tenant.slump >= 2:
            return min((tenant.last_ratio + tenant.earlier_ratio) / 2, 1 - MIN_CHANGE)
        if tenant.low_sum > SUSPICION:
            return min(tenant.low_ratio, 1 - MIN_CHANGE)

    tenant.slump = (tenant.slump + 1) * (error < -SLUMP_ERROR)
    tenant.check_score = expected
    for j in range(marks.shape[1]):
        marks[SUSPECT, j] = bundle[j]
    shift = _cusum(tenant, error, ratio)
    if tenant.failing >= max(2.0, cliffs.convincing_run(tenant, abs(ratio) < NOTHING)):
        return ratio
    return _audit(tenant) if shift == 1 else shift


@routine
def _cusum(tenant: Record, error: float, ratio: float) -> float:
    """Two-sided CUSUM. On an alarm, the score over its forecast since the change; otherwise 1."""
    ratio = _median_of_three(tenant, ratio)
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
def _audit(tenant: Record) -> float:
    """If an audit is due, take back what tracking has written off and return that drop; otherwise 1."""
    tenant.unaudited += 1
    shift = 1 - tenant.tracked_fall
    if shift * (1 + tenant.lead) > 1 - AUDIT_FALL or tenant.unaudited < AUDIT_GAP * tenant.audits_passed:
        return 1.0
    tenant.reference = rescaled(tenant.reference, 1 / shift)
    return shift


@routine
def react(tenant: Record, shift: float) -> int:
    """A rise is taken for a new level. A drop calls for a check."""
    tenant.low_sum = tenant.high_sum = tenant.recent_sum = tenant.recent_weight = tenant.trend = 0.0
    tenant.slump = 0.0
    if shift > 1:
        return DOUBT_PAST if _relevel(tenant, shift) else FORGET_PAST
    tenant.check_shift, tenant.check_score = shift, max(shift * tenant.check_score, 0.0)
    tenant.check_ratio = tenant.check_count = tenant.failing = 0.0
    return CHECK


@routine
def check(tenant: Record, marks: Floats, score: float, expected: float, noise: float) -> int:
    """Take an observation at the own quota after a drop. Did that fall too, or only the traded bundle?"""
    if score == 0:
        # Down at its own quota too: wait. A long outage is not many crashes.
        tenant.failing += 1
        tenant.crashes += tenant.failing == 1
        return IGNORE
    ratio = _median_of_three(tenant, score / max(expected, NOTHING))
    tenant.check_count += 1
    tenant.check_ratio += (ratio - tenant.check_ratio) / max(tenant.check_count - 2, 1)
    level, shift = tenant.check_ratio, tenant.check_shift
    unclear = CHECK_ERRORS**2 * noise > tenant.check_count * (1 - shift) ** 2
    if tenant.check_count < (MAX_CHECK if unclear else MIN_CHECK):
        return IGNORE

    was_down, was_nothing = tenant.failing > 0, abs(shift) < NOTHING
    tenant.check_from = tenant.failing = tenant.tracked_fall = tenant.unaudited = 0.0
    if was_nothing and NOTHING < level < MAX_LEVEL_CHANGE:
        if not was_down:
            cliffs.wall_off_suspect(tenant, marks)
        return IGNORE
    if not _relevel(tenant, level):
        return FORGET_PAST
    if was_nothing or level * level < shift:
        tenant.audits_passed += 1
        return DOUBT_PAST
    tenant.audits_passed = tenant.wander = 0.0
    for j in range(marks.shape[1]):
        kept = marks[SUSPECT, j] / marks[QUOTA, j]
        marks[RESTRAINT, j] = (1 + kept) / 2 if kept < 1 else 0.0
    return FORGET_PAST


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
    change = max(1 + tracking * (ratio - 1), 0.5)
    tenant.reference = rescaled(tenant.reference, change)
    tenant.tracked_fall = min(max(1 - (1 - tenant.tracked_fall) * change, 0.0), 1 - NOTHING * 2)


@routine
def _median_of_three(tenant: Record, ratio: float) -> float:
    """The median of this ratio and the two before it, so that one wild report decides nothing."""
    last, earlier = tenant.last_ratio, tenant.earlier_ratio
    tenant.last_ratio, tenant.earlier_ratio = ratio, last
    return max(min(last, earlier), min(max(last, earlier), ratio))


@routine
def _relevel(tenant: Record, level: float) -> bool:
    """Make this level score 1. Where it is out of all proportion, the next report sets the reference."""
    plausible = 1 / MAX_LEVEL_CHANGE < level < MAX_LEVEL_CHANGE
    tenant.reference = rescaled(tenant.reference, level) if plausible else 0.0
    return plausible
