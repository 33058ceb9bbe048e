"""What tenants hold and wait for, and a floor for usage that does not follow a cut."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask, NamedArrays
from walras.epoch.carry import Previous, carried_over
from walras.epoch.terms import Terms, groups_of
from walras.epoch.types import Pool, State, Tenants
from walras.market.rounding import NEARLY_WHOLE, round_down

# Usage that has stood above its quota at this many epochs in a row, without falling, does not follow it.
EPOCHS_TO_FOLLOW = 3


@dataclass(frozen=True)
class Usage:
    """All are (n, m). Where usage or demand is unknown, nothing waits."""

    known: Mask
    held: Floats  # rounded up to the step; 0 where unknown
    held_before: Floats  # the same at the last epoch; NaN where unknown
    asked: Floats  # the least of the demands and limits, for the resource and for its group
    waiting: Floats  # how much more of this resource alone the tenant's jobs ask for

    @classmethod
    def seen(cls, pool: Pool, tenants: Tenants, state: State) -> "Usage | None":
        known = ~np.isnan(tenants.usage)
        if not known.any():
            return None
        held = round_up(np.where(known, tenants.usage, 0.0), pool.step)
        groups = groups_of(pool, np.minimum(tenants.group_demand, tenants.group_limit))
        alone = np.minimum(tenants.demand, tenants.limit)
        stated = np.isfinite(np.minimum(tenants.demand, groups.spread(tenants.group_demand, np.inf)))
        waiting = np.minimum(round_down(alone, pool.step) - held, groups.spread(groups.room(held), np.inf))
        return cls(
            known=known,
            held=held,
            held_before=carried_over(pool, tenants, state, "usage/held", np.nan),
            asked=np.minimum(alone, groups.spread(groups.limit, np.inf)),
            waiting=np.where(known & stated, np.maximum(waiting, 0.0), 0.0),
        )


def round_up(amounts: Floats, step: Floats) -> Floats:
    return round_down(amounts + step * (1 - NEARLY_WHOLE), step)


def usage_floor(
    pool: Pool, tenants: Tenants, terms: Terms, state: State, previous: Previous, usage: Usage
) -> tuple[Floats, NamedArrays]:
    """What cannot be traded away (n, m) since its holder does not let go of it, and what to remember.

    A quota under such usage frees nothing, and only refuses the tenant's next rollout. Jobs in a queue
    do let go, as they end, and so does whatever a scheduler has lent.
    """
    staying = usage.known & ~usage.waiting.any(axis=1, keepdims=True) & (pool.lending == "market")
    above = staying & previous.present[:, None] & (usage.held > previous.amounts)
    epochs_above = carried_over(pool, tenants, state, "usage/epochs_above", 0.0)
    epochs_above = np.where(usage.held < usage.held_before, 1.0, epochs_above + 1)
    epochs_above = np.minimum(epochs_above, EPOCHS_TO_FOLLOW) * above
    floor = np.where(
        epochs_above == EPOCHS_TO_FOLLOW, np.inf, carried_over(pool, tenants, state, "usage/floor", 0.0)
    )
    floor = np.minimum(floor, np.minimum(usage.held, terms.own_quota)) * staying
    held = np.where(usage.known, usage.held, np.nan)
    return floor, {"usage/held": held, "usage/epochs_above": epochs_above, "usage/floor": floor}
