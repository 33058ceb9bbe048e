"""Whole steps: each tenant gets the multiple just below or just above its share, and they take turns."""

from fractions import Fraction

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.groups import Groups

# The holder of a contested step keeps it until another tenant is owed this many step-epochs more.
# Moving a device evicts a job, so turns come in runs; the price is a remainder of about this size.
TENURE = 4.0
# A share this close to a whole number of steps is that number: the rest is the solver's tolerance.
NEARLY_WHOLE = 1e-6
_OVERRIDING = 1e6  # more than anyone is ever owed


def round_down(amounts: Floats, step: Floats) -> Floats:
    """The largest multiples of `step` (m,) within `amounts` (..., m). A step of 0 leaves them as they are."""
    if not step.any():
        return amounts
    # 0.3 / 0.1 falls just short of 3 in floating point.
    steps = np.floor(amounts / np.where(step > 0, step, 1) * (1 + 2 * np.finfo(float).eps))
    return np.where(step > 0, _amount_of(steps, step), amounts)


def in_steps(amounts: Floats, step: Floats) -> Floats:
    """How many steps each amount is: a whole number, where it is nearly one."""
    exact = amounts / step
    nearest = np.rint(exact)
    return np.where(np.abs(exact - nearest) < NEARLY_WHOLE, nearest, exact)


def round_in_turns(
    shares: Floats,
    step: Floats,
    capacity: Floats,
    held: Floats,
    remainder: Floats,
    groups: Groups | None = None,
    whole_capacity: bool = False,
) -> tuple[Floats, Floats]:
    """Round `shares` (n, m), given what was `held` and the `remainder` owed, in steps. Returns both anew.

    Bounds that are multiples of the step stay respected, since no share passes a neighbouring multiple.
    A tenant's sum of a group keeps to its limit, and within a step of its share while steps remain.
    With `whole_capacity`, a step of which the shares want only a part is handed out all the time.
    """
    stepped = step > 0
    if not stepped.any() or len(shares) == 0:
        return shares, remainder
    size = step[stepped]
    exact = in_steps(shares[:, stepped], size)
    whole = np.floor(exact)
    fraction = exact - whole
    owed = remainder[:, stepped] + fraction
    is_holder = held[:, stepped] / size > whole + 0.5
    claim = np.where(fraction > 0, owed + TENURE * is_holder, -np.inf)
    room = np.rint(capacity[stepped] / size) - whole.sum(axis=0)
    contested = room if whole_capacity else np.minimum(fraction.sum(axis=0), room)
    extra = _award(claim, contested)
    if groups:
        rounded_down = shares.copy()
        rounded_down[:, stepped] = whole * size
        for members, spare in zip(groups.members[:, stepped], groups.room(rounded_down).T, strict=True):
            columns = (table[..., members] for table in (claim, fraction, size, contested, room))
            extra[:, members] = _award_in_group(spare, *columns)

    amounts, remainder = shares.copy(), remainder.copy()
    amounts[:, stepped] = _amount_of(whole + extra, size)
    remainder[:, stepped] = owed - extra
    return amounts, remainder


def _award(claim: Floats, contested: Floats) -> Floats:
    """1 for the strongest claims in each column, `contested` (m,) of them on average; ties go by row."""
    rank = np.empty(claim.shape)
    order = np.argsort(-claim, axis=0, kind="stable")
    np.put_along_axis(rank, order, np.arange(len(claim))[:, None], axis=0)
    slack = min(NEARLY_WHOLE * len(claim), 0.25)
    certain = rank < np.floor(contested + slack)
    # Where limits leave part of a step unwanted, that step is handed out for part of the time.
    part_time = (rank < np.ceil(contested - slack)) & (claim > TENURE / 2)
    return ((certain | part_time) & (claim > -np.inf)).astype(float)


def _award_in_group(
    spare: Floats, claim: Floats, fraction: Floats, size: Floats, contested: Floats, room: Floats
) -> Floats:
    """As `_award`, one member at a time. Tenants whose fractions add up to a step come first, and those whose
    sum is already rounded up, or at its limit, come last or not at all."""
    extra, due = np.zeros(claim.shape), fraction @ size
    if not due.any():
        return extra
    for j in range(len(size)):
        slack = NEARLY_WHOLE * len(size) * size[j]
        later = (fraction[:, j + 1 :] > 0) @ size[j + 1 :]
        eligible = (claim[:, j] > -np.inf) & (spare >= size[j] - slack)
        urgent = eligible & (due - later >= size[j] - slack)
        rank = np.where(eligible, claim[:, j] + _OVERRIDING * (1.0 * urgent - (due <= slack)), -np.inf)
        steps = min(max(contested[j], np.count_nonzero(urgent)), room[j])
        extra[:, j] = _award(rank[:, None], np.array([steps]))[:, 0]
        due, spare = due - extra[:, j] * size[j], spare - extra[:, j] * size[j]
    for row in np.flatnonzero(np.minimum(due, spare) >= size.max() * (1 - NEARLY_WHOLE * len(size))):
        _make_room(int(row), fraction > 0, extra, room, size == size.max(), set())
    return extra


def _make_room(row: int, wanted: Mask, extra: Floats, room: Floats, usable: Mask, tried: set[int]) -> bool:
    """Give this tenant one more step that is left over, if need be by moving others between members."""
    for j in np.flatnonzero(wanted[row] & usable & (extra[row] == 0)).tolist():
        if j in tried:
            continue
        tried.add(j)
        if extra[:, j].sum() >= room[j]:
            untried = usable & ~np.isin(np.arange(len(room)), list(tried))
            movable = np.flatnonzero((extra[:, j] > 0) & (wanted & untried & (extra == 0)).any(axis=1))
            moved = next(
                (k for k in movable[: len(room)] if _make_room(k, wanted, extra, room, usable, tried)), None
            )
            if moved is None:
                continue
            extra[moved, j] = 0
        extra[row, j] = 1
        return True
    return False


def _amount_of(steps: Floats, step: Floats) -> Floats:
    """steps * step as the nearest float to the decimal meant: 6.3, not 6.300000000000001."""
    ratios = [Fraction(repr(size or 1.0)) for size in step.tolist()]
    return (
        steps * [float(ratio.numerator) for ratio in ratios] / [float(ratio.denominator) for ratio in ratios]
    )
