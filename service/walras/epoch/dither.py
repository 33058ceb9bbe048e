"""Small swings of a learning tenant's whole bundle, up and down, which its fellow learners make up.

Every trade keeps a bundle's worth, so trade alone cannot tell a tenant whose reports ignore its amounts from
one that is indifferent at today's prices. More and less of everything can, within a few dozen epochs.
"""

import numpy as np

from walras.arrays import Floats, balanced
from walras.market.damping import movement

# The part of the pool's bound on movement that trade leaves to the swings, while there are any.
RESERVED = 0.4
# A swing leaves a tenant at least this part of its own quota of each resource.
KEPT = 0.55


def dither_of(
    swing: Floats, shares: Floats, former: Floats, least: Floats, most: Floats, capacity: Floats, room: float
) -> Floats:
    """What to add to `shares` (n, m), within bounds and with no change of any total.

    `swing` (n,) is the part of its bundle that each tenant asks for, and NaN for one that takes no part. The
    result differs from the `former` one by a movement of `room` at most, unless a bound has changed.
    """
    taking_part = shares * ~np.isnan(swing)[:, None]
    wanted = taking_part * np.nan_to_num(swing)[:, None]
    wanted -= taking_part * (wanted.sum(axis=0) / np.maximum(taking_part.sum(axis=0), 1e-300))
    wanted = balanced(np.clip(wanted, least - shares, most - shares))
    change = movement(former, wanted, capacity).max()
    part = min(room / change, 1.0) if change > 0 else 1.0
    return balanced(np.clip(former + part * (wanted - former), least - shares, most - shares))
