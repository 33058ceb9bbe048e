"""A market and its answer. Amounts are in each resource's base unit."""

from dataclasses import dataclass

from walras.arrays import Floats, Mask
from walras.errors import WalrasError
from walras.market.departments.bounds import Bounds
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
    departments: Bounds | None = None  # the same; see `departments.endowments.with_departments`
    quota: Floats | None = None  # (n, m), with departments: a part of the endowment that fits in their limits


@dataclass(frozen=True)
class Certificate:
    max_regret: float  # the largest relative utility that a tenant could still gain
    max_excess: float  # the largest share of a capacity handed out beyond it
    iterations: int


@dataclass(frozen=True)
class LocalPrices:
    """What tenants pay inside each department. The pool's row is last."""

    prices: Floats  # (d + 1, m): the parent's, with rents under limits and less subsidies at minimums
    group_rent: Floats  # (d + 1, g), the part of them that pays for room in a group
    sated: Mask  # (d + 1,), the department has money left, so its prices are its rents alone
    budgets: Floats  # (n,), at those prices


@dataclass(frozen=True)
class Equilibrium:
    allocation: Floats  # (n, m)
    prices: Floats  # (m,), per base unit; the whole pool is worth 1, or all are 0 if nothing is scarce
    budgets: Floats  # (n,), the endowment's worth plus the dividend; under rents, the bundle's worth
    certificate: Certificate
    local: LocalPrices | None = None  # absent where all departments trade at the pool's prices


class SolverError(WalrasError):
    """No answer passed the certificate."""
