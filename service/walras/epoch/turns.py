"""Whole jobs: blocked tenants pool the quota that they cannot use, and take turns at it."""

from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats, Ints, Mask, NamedArrays
from walras.epoch.blocking import Claims, most_of_group
from walras.epoch.carry import Previous
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.epoch.usage import Usage, round_up
from walras.market.damping import first_come
from walras.market.departments.parts import parts_of, set_apart
from walras.market.rounding import round_down

# A blocked tenant takes quota from those that have used its own once it is owed a turn of this many epochs.
TURN_EPOCHS = 3.0
# The same where the scheduler then preempts. It grows with each turn, so that any job ends at last.
PREEMPTING_TURN_EPOCHS = 12.0
TURN_GROWTH = 4.0


@dataclass
class _Handout:
    """One epoch's handing out. The last four change as the tenants are served."""

    pool: Pool
    terms: Terms
    usage: Usage
    claims: Claims
    preference: Floats  # (n, m)
    shares: Floats  # (n, m), the market's amounts
    taking_part: Mask  # (n,)
    amounts: Floats  # (n, m)
    idle: Floats  # (m,)
    debt: Floats  # (n, m), of the tenants not yet served
    room: Floats | None = None  # (d + 1, m), under the departments' limits; None until it is needed anew


def in_turns(
    pool: Pool,
    tenants: Tenants,
    terms: Terms,
    state: State,
    previous: Previous,
    usage: Usage,
    shares: Floats,
    preference: Floats,
) -> tuple[Floats, NamedArrays]:
    """The amounts to publish in place of the market's rounded `shares`, and what to remember."""
    claims, amounts = Claims.of(pool, tenants, terms, state, previous, usage, shares), shares
    if (in_need := claims.blocked | claims.holding).any():
        terms = replace(terms, minimum=np.minimum(round_up(terms.minimum, pool.step), shares))
        kept = round_down(_without_unused(terms, usage, claims, shares), pool.step)
        debt = np.maximum(-claims.owed, 0.0) * ~tenants.pinned[:, None]
        recalls, preference = claims.recalls.copy(), np.nan_to_num(preference)

        def among(part: Mask, whole: Floats) -> Floats:
            claims.recalls[part] = recalls[part]
            idle = np.maximum(whole - kept[part].sum(axis=0), 0.0)
            changing = np.where(part[:, None], kept, shares), idle, debt * part[:, None]
            return _handed_out(
                _Handout(pool, terms, usage, claims, preference, shares, part, *changing), tenants
            )

        amounts = among(np.ones(len(shares), bool), terms.capacity)
        # The tenants of a department whose bounds this breaches take turns among themselves.
        if bounds := terms.departments:
            bounds = replace(bounds, minimum=np.minimum(bounds.minimum, bounds.tree.sums(shares)))
            for apart in set_apart(bounds, lambda: amounts):
                amounts[:] = shares
                for rows in parts_of(bounds, apart).values():
                    if in_need[rows].any():
                        part = np.isin(np.arange(len(shares)), rows)
                        amounts[rows] = among(part, shares[rows].sum(axis=0))[rows]
            # What a turn leaves idle can still be missing from a minimum. Then there is no turn.
            short = bounds.tree.nearest(bounds.breached(amounts))[tenants.department] >= 0
            amounts[short], claims.recalls[short] = shares[short], recalls[short]
    return amounts, claims.remembered(usage, extra=np.maximum(amounts - shares, 0.0))


def _handed_out(handout: _Handout, tenants: Tenants) -> Floats:
    claims, capacity = handout.claims, handout.terms.capacity
    credit = (claims.owed / np.where(capacity > 0, capacity, 1.0)).sum(axis=1)
    order = np.argsort(-credit, kind="stable")
    order = order[handout.taking_part[order]]
    _serve_those_owed(handout, order[credit[order] > 0])
    _share_idle(handout, order, claims.blocked if handout.pool.lending == "scheduler" else ~tenants.pinned)
    _return_idle(handout)
    return handout.amounts


def _without_unused(terms: Terms, usage: Usage, claims: Claims, shares: Floats) -> Floats:
    """Blocked tenants give up all that they do not use. Those on a turn give up as much as they use of
    other members, and a share that is of no use without the turn."""
    unused = np.maximum(shares - np.maximum(usage.held, terms.minimum), 0.0) * usage.known
    elsewhere = np.maximum(usage.held - shares, 0.0) @ claims.alike
    swapped = np.clip(elsewhere - unused @ np.triu(claims.alike, 1), 0.0, unused) * claims.holding[:, None]
    kept = shares - np.where(claims.blocked[:, None] & (usage.waiting > 0), unused, swapped)
    outgrown = claims.holding[:, None] & (usage.held > shares) & (shares <= claims.too_little)
    return np.where(outgrown, terms.minimum, kept)


def _serve_those_owed(handout: _Handout, creditors: Ints) -> None:
    """Turns go on, and then others begin, at the cost of the debtors if what is idle is not enough."""
    usage, claims = handout.usage, handout.claims
    for i in creditors[claims.holding[creditors]]:
        _give(handout, i, claims.turn[i], recalling=True)

    preempting = handout.pool.lending == "scheduler"
    epochs = PREEMPTING_TURN_EPOCHS * TURN_GROWTH**claims.recalls if preempting else TURN_EPOCHS
    saved_for = (handout.shares - usage.held) @ claims.alike + np.maximum(claims.owed, 0.0) / epochs
    # Each try that fails costs the debtors an epoch, so it is at least twice what has proved too little.
    enough = (saved_for >= np.minimum(usage.waiting, 2 * claims.too_little)) | (usage.waiting == 0)
    for i in creditors[(claims.blocked & ~claims.holding & enough.all(axis=1))[creditors]]:
        reach = np.minimum(_within_reach(handout, i, recalling=True), usage.held[i] + saved_for[i])
        if (offer := _offer(handout, i, reach)) is not None:
            claims.recalls[i] += 1
            _give(handout, i, offer, recalling=True)


def _share_idle(handout: _Handout, order: Ints, eligible: Mask) -> None:
    """First to the jobs that run on a turn, then to waiting ones, a tenant at a time."""
    usage, claims = handout.usage, handout.claims
    holding = claims.holding[order]
    for i in order[holding]:
        reach = _within_reach(handout, i, recalling=False)
        of_use = (reach >= usage.held[i]) | (reach > claims.too_little[i])
        _give(handout, i, usage.held[i] * of_use, recalling=False)
    order = np.concatenate([order[holding], order[~holding]])
    for i in order[(eligible & usage.waiting.any(axis=1))[order]]:
        if not handout.idle.any():
            return
        if (offer := _offer(handout, i, _within_reach(handout, i, recalling=False))) is not None:
            _give(handout, i, offer, recalling=False)


def _recallable(handout: _Handout, i: int) -> Floats:
    """What each debtor but this tenant holds above its minimum (n, m)."""
    recallable = np.maximum(handout.amounts - handout.terms.minimum, 0.0) * (handout.debt > 0)
    recallable[i] = 0.0
    return round_down(recallable, handout.pool.step)


def _within_reach(handout: _Handout, i: int, recalling: bool) -> Floats:
    amounts, bounds = handout.amounts, handout.terms.departments
    recallable = _recallable(handout, i) if recalling else amounts[:0]
    reach = amounts[i] + handout.idle + recallable.sum(axis=0)
    if not (bounds and bounds.limited):
        return reach
    if handout.room is None:
        handout.room = bounds.room(bounds.tree.sums(amounts))
    room = bounds.room(bounds.tree.sums(amounts - recallable)) if recalling else handout.room
    return np.minimum(reach, amounts[i] + room[bounds.tree.department[i]])


def _offer(handout: _Handout, i: int, reach: Floats) -> Floats | None:
    """The most that the waiting jobs could use, or None if that is known to be too little.

    A job runs on one member of a group, so only one is offered: that with the most room, or else the best.
    """
    held = handout.usage.held[i]
    room = round_down(np.clip(reach - held, 0.0, handout.usage.waiting[i]), handout.pool.step)
    untried = room > handout.claims.too_little[i]
    rank = np.lexsort((-np.arange(len(room)), handout.preference[i], room)).argsort()
    chosen = rank == most_of_group(rank.astype(float), handout.claims.alike)
    return np.where(chosen, held + room, 0.0) if untried.any() else None


def _give(handout: _Handout, i: int, wanted: Floats, recalling: bool) -> None:
    """Raise the tenant's amounts towards `wanted`, from what is idle and then from the deepest debtors."""
    terms, amounts = handout.terms, handout.amounts
    more = np.maximum(
        np.minimum(np.minimum(wanted, terms.limit[i]), _within_reach(handout, i, recalling)) - amounts[i], 0.0
    )
    for members, limit in zip(terms.groups.members, terms.groups.limit[i], strict=True):
        room = max(limit - amounts[i, members].sum(), 0.0)
        more[members] = np.diff(np.minimum(more[members].cumsum(), room), prepend=0.0)
    more = round_down(more, handout.pool.step)
    missing = np.maximum(more - handout.idle, 0.0)
    if missing.any():
        amounts -= first_come(_recallable(handout, i), handout.debt, missing)
    amounts[i] += more
    handout.idle = handout.idle - (more - missing)
    if more.any():
        handout.debt[i], handout.room = 0.0, None


def _return_idle(handout: _Handout) -> None:
    """What nobody can use goes back to those who gave it up, and all is in whole steps again."""
    terms, amounts, step = handout.terms, handout.amounts, handout.pool.step
    for j, idle in enumerate(handout.idle):
        room = terms.groups.spread(terms.groups.room(amounts), np.inf)[:, j : j + 1]
        short = np.clip(handout.shares - amounts, 0.0, room) * (np.arange(len(step)) == j)
        if terms.departments:
            short = terms.departments.fitted(amounts + short, amounts) - amounts
        short = short[:, j : j + 1]
        amounts[:, j : j + 1] += first_come(round_down(short, step[j : j + 1]), short, np.array([idle]))
    amounts[:] = round_down(amounts + step / 2, step)
