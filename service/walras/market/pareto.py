"""How far an allocation is from the Pareto front, along each tenant's axis.

One convex program for each tenant i, on the concave values v that lie under the utilities' links:

    maximise v_i(x_i)   subject to   v_k(x_k) >= its present value for k != i,   sum of x = capacity,   x >= 0

All programs of all rounds advance together, by primal-dual Newton steps. The multipliers are a welfare
weight for each tenant and a price for each resource, and a step is one m-square system in the prices.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.special import log_softmax

from walras.arrays import Floats, Mask
from walras.errors import InputError
from walras.market.types import SolverError
from walras.market.utilities import Utilities

# Values are scaled so that the whole pool is worth 1 to each tenant. Others may lose this much of it,
# since at an efficient allocation the program would have no interior otherwise.
LEEWAY = 1e-10
TOLERANCE = 1e-9
SPARE = 1e-6  # a tenant this far above its present value is not there by the solver's error
LEAST_RHO = 1e-6  # nearer to 0, rounding costs more than taking the utility for Cobb-Douglas
NO_WEIGHT = 1e-14  # of a tenant that lacks a complement, and so has nothing to lose
MAX_STEPS = 300
CENTRING = 0.2
TO_BOUNDARY = 0.95
CELLS_PER_BATCH = 100_000


def utilities_by_round(utilities: Utilities, amounts: Floats) -> Floats:
    """The utilities (..., n) of allocations (..., n, m)."""
    n, m = utilities.theta.shape
    flat = amounts.reshape(-1, m)
    return utilities.take(np.arange(len(flat)) % n).utility(flat).reshape(amounts.shape[:-1])


def best_gains(utilities: Utilities, capacity: Floats, amounts: Floats) -> tuple[Floats, Mask]:
    """For each round and tenant (rounds, n), the most utility that it can gain while nobody else loses.

    Also whether others could then gain too, at no cost to it. That takes a theta of 0.
    """
    rounds, n, m = amounts.shape
    values = _Values.of(utilities, capacity)
    targets = values.at(amounts / capacity)[0] - LEEWAY
    targets[values.complements & ((amounts == 0) & (utilities.theta > 0)).any(axis=2)] = -np.inf
    round_of, gainer_of = np.divmod(np.arange(rounds * n), n)
    best, spare = np.empty((rounds * n, m)), np.empty(rounds * n)
    size = max(CELLS_PER_BATCH // (n * m), 1)
    for start in range(0, rounds * n, size):
        batch = slice(start, start + size)
        gainer, target = gainer_of[batch, None] == np.arange(n), targets[round_of[batch]]
        shares = _best_shares(values, target, gainer)
        above = values.in_proportion(values.at(shares)[0]) - values.in_proportion(target)
        best[batch], spare[batch] = shares[gainer], (above * ~gainer).max(axis=1)
    reached = utilities_by_round(utilities, best.reshape(amounts.shape) * capacity)
    leaves_some = (spare.reshape(rounds, n) > SPARE) & (utilities.theta == 0).any()
    return np.maximum(reached - utilities_by_round(utilities, amounts), 0), leaves_some


@dataclass(frozen=True)
class _Values:
    """Of shares x of the capacity: sums of curves with the marginals slope (x + shift)^(power - 1).

    For complements, that is CES with rho <= 0, such a sum has no bound. There it is the log of the utility.
    """

    slope: Floats  # (n, m)
    power: Floats  # (n, m)
    shift: Floats  # (n, m)
    complements: Mask  # (n,)
    rho: Floats  # (n, 1), 0 unless complements
    log_weight: Floats  # (n, m), read for complements

    @classmethod
    def of(cls, utilities: Utilities, capacity: Floats) -> Self:
        if not (utilities.theta.any(axis=1).all() and (capacity > 0).all()):
            raise InputError(
                "the PE loss needs positive capacities, and every tenant must value some resource"
            )
        complements = utilities.ces_link & (utilities.power[:, 0] <= 0)
        rho = np.where(complements[:, None] & (utilities.power < -LEAST_RHO), utilities.power, 0.0)[:, :1]
        whole, power = capacity / utilities.unit, np.where(complements[:, None], 1.0, utilities.power)
        with np.errstate(divide="ignore"):
            log_weight = log_softmax(np.log(utilities.theta) + rho * np.log(whole), axis=1)
        values = cls(
            utilities.theta * whole**power, power, utilities.shift / whole, complements, rho, log_weight
        )
        return replace(values, slope=values.slope / values._curves(np.ones_like(power))[0][:, None])

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The values (..., n), their marginals m (..., n, m), and `fall`.

        A value's Hessian is -diag(fall) - rho m m'.
        """
        value, marginal, fall = self._curves(x)
        if rows := np.flatnonzero(self.complements).tolist():
            held, rho, log_weight = np.maximum(x[..., rows, :], 1e-100), self.rho[rows], self.log_weight[rows]
            terms = log_weight + rho * np.log(held)
            total = np.logaddexp.reduce(terms, axis=-1, keepdims=True)
            geometric = _by_tenant(np.exp(log_weight) * np.log(held))
            value[..., rows] = np.divide(total, rho, out=geometric, where=rho != 0)[..., 0]
            marginal[..., rows, :] = np.exp(terms - total) / held
            fall[..., rows, :] = (1 - rho) * marginal[..., rows, :] / held
        return value, marginal, fall

    def in_proportion(self, values: Floats) -> Floats:
        """Values (..., n) as parts of the whole pool's."""
        return np.where(self.complements, np.exp(values), values)

    def _curves(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        base, is_log = np.maximum(x + self.shift, 1e-100), self.power == 0
        term = self.slope * base**self.power
        curves = (term - self.slope * self.shift**self.power) / np.where(is_log, 1.0, self.power)
        if is_log.any():
            curves += is_log * self.slope * np.log1p(x / np.where(is_log, self.shift, 1.0))
        return curves.sum(axis=-1), term / base, (1 - self.power) * term / base**2


@dataclass(frozen=True)
class _Point:
    """One iterate, or one step, of each program."""

    x: Floats  # (programs, n, m)
    z: Floats  # (programs, n, m), multipliers of x >= 0
    weight: Floats  # (programs, n, 1), 1 for the gainer
    slack: Floats  # (programs, n, 1), value above the target; unused for the gainer
    prices: Floats  # (programs, 1, m)

    def parts(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]


def _best_shares(values: _Values, targets: Floats, gainer: Mask) -> Floats:
    """The allocation (programs, n, m) that is best for each program's gainer."""
    (programs, n), m = targets.shape, values.slope.shape[1]
    bound = (~gainer & np.isfinite(targets))[..., None]
    targets = np.where(bound, targets[..., None], 0.0)
    x, ones = np.full((programs, n, m), 1 / n), np.ones((programs, n, 1))
    weight = np.where(bound | gainer[..., None], 1.0, NO_WEIGHT)
    point = _Point(x, np.ones_like(x), weight, ones / n, np.ones((programs, 1, m)))
    best, unsolved = np.empty_like(x), np.arange(programs)
    for _ in range(MAX_STEPS):
        step, error = _newton_step(values, point, targets[unsolved], bound[unsolved])
        best[unsolved] = point.x
        going = ~(error < TOLERANCE)
        if not going.any():
            return best
        length = _step_length(point, step)
        point = _Point(*((a + length * da)[going] for a, da in zip(point.parts(), step.parts(), strict=True)))
        unsolved = unsolved[going]
    raise SolverError(f"{len(unsolved)} of the PE loss's convex programs did not converge")


def _newton_step(values: _Values, point: _Point, targets: Floats, bound: Mask) -> tuple[_Point, Floats]:
    """The step towards the central path, and how far each program still is from its optimum."""
    x, z, weight, slack, prices = point.parts()
    value, marginal, fall = values.at(x)
    shortfall = bound * (targets - value[..., None])
    stationarity = weight * marginal - prices
    gap = _total(x * z) + _total(bound * weight * slack)
    infeasibility = _total(x * np.abs(stationarity + z)) + _total(weight * np.maximum(shortfall, 0))
    error = (gap + infeasibility) / _total(weight * np.where(values.complements, 1.0, value)[..., None])
    barrier = CENTRING * np.maximum(gap, infeasibility / 10) / (x[0].size + len(x[0]))

    # dx = give * (marginal pull - dprices + push), and pull = rest + ease * lever . dprices.
    # The pull is dweight, less what the Hessian's term in rho takes.
    give = 1 / (weight * fall + z / x)
    push = stationarity + barrier / x
    lever = marginal * give
    reach, pushed, bend = _by_tenant(lever * marginal), _by_tenant(lever * push), weight * values.rho
    stretch = 1 / (1 + bend * reach)
    firmness = bound / (stretch * reach + slack / weight)
    need = shortfall + barrier / weight
    ease = stretch * (stretch * firmness + bend)
    rest = stretch * firmness * need - ease * pushed
    system = give.sum(axis=1)[..., None] * np.eye(x.shape[2]) * (1 + 1e-15) - lever.mT @ (ease * lever)
    excess = (x + give * push + lever * rest).sum(axis=1) - 1
    d_prices = np.linalg.solve(system, excess[..., None]).mT
    priced = _by_tenant(lever * d_prices)
    d_weight = firmness * (need + stretch * (priced - pushed))
    d_x = give * (marginal * (rest + ease * priced) - d_prices + push)
    d_slack = bound * ((barrier - slack * d_weight) / weight - slack)
    return _Point(d_x, (barrier - z * d_x) / x - z, d_weight, d_slack, d_prices), error.ravel()


def _step_length(point: _Point, step: _Point) -> Floats:
    """At most a full step, and short of the boundary for all but the prices."""
    pairs = zip(point.parts()[:-1], step.parts()[:-1], strict=True)
    steepest = np.max([(-da / a).max(axis=(1, 2), keepdims=True) for a, da in pairs], axis=0)
    return TO_BOUNDARY / np.maximum(steepest, TO_BOUNDARY)


def _by_tenant(cells: Floats) -> Floats:
    return cells @ np.ones((cells.shape[2], 1))  # several times faster than a sum over a short axis


def _total(cells: Floats) -> Floats:
    return cells.sum(axis=(1, 2), keepdims=True)
