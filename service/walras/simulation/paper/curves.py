"""Cumulative losses, averaged over runs."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from walras.arrays import Floats
from walras.simulation.paper.experiment import LOSSES, Experiment, Outcome, Trial

# The exponent is fitted from this share of the horizon onwards, well after the opening phase.
FIT_FROM = 0.1
FIT_POINTS = 50


@dataclass(frozen=True)
class Curve:
    loss: str
    setting: str
    policy: str
    mean: Floats  # (rounds,)
    standard_error: Floats | None  # (rounds,), unknown after a single run
    totals: Floats  # (runs,), each run's loss at the horizon
    fallbacks: int  # in all runs together

    @property
    def total(self) -> float:
        return float(self.mean[-1])

    @property
    def total_error(self) -> float | None:
        return None if self.standard_error is None else float(self.standard_error[-1])

    @property
    def exponent(self) -> float | None:
        return growth_exponent(self.mean)


def curves_of(experiment: Experiment, outcomes: dict[Trial, Outcome]) -> list[Curve]:
    curves = []
    for loss, setting, policy in product(LOSSES, experiment.settings, experiment.policies):
        runs = [outcomes[Trial(setting, policy, run)] for run in range(experiment.runs)]
        if loss in runs[0].losses:
            sums = np.cumsum([run.losses[loss] for run in runs], axis=1)
            error = sums.std(axis=0, ddof=1) / np.sqrt(len(runs)) if len(runs) > 1 else None
            fallbacks = sum(run.fallbacks for run in runs)
            curves.append(Curve(loss, setting, policy, sums.mean(axis=0), error, sums[:, -1], fallbacks))
    return curves


def growth_exponent(cumulative: Floats) -> float | None:
    """The least-squares slope of log loss against log rounds: 1 is linear, and the theorems give 1/2."""
    horizon = len(cumulative)
    rounds = np.unique(np.geomspace(max(FIT_FROM * horizon, 1), horizon, FIT_POINTS).round().astype(int))
    losses = cumulative[rounds - 1]
    if len(rounds) < 2 or losses.min() <= 0:
        return None
    return float(np.polyfit(np.log(rounds), np.log(losses), 1)[0])
