"""What is remembered of each tenant. Its size depends on the number of resources alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats, Ints
from walras.learning.interface import Memory, Situation
from walras.learning.safe.model import OWN_PARAMETERS, SHARED_PARAMETERS

# One tenant's running figures. Stored as a row of floats, so fields may only be added at the end.
LEDGER = np.dtype(
    [
        (name, np.float64)
        for name in (
            "reference",  # the feedback that scores 1; 0 until a report sets it
            "last_heard",  # the epoch that took the latest report; 0 if there was none
            "last_measured",  # the epoch that the latest observation measured
            "quota_since",  # the epoch in which the own quota last changed
            "cells",  # how many are in use
            "noise_sum",  # squared relative errors of one report
            "noise_count",
            "reports",  # faded counts of all reports, and of failures that no cliff explains
            "crashes",
            "zeros",  # those of the crashes that scored nothing at all
            "failing",  # failures in a row
            "strikes",  # failures that speak for the present walls
            "fresh_strikes",  # those of them that no success has followed yet
            "fall",  # the deepest of them, relative to what was expected
            "last_ratio",  # score over forecast of the last two observations
            "earlier_ratio",
            "slump",  # observations in a row that were far under their forecasts
            "low_sum",  # CUSUM of scores under the forecast, and the run that built it
            "low_ratio",
            "low_count",
            "high_sum",  # the same above the forecast
            "high_ratio",
            "high_count",
            "check_from",  # the first epoch of a check at the own quota; 0 if none runs
            "check_shift",  # score over forecast when the check was called
            "check_score",  # and the score itself
            "check_ratio",
            "check_count",
            "trend",  # smoothed standardised error
            "wander",  # smoothed product of each error with the trend before it
            "tracked_fall",  # the part of its level that tracking has written off since the last check
            "unaudited",  # observations since the last check
            "audits_passed",  # checks in a row that found the level to have fallen
            "lead",  # the measured gain less 1, where that is positive
            "losses",  # faded count of the times that the guard has acted
            "recent_sum",  # faded scores
            "recent_weight",
        )
    ]
)

Ledger = NDArray[Any]

# Columns of a cell after its bundle.
SCORE, WEIGHT = -2, -1
# Rows of `marks`. Amounts, in units of the scale: the least that worked, the most that failed, the bundle
# under a check, the own quota, and that before `quota_since`. Then the observations away from the own quota,
# and the share of the own quota that the guard makes the tenant keep.
PROVEN, FAILED, SUSPECT, QUOTA, FORMER_QUOTA, EXPERIENCE, RESTRAINT, MARKS = range(8)
NEVER_PROVEN, NEVER_FAILED = np.inf, -1.0

# Enough cells to tell a slope and a bend in every resource apart.
MIN_CELLS, CELLS_PER_RESOURCE = 32, 2
# The scale follows the entitlement only once they differ by this factor, since a change costs a refit.
SCALE_SLACK = 1.5
# Bundles are cut off here, in units of the scale, so that no reported amount can overflow the model.
MAX_SHARE = 1e4


def blank(tenants: int, resources: int) -> Memory:
    marks = np.zeros((tenants, MARKS, resources))
    marks[:, PROVEN], marks[:, FAILED] = NEVER_PROVEN, NEVER_FAILED
    return {
        "ledger": np.zeros((tenants, len(LEDGER.descr))),
        "scale": np.zeros((tenants, resources)),  # the amount that counts as 1 in `cells` and `marks`
        "cells": np.zeros((tenants, _cell_count(resources), resources + 2), np.float32),
        "marks": marks,
        "parameters": np.zeros((tenants, SHARED_PARAMETERS + OWN_PARAMETERS * resources), np.float32),
        "whim": np.zeros((tenants, resources), np.float32),  # the standard normal draw behind the sample
    }


def with_resources(memory: Memory, old_column: Ints) -> Memory:
    """Nobody held any of a new resource in the past."""
    result = blank(len(memory["ledger"]), len(old_column))
    new = np.flatnonzero(old_column >= 0)
    old = old_column[new]
    for name in ("scale", "marks", "whim"):
        result[name][..., new] = memory[name][..., old]

    heaviest = np.argsort(-memory["cells"][:, :, WEIGHT], axis=1, kind="stable")
    kept = np.take_along_axis(memory["cells"], heaviest[:, : result["cells"].shape[1], None], axis=1)
    result["cells"][:, : kept.shape[1], new] = kept[:, :, old]
    result["cells"][:, : kept.shape[1], SCORE:] = kept[:, :, SCORE:]
    result["marks"][:, PROVEN, old_column < 0] = np.where(kept[:, :1, WEIGHT] > 0, 0, NEVER_PROVEN)
    result["ledger"][:] = memory["ledger"]
    ledger_of(result)["cells"] = (kept[:, :, WEIGHT] > 0).sum(axis=1)
    return result


def ledger_of(memory: Memory) -> Ledger:
    """The ledger (n,) with named fields; a view."""
    return memory["ledger"].view(LEDGER)[:, 0]


def working_copy(memory: Memory, situation: Situation) -> Memory:
    """A copy that may be changed, brought up to date with the entitlements."""
    copy = {name: np.array(array, order="C") for name, array in memory.items()}
    _rescale(copy, _natural_scale(situation))
    marks, quota = copy["marks"], shares_of(situation.own_quota, copy["scale"])
    changed = (marks[:, QUOTA] != quota).any(axis=1)
    marks[changed, FORMER_QUOTA], marks[changed, QUOTA] = marks[changed, QUOTA], quota[changed]
    ledger_of(copy)["quota_since"][changed] = situation.epoch
    return copy


def _rescale(memory: Memory, wanted: Floats) -> None:
    scale, cells = memory["scale"], memory["cells"]
    stale = (wanted > 0) & ((wanted > SCALE_SLACK * scale) | (scale > SCALE_SLACK * wanted))
    rows = np.flatnonzero(stale.any(axis=1))
    if len(rows):
        fresh = np.where(stale[rows], wanted[rows], scale[rows])
        factor = np.divide(scale[rows], fresh, out=np.ones_like(fresh), where=scale[rows] > 0)[:, None]
        cells[rows, :, :SCORE] = np.minimum(cells[rows, :, :SCORE] * factor, MAX_SHARE)
        memory["marks"][rows, :EXPERIENCE] *= factor
        scale[rows] = fresh


def likely_bundle(memory: Memory, situation: Situation) -> Floats:
    """What the tenant holds, in units of the scale, but carried along with an own quota that just changed."""
    held, marks = shares_of(situation.held, memory["scale"]), memory["marks"]
    changed = ledger_of(memory)["quota_since"] == situation.epoch
    if changed.any():
        quota, former = marks[changed, QUOTA], marks[changed, FORMER_QUOTA]
        growth = np.divide(quota, former, out=np.ones_like(quota), where=former > 0)
        moved = np.maximum(held[changed] * growth, quota * (former == 0))
        held[changed] = np.minimum(moved, shares_of(situation.limit, memory["scale"])[changed])
    return held


def shares_of(amounts: Floats, scale: Floats) -> Floats:
    """Amounts in units of the scale; 0 of a resource that has never existed."""
    with np.errstate(over="ignore"):
        return np.minimum(amounts / np.where(scale > 0, scale, 1.0), MAX_SHARE * (scale > 0))


def _natural_scale(situation: Situation) -> Floats:
    """About as much as the tenant may come to hold: positive wherever there is capacity."""
    capacity = situation.capacity
    exists = capacity > 0
    size = situation.entitlement @ (exists / np.where(exists, capacity * exists.sum(), 1.0))
    size = np.where(size > 0, size, 1 / situation.pool_size)
    usual = np.maximum(situation.entitlement, size[:, None] * capacity / 2)
    return np.maximum(usual, situation.held / 8) * exists


def _cell_count(resources: int) -> int:
    return max(MIN_CELLS, CELLS_PER_RESOURCE * (resources + 8))
