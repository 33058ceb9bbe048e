"""Policies that are told every workload's true performance, as linear programs.

A tenant divides its time among the bundles of a menu, and capacity has to hold on average. Any policy's
long-run allocation is such a mix, so none can beat the optimum.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from walras.arrays import Floats
from walras.errors import WalrasError

_SEGMENTS = 100
_MAX_FILLINGS = 50
_SLACK = 1 - 1e-7  # so that a level which one program reached is feasible in the next


class PlanningError(WalrasError):
    """The program is too large, or the solver gave up."""


@dataclass(frozen=True)
class Menu:
    """Bundles of which a tenant holds at most one at a time. The yields of a tenant's menus add up."""

    tenant: int
    shares: Floats  # (k, m), of the capacity
    ratios: Floats  # (k,), performance over that with the quota


class Planner:
    """Its variables are the share of time spent on each bundle. Tenants are numbered from 0, without gaps."""

    def __init__(self, menus: list[Menu]) -> None:
        sizes = [len(menu.ratios) for menu in menus]
        columns = np.arange(sum(sizes))
        owner = np.repeat([menu.tenant for menu in menus], sizes)
        self._yields = sparse.csr_array((np.concatenate([menu.ratios for menu in menus]), (owner, columns)))
        time = sparse.csr_array((np.ones(len(columns)), (np.repeat(np.arange(len(menus)), sizes), columns)))
        self._usage = sparse.vstack([time, sparse.csr_array(np.vstack([menu.shares for menu in menus]).T)])
        self._best = np.bincount([menu.tenant for menu in menus], [menu.ratios.max() for menu in menus])

    def max_min(self) -> Floats:
        """Gavel's max-min fairness (Narayanan et al., OSDI 2020), by water filling: the ratios (n,)."""
        ratios, rising = np.zeros(len(self._best)), np.ones(len(self._best), bool)
        for _ in range(_MAX_FILLINGS):
            result = self._maximise(
                np.ones(1), np.full(1, np.inf), rising[:, None], ratios * ~rising * _SLACK
            )
            ratios[rising] = result.x[-1]
            # A constraint with a positive multiplier binds in every optimum: that tenant can rise no further.
            rising &= (-result.ineqlin.marginals[-len(ratios) :] < 1e-9) & (self._best * _SLACK > ratios)
            if not rising.any():
                return ratios
        return self._most_gain_above(ratios)

    def most_gain(self) -> Floats:
        """The ratios (n,) with the largest geometric mean, among those with none below 1."""
        return self._most_gain_above(np.ones(len(self._best)))

    def _most_gain_above(self, floor: Floats) -> Floats:
        # The logarithm as chords, shortest near the floor. They flatten, so the program fills them in order.
        span = np.log(np.maximum(self._best / floor, 1.01))
        knots = floor[:, None] * np.exp(span[:, None] * np.linspace(0, 1, _SEGMENTS + 1) ** 2)
        widths = np.diff(knots)
        slopes = np.diff(np.log(knots)) / widths
        owners = sparse.kron(sparse.eye_array(len(floor)), np.ones((1, _SEGMENTS)))
        result = self._maximise(slopes.ravel(), widths.ravel(), owners, floor * _SLACK)
        return np.maximum(self._yields @ result.x[: -widths.size], floor)

    def _maximise(self, worth: Floats, upper: Floats, claims: Any, floor: Floats) -> Any:
        """Maximise worth @ y over 0 <= y <= upper, where the ratios must reach floor + claims @ y."""
        limits, bundles = self._usage.shape
        blocks: Any = [[self._usage, None], [-self._yields, sparse.csr_array(claims * 1.0)]]
        result = linprog(  # type: ignore[call-overload]  # The stubs know no sparse matrices.
            np.append(np.zeros(bundles), -worth),
            A_ub=sparse.block_array(blocks),
            b_ub=np.append(np.ones(limits), -floor),
            bounds=np.column_stack(
                [np.zeros(bundles + len(upper)), np.append(np.full(bundles, np.inf), upper)]
            ),
        )
        if not result.success:
            raise PlanningError(f"the linear program was not solved: {result.message}")
        return result
