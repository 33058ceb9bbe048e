"""A market and its answer. Amounts are in each resource's base unit."""

from dataclasses import dataclass

from walras.arrays import Floats
from walras.errors import WalrasError
from walras.market.groups import Groups
from walras.market.utilities import Utilities


@dataclass(frozen=True)
class Market:
    """Capacity is the column sums of `endowment`; minimum <= limit and minimum <= endowment hold."""

    utilities: Utilities
    endowment: Floats  # (n, m)
    minimum: Floats  # (n, m)
    limit: Floats  # (n, m), infinite where unbounded
    groups: Groups | None = None  # the minimums fit in their limits


@dataclass(frozen=True)
class Certificate:
    max_regret: float  # the largest relative utility that a tenant could still gain
    max_excess: float  # the largest share of a capacity handed out beyond it
    iterations: int


@dataclass(frozen=True)
class Equilibrium:
    allocation: Floats  # (n, m)
    prices: Floats  # (m,), per base unit; the whole pool is worth 1, or all are 0 if nothing is scarce
    budgets: Floats  # (n,), the endowment's worth plus the dividend
    certificate: Certificate


class SolverError(WalrasError):
    """No answer passed the certificate."""
