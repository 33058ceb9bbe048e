"""Tell a cliff from a coincidence.

For each resource, `proven` is the least amount at which the tenant has worked, and `failed` the most at which
trouble was blamed on it, or -1. Trouble on proven ground shows how often this tenant has trouble by chance. A
wall stands at the proven amount while the trouble under it is more than chance explains.
"""

import math
from typing import NamedTuple

from walras.arrays import Floats
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.tuning import Tuning

# Kinds of trouble: a report of next to nothing, one far under its forecast, and none where one was due.
CRASH, SLUMP, SILENCE, KINDS = range(4)
# Counts of each: on proven ground, in the latest epochs without a success, and behind the present walls.
BY_CHANCE, IN_A_ROW, AT_WALLS, COUNTS = range(4)

_SAME = 1 - 1e-6  # amounts in at least this ratio are the same
_TRADED = 0.95  # a smaller cut than this is not what brings a tenant down
_BENEFIT_OF_DOUBT = 10.0  # rates are counted as if this many more epochs had gone well


class Ground(NamedTuple):
    proven: Floats  # (m,)
    failed: Floats  # (m,)
    trouble: Floats  # (COUNTS, KINDS)
    quota: Floats  # (m,), the own quota when the reports were made
    held: Floats  # (m,), and the amounts


@routine
def is_believed(tenant: Record, ground: Ground, which: int, tuning: Tuning) -> bool:
    """Whether the trouble IN_A_ROW or AT_WALLS is more than this tenant has by chance."""
    chance = 1.0
    for kind in range(KINDS):
        rate = ground.trouble[BY_CHANCE, kind] / (tenant.epochs + _BENEFIT_OF_DOUBT)
        chance *= rate ** math.floor(ground.trouble[which, kind] + 0.5)
    return chance < tuning.coincidence


@routine
def is_down(tenant: Record, ground: Ground, kind: int, tuning: Tuning) -> bool:
    """Whether trouble of this kind has lasted, and longer than chance explains."""
    return ground.trouble[IN_A_ROW, kind] >= 2 and is_believed(tenant, ground, IN_A_ROW, tuning)


@routine
def is_caused(tenant: Record, ground: Ground, kind: int, is_blamed: bool, tuning: Tuning) -> bool:
    """Whether to put the present trouble down to trade."""
    traded = False
    for j in range(len(ground.held)):
        traded |= ground.held[j] < ground.quota[j] * _TRADED
    which = AT_WALLS if is_blamed else IN_A_ROW
    lasting = is_blamed or ground.trouble[IN_A_ROW, kind] >= 2
    return traded and lasting and is_believed(tenant, ground, which, tuning)


@routine
def note_success(tenant: Record, ground: Ground, amounts: Floats, is_news: bool, tuning: Tuning) -> None:
    standing, trouble = False, ground.trouble
    for j in range(len(ground.proven)):
        ground.proven[j] = min(ground.proven[j], amounts[j])
        if ground.failed[j] >= ground.proven[j] * _SAME:
            ground.failed[j] = -1.0
        standing |= ground.failed[j] >= 0
    if not is_news:
        return
    # An outage is one event, however long. Trouble at amounts that have worked since was chance after all.
    longest = 1.0 if is_believed(tenant, ground, IN_A_ROW, tuning) else math.inf
    longest, keep = (0.0 if tenant.run_is_blamed else longest), 1 - 1 / tuning.memory
    tenant.epochs, tenant.run_is_blamed = keep * tenant.epochs + 1, 0.0
    for kind in range(KINDS):
        by_chance = min(trouble[IN_A_ROW, kind], longest) + (not standing) * trouble[AT_WALLS, kind]
        tenant.epochs += by_chance
        trouble[BY_CHANCE, kind] = keep * trouble[BY_CHANCE, kind] + by_chance
        trouble[AT_WALLS, kind] *= standing * keep
        trouble[IN_A_ROW, kind] = 0.0


@routine
def is_unproven(ground: Ground, amounts: Floats, j: int) -> bool:
    return amounts[j] < min(ground.proven[j], ground.quota[j]) * _SAME


@routine
def share_of_proven(ground: Ground, amounts: Floats) -> float:
    """The least ratio of an amount to what has worked, and at most 1."""
    share = 1.0
    for j in range(len(ground.proven)):
        if amounts[j] < ground.proven[j] < math.inf:
            share = min(share, amounts[j] / ground.proven[j])
    return share


@routine
def note_trouble(tenant: Record, ground: Ground, amounts: Floats, kind: int, is_news: bool) -> bool:
    """Blame each resource that was traded down further than ever. Returns whether there is one."""
    blamed = False
    for j in range(len(ground.proven)):
        if is_unproven(ground, amounts, j):
            ground.failed[j], blamed = max(ground.failed[j], amounts[j]), True
    ground.trouble[AT_WALLS, kind] += blamed
    ground.trouble[IN_A_ROW, kind] += is_news
    tenant.run_is_blamed = max(tenant.run_is_blamed, 1.0 * blamed)
    return blamed


@routine
def retreat(tenant: Record, ground: Ground) -> None:
    """A tenant that is down where it used to work has to prove every step under its quota again."""
    for j in range(0 if tenant.run_is_blamed else len(ground.proven)):
        if ground.failed[j] < 0 or ground.held[j] < ground.quota[j] * _SAME:
            ground.proven[j] = max(ground.proven[j], ground.quota[j])
