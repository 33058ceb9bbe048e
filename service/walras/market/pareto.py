"""How far an allocation is from the Pareto front, along each tenant's axis.

One convex program for each tenant i, on the concave values v that lie under the utilities' links:

    maximise v_i(x_i)   subject to   v_k(x_k) >= its present value for k != i,   sum of x = capacity,   x >= 0

All programs of all rounds advance together, by primal-dual Newton steps. The multipliers are a welfare
weight for each tenant and a price for each resource, and a step is one m-square system in the prices.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from walras.arrays import Floats, Mask
from walras.errors import InputError
from walras.market.types import SolverError
from walras.market.utilities import Utilities

# Values are scaled so that the whole pool is worth 1 to each tenant. Others may lose this much of it,
# since at an efficient allocation the program would have no interior otherwise.
LEEWAY = 1e-10
TOLERANCE = 1e-9
MAX_STEPS = 300
CENTRING = 0.2
TO_BOUNDARY = 0.95
CELLS_PER_BATCH = 100_000


def utilities_by_round(utilities: Utilities, amounts: Floats) -> Floats:
    """The utilities (..., n) of allocations (..., n, m)."""
    n, m = utilities.theta.shape
    flat = amounts.reshape(-1, m)
    return utilities.take(np.arange(len(flat)) % n).utility(flat).reshape(amounts.shape[:-1])


def best_gains(utilities: Utilities, capacity: Floats, amounts: Floats) -> Floats:
    """For each round and tenant (rounds, n), the most utility that it can gain while nobody else loses."""
    rounds, n, m = amounts.shape
    values = _Values.of(utilities, capacity)
    targets = values.at(amounts / capacity)[0] - LEEWAY
    round_of, gainer_of = np.divmod(np.arange(rounds * n), n)
    best = np.empty((rounds * n, m))
    size = max(CELLS_PER_BATCH // (n * m), 1)
    for start in range(0, rounds * n, size):
        batch = slice(start, start + size)
        best[batch] = _best_bundles(values, targets[round_of[batch]], gainer_of[batch, None] == np.arange(n))
    reached = utilities_by_round(utilities, best.reshape(amounts.shape) * capacity)
    return np.maximum(reached - utilities_by_round(utilities, amounts), 0)


@dataclass(frozen=True)
class _Values:
    """v(x) = sum of scale ((x + shift)^power - shift^power), for x in shares of the capacity."""

    scale: Floats
    power: Floats
    shift: Floats

    @classmethod
    def of(cls, utilities: Utilities, capacity: Floats) -> Self:
        power = utilities.power
        bounded_below = (power > 0) | ((power < 0) & (utilities.shift > 0))
        if not (bounded_below.all() and (utilities.theta > 0).all() and (capacity > 0).all()):
            raise InputError(
                "the PE loss needs linear, CES (rho > 0) or Amdahl utilities, and positive theta and capacity"
            )
        whole = capacity / utilities.unit
        scale, shift = utilities.theta * whole**power / power, utilities.shift / whole
        return cls(scale / cls(scale, power, shift).at(np.ones_like(scale))[0][:, None], power, shift)

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The values (..., n), their marginals (..., n, m), and how fast those fall."""
        base = np.maximum(x + self.shift, 1e-100)
        term = self.scale * base**self.power
        marginal = self.power * term / base
        value = (term - self.scale * self.shift**self.power).sum(axis=-1)
        return value, marginal, (1 - self.power) * marginal / base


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


def _best_bundles(values: _Values, targets: Floats, gainer: Mask) -> Floats:
    """The gainer's best shares (programs, m)."""
    (programs, n), m = targets.shape, values.scale.shape[1]
    x, ones = np.full((programs, n, m), 1 / n), np.ones((programs, n, 1))
    point = _Point(x, np.ones_like(x), ones, ones / n, np.ones((programs, 1, m)))
    best, unsolved = np.empty((programs, m)), np.arange(programs)
    for _ in range(MAX_STEPS):
        step, error = _newton_step(values, point, targets[unsolved, :, None], ~gainer[unsolved, :, None])
        best[unsolved] = point.x[gainer[unsolved]]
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
    error = (gap + infeasibility) / _total(weight * value[..., None])
    barrier = CENTRING * np.maximum(gap, infeasibility / 10) / (x[0].size + len(x[0]))

    # dx = give * (marginal dweight - dprices + push), and dweight = ease * (need + lever . dprices)
    give = 1 / (weight * fall + z / x)
    push = stationarity + barrier / x
    lever = marginal * give
    ease = bound / (_by_tenant(lever * marginal) + slack / weight)
    need = shortfall + barrier / weight - _by_tenant(lever * push)
    system = give.sum(axis=1)[..., None] * np.eye(x.shape[2]) * (1 + 1e-15) - lever.mT @ (ease * lever)
    excess = (x + give * push + lever * ease * need).sum(axis=1) - 1
    d_prices = np.linalg.solve(system, excess[..., None]).mT
    d_weight = ease * (need + _by_tenant(lever * d_prices))
    d_x = give * (marginal * d_weight - d_prices + push)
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
