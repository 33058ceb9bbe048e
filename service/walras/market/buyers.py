"""The tables that the compiled loops work on: each tenant's curves, its groups, and the prices."""

from typing import NamedTuple

from walras.arrays import Floats, Ints, Mask

EXPONENT_RANGE = 400.0  # beyond it an exponential counts as 0, or as all that could be wanted
GRID = 2.0**26  # the coarse part of a logarithm moves in multiples of its inverse

# The layers of `Buyers.curves`.
MARGINAL = 0  # the log marginal value at the minimum, or at `typical` where base is 0
CURVATURE = 1
BASE = 2  # minimum + shift; 0 for a linear curve
ROOM = 3  # limit - minimum; 0 where the resource is of no use or not on sale
TOP = 4  # the exponent at which the room is used up

# The layers of `Buyers.work`, which describe the tenant in hand.
GAP = 0  # marginal - log price, relative to the anchor's
BEND = 1
BOUGHT = 2
RATE = 3  # how fast the purchase falls as its log price rises; 0 at a bound
PRICE_SHARE = 4  # of the price and the group's rent together
RENT_SHARE = 5


class Rationing(NamedTuple):
    """Limits on the sums of groups. Without any that can bind, the tables with n rows have none."""

    group: Ints  # (m,), or -1
    weight: Floats  # (m,), the room that one of a resource takes in its group
    log_weight: Floats  # (m,)
    room: Floats  # (n, g), infinite where it cannot bind
    level: Floats  # (n,), the log value of money in the last purchase, or NaN; a warm start
    rent: Floats  # (n, g), the log value of room in it; -inf where some was left
    full: Mask  # (n,), the last purchase filled a group
    slope: Floats  # (n,), if so, how fast spending falls as the level rises
    coupling: Floats  # (n, m), and factors whose products are the substitution within a full group
    work: Floats  # (2, g)


class Buyers(NamedTuple):
    curves: Floats  # (n, 5, m)
    typical: Floats  # (n,), the order of magnitude of a purchase
    curvature: Floats  # (n,), if all of a tenant's curves have the same and no base; otherwise -1
    anchor: Ints  # (n,), the resource that last absorbed a change of budget, or -1; a warm start
    exponent: Floats  # (n,), and the exponent that it had
    satiation: Floats  # (n, m), what the tenant would buy if money were no object
    work: Floats  # (6, m)
    rationing: Rationing


class Quote(NamedTuple):
    """Log prices come in two parts, since a near-tie turns on more digits than one float holds."""

    prices: Floats  # (m,), in proportion to exp(coarse + fine); 0 for what is not on sale
    coarse: Floats  # (m,)
    fine: Floats  # (m,)
