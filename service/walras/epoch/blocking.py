"""Whose next job does not fit its quota, and what those tenants are owed.

Job sizes are not known. A tenant is *blocked* once its jobs have waited through an epoch beside quota that
they left unused, which shows that this much is too little.
"""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask, NamedArrays
from walras.epoch.carry import Previous, carried_over
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.epoch.usage import Usage

# This often, what has proved too little is tried again, since the job may have waited for something else.
RETRY_EPOCHS = 50


@dataclass(frozen=True)
class Claims:
    """Tables are (n, m), with a group's figure in each member's column."""

    alike: Floats  # (m, m), 1 for two resources of one group, and for a resource and itself
    too_little: Floats  # the most unused quota that the tenant's present jobs did not start in
    owed: Floats  # quota that others used while it waited, times epochs; negative for those others
    recalls: Floats  # the turns that it has taken from others for its present jobs
    blocked: Mask  # (n,)
    turn: Floats  # what it had in the last epoch, and uses or may yet use
    holding: Mask  # (n,), that is more than its share

    @classmethod
    def of(
        cls,
        pool: Pool,
        tenants: Tenants,
        terms: Terms,
        state: State,
        previous: Previous,
        usage: Usage,
        shares: Floats,
    ) -> "Claims":
        asked, waiting, too_little, owed, recalls, extra = (
            carried_over(pool, tenants, state, f"turns/{name}", 0.0)
            for name in ("asked", "waiting", "too_little", "owed", "recalls", "extra")
        )
        members = terms.groups.members.astype(float)
        alike = np.maximum(members.T @ members, np.eye(len(pool.resources)))
        no_new_jobs = (usage.asked <= asked).all(axis=1, keepdims=True)
        refused = _refused(pool, terms, previous, usage, waiting)
        too_little = np.maximum(too_little * no_new_jobs, most_of_group(refused, alike))
        unused = np.clip(shares - usage.held, 0.0, usage.waiting)
        if state.epoch % RETRY_EPOCHS == 0:
            passed_over = (owed > 0) & (usage.held <= shares).all(axis=1, keepdims=True)
            too_little = np.minimum(too_little, np.where(passed_over, most_of_group(unused, alike), np.inf))

        blocked = too_little.any(axis=1) & (unused <= too_little).all(axis=1) & ~tenants.pinned
        blocked &= (unused < usage.waiting).any(axis=1)
        if pool.lending == "scheduler":  # a tenant that runs most of its share can borrow the rest
            blocked &= ((usage.waiting > 0) & (2 * usage.held @ alike < shares @ alike)).any(axis=1)
        untried = np.minimum(previous.amounts - usage.held, usage.waiting) > too_little
        turn = np.minimum(previous.amounts, usage.held + usage.waiting * untried.any(axis=1, keepdims=True))
        holding = (turn > shares).any(axis=1) & (extra + too_little).any(axis=1) & ~tenants.pinned
        owed = _owed(owed, (shares - usage.held) @ alike, usage, blocked | holding)
        recalls = recalls * (usage.asked == asked).all(axis=1, keepdims=True)
        return cls(alike, too_little, owed, recalls, blocked, turn, holding)

    def remembered(self, usage: Usage, extra: Floats) -> NamedArrays:
        """`extra` is what each tenant has been given beyond its share."""
        tables = {"too_little": self.too_little, "owed": self.owed, "recalls": self.recalls, "extra": extra}
        tables |= {"asked": usage.asked, "waiting": usage.waiting}
        return {f"turns/{name}": table for name, table in tables.items()}


def most_of_group(amounts: Floats, alike: Floats) -> Floats:
    """The most of any one member of each resource's group."""
    most = amounts.copy()
    for j in np.flatnonzero(alike.sum(axis=1) > 1):
        most[..., j] = amounts[..., alike[j] > 0].max(axis=-1)
    return most


def _refused(pool: Pool, terms: Terms, previous: Previous, usage: Usage, waiting_before: Floats) -> Floats:
    """The quota that waiting jobs have left unused through the last epoch."""
    waited = np.minimum(waiting_before, usage.waiting)
    unused = np.nan_to_num(np.clip(previous.amounts - usage.held_before, 0.0, waited))
    if pool.lending == "market":  # nothing is preempted, so quota that others still occupy proves nothing
        unused = np.minimum(unused, np.maximum(terms.capacity - usage.held.sum(axis=0), 0.0))
    return unused * ~(usage.held > usage.held_before).any(axis=1, keepdims=True)


def _owed(owed: Floats, under_share: Floats, usage: Usage, in_turns: Mask) -> Floats:
    """The accounts after one more epoch. Each column sums to 0; credit lapses once nothing waits."""
    claiming = in_turns[:, None] | ((owed < 0) & (usage.waiting > 0))
    lent = np.clip(under_share, 0.0, usage.waiting) * claiming
    owed = owed + _matched(lent, np.maximum(-under_share, 0.0))
    return _matched(np.maximum(owed, 0.0) * claiming, np.maximum(-owed, 0.0))


def _matched(credits: Floats, debts: Floats) -> Floats:
    sums = credits.sum(axis=0), debts.sum(axis=0)
    credit_part, debt_part = (np.minimum(*sums) / np.where(total > 0, total, 1.0) for total in sums)
    return credits * credit_part - debts * debt_part
