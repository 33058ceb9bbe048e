"""Tell a cliff from a crash, and remember where the cliffs are.

For each resource, PROVEN is the least amount at which the tenant has worked, and FAILED the most at which
a failure was blamed on it. While FAILED is under PROVEN there is a wall at PROVEN.
"""

import math

from walras.arrays import Floats
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.memory import FAILED, NEVER_FAILED, PROVEN, QUOTA, SUSPECT
from walras.learning.safe.observations import NOTHING

# A run of failures is believed once crashes alone would produce it less often than this.
COINCIDENCE, MAX_RUN = 3e-4, 6.0
# Crashes are counted over about this many observations, and as if this many more had gone well.
CRASH_MEMORY, BENEFIT_OF_DOUBT = 200.0, 10.0
# Amounts that differ by less than this, in units of the scale, are the same.
SAME_AMOUNT = 1e-6


@routine
def convincing_run(tenant: Record, is_nothing: bool) -> float:
    """How many failures it takes to rule out chance: one, for a tenant that does not crash.

    A report that was merely far too low does not make scores of nothing any likelier.
    """
    crashes = tenant.zeros if is_nothing else tenant.crashes
    rate = min(max(crashes / (tenant.reports + BENEFIT_OF_DOUBT), COINCIDENCE / 2), 0.5)
    return min(math.ceil(math.log(COINCIDENCE) / math.log(rate)), MAX_RUN)


@routine
def note_success(tenant: Record, marks: Floats, bundle: Floats) -> None:
    standing = refuted = False
    for j in range(marks.shape[1]):
        marks[PROVEN, j] = min(marks[PROVEN, j], bundle[j])
        if marks[FAILED, j] >= marks[PROVEN, j]:
            marks[FAILED, j] = NEVER_FAILED
            refuted = True
        standing |= marks[FAILED, j] >= 0
    if refuted and not standing:
        tenant.crashes += 1
        tenant.zeros += tenant.fall == math.inf
        tenant.strikes = tenant.fall = 0.0
    tenant.crashes = (tenant.crashes + tenant.failing) * (1 - 1 / CRASH_MEMORY)
    tenant.zeros *= 1 - 1 / CRASH_MEMORY
    tenant.reports += 1 - tenant.reports / CRASH_MEMORY
    tenant.failing = tenant.fresh_strikes = 0.0


@routine
def note_crash(tenant: Record, marks: Floats, is_news: bool, is_nothing: bool) -> None:
    """A failure on proven ground. Those just before it were then no proof of a cliff either."""
    tenant.zeros += is_news and is_nothing and tenant.failing == 0
    tenant.failing += is_news
    if is_news and tenant.fresh_strikes > 0:
        tenant.strikes -= tenant.fresh_strikes
        tenant.fresh_strikes = 0.0
        for j in range(marks.shape[1] if tenant.strikes <= 0 else 0):
            marks[FAILED, j] = NEVER_FAILED


@routine
def blame(tenant: Record, marks: Floats, bundle: Floats, quota: Floats, fall: float) -> bool:
    """Blame a failure on each resource that was traded down further than ever. False if there is none."""
    blamed = False
    for j in range(len(quota)):
        if bundle[j] < min(marks[PROVEN, j], quota[j]) - SAME_AMOUNT:
            marks[FAILED, j] = max(marks[FAILED, j], bundle[j])
            blamed = True
    if blamed:
        tenant.strikes += 1
        tenant.fresh_strikes += 1
        tenant.fall = max(tenant.fall, fall)
    return blamed


@routine
def is_unproven(marks: Floats, bundle: Floats) -> bool:
    """Whether the bundle has less of some resource than the tenant has ever worked with."""
    unproven = False
    for j in range(marks.shape[1]):
        unproven |= bundle[j] < marks[PROVEN, j] - SAME_AMOUNT
    return unproven


@routine
def lacks_any(marks: Floats, bundle: Floats) -> bool:
    """Whether the bundle has none at all of a resource that the tenant has never worked without."""
    lacking = False
    for j in range(marks.shape[1]):
        lacking |= bundle[j] == 0 < marks[PROVEN, j]
    return lacking


@routine
def wall_off_suspect(tenant: Record, marks: Floats) -> None:
    """A bundle that used to work no longer does, and the own quota still does: stay halfway from it."""
    for j in range(marks.shape[1]):
        if marks[SUSPECT, j] < marks[QUOTA, j] - SAME_AMOUNT:
            marks[FAILED, j] = marks[SUSPECT, j]
            marks[PROVEN, j] = (marks[SUSPECT, j] + marks[QUOTA, j]) / 2
        elif marks[SUSPECT, j] > marks[QUOTA, j] + SAME_AMOUNT:
            marks[FAILED, j] = NEVER_FAILED
    tenant.strikes = max(2.0, convincing_run(tenant, tenant.check_shift < NOTHING))
    tenant.fall = math.inf
