"""Gain, worst tenant and movement: how a run compares with static quotas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask


@dataclass(frozen=True)
class Measures:
    gain: float  # the geometric mean of the ratios
    worst: float  # the least ratio
    moved: float  # sum of |change of amounts| / 2 / capacity in an epoch, averaged over resources
    ratios: Floats  # (n,), mean performance over that at the entitlement; NaN where that is 0

    @classmethod
    def of(cls, ratios: Floats, moved: float = 0.0) -> "Measures":
        return cls(float(gain_of(ratios)), float(np.fmin.reduce(ratios)), moved, ratios)

    @classmethod
    def mean(cls, runs: Sequence["Measures"]) -> "Measures":
        """`worst` is the mean of each run's worst, so one run's loser is not hidden by another run."""
        gain, worst, moved = np.mean([(run.gain, run.worst, run.moved) for run in runs], axis=0).tolist()
        return cls(gain, worst, moved, np.mean([run.ratios for run in runs], axis=0))


@dataclass(frozen=True)
class Trace:
    amounts: Floats  # (epochs, n, m)
    performance: Floats  # (epochs, n), free of noise
    static: Floats  # (epochs, n), the performance at the entitlement
    capacity: Floats  # (m,)
    minimize: Mask  # (n,)

    @property
    def ratios(self) -> Floats:
        """(epochs, n)"""
        return ratios_of(self.performance, self.static, self.minimize)

    def recent_ratios(self, epochs: int) -> Floats:
        """(epochs, n), each over that epoch and the few before it."""
        totals = np.cumsum([self.performance, self.static], axis=1)
        totals[:, epochs:] = totals[:, epochs:] - totals[:, :-epochs]
        return ratios_of(totals[0], totals[1], self.minimize)

    @property
    def moved(self) -> Floats:
        """(epochs,)"""
        exists = self.capacity > 0
        change = np.abs(np.diff(self.amounts, axis=0, prepend=self.amounts[:1])).sum(axis=1)
        return (change[:, exists] / 2 / self.capacity[exists]).mean(axis=1)

    def measures(self, window: slice | None = None) -> Measures:
        """Over a window of epochs, counted from 0; by default the second half of the run."""
        window = window or slice(len(self.amounts) // 2, None)
        performance, static = self.performance[window].mean(axis=0), self.static[window].mean(axis=0)
        return Measures.of(ratios_of(performance, static, self.minimize), float(self.moved[window].mean()))


def ratios_of(performance: Floats, static: Floats, minimize: Mask) -> Floats:
    """Above 1 is better, for either goal."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(static > 0, np.where(minimize, static / performance, performance / static), np.nan)


def gain_of(ratios: Floats) -> Floats:
    """The geometric mean of those that are known, over the last axis."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(np.nansum(np.log(ratios), axis=-1) / np.count_nonzero(~np.isnan(ratios), axis=-1))
