"""Whole steps: each tenant gets the multiple just below or just above its share, and they take turns."""

from fractions import Fraction

import numpy as np

from walras.arrays import Floats

# The holder of a contested step keeps it until another tenant is owed this many step-epochs more.
# Moving a device evicts a job, so turns come in runs; the price is a remainder of about this size.
TENURE = 4.0
# A share this close to a whole number of steps is that number: the rest is the solver's tolerance.
NEARLY_WHOLE = 1e-6


def round_down(amounts: Floats, step: Floats) -> Floats:
    """The largest multiples of `step` (m,) within `amounts` (..., m). A step of 0 leaves them as they are."""
    if not step.any():
        return amounts
    # 0.3 / 0.1 falls just short of 3 in floating point.
    steps = np.floor(amounts / np.where(step > 0, step, 1) * (1 + 2 * np.finfo(float).eps))
    return np.where(step > 0, _amount_of(steps, step), amounts)


def round_in_turns(
    shares: Floats, step: Floats, capacity: Floats, held: Floats, remainder: Floats
) -> tuple[Floats, Floats]:
    """Round `shares` (n, m), given what was `held` and the `remainder` owed, in steps. Returns both anew.

    Bounds that are multiples of the step stay respected, since no share passes a neighbouring multiple.
    """
    stepped = step > 0
    if not stepped.any() or len(shares) == 0:
        return shares, remainder
    size = step[stepped]
    exact = shares[:, stepped] / size
    nearest = np.rint(exact)
    exact = np.where(np.abs(exact - nearest) < NEARLY_WHOLE, nearest, exact)
    whole = np.floor(exact)
    fraction = exact - whole
    owed = remainder[:, stepped] + fraction
    is_holder = held[:, stepped] / size > whole + 0.5
    claim = np.where(fraction > 0, owed + TENURE * is_holder, -np.inf)
    room = np.rint(capacity[stepped] / size) - whole.sum(axis=0)
    extra = _award(claim, np.minimum(fraction.sum(axis=0), room))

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


def _amount_of(steps: Floats, step: Floats) -> Floats:
    """steps * step as the nearest float to the decimal meant: 6.3, not 6.300000000000001."""
    ratios = [Fraction(repr(size or 1.0)) for size in step.tolist()]
    return (
        steps * [float(ratio.numerator) for ratio in ratios] / [float(ratio.denominator) for ratio in ratios]
    )
