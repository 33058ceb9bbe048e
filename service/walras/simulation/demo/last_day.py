"""How each team did in the last simulated day, against its static quota."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from walras.simulation.demo.agents import Sample
from walras.simulation.demo.teams import EPOCHS_PER_DAY, EPOCHS_PER_HOUR


@dataclass(frozen=True)
class TeamDay:
    latest: Sample
    ratio: float  # of its performance to that with its quota
    worst_hour: float  # the same in its worst hour
    saved: float  # credit, in hours of its quota's worth
    spent: float

    @classmethod
    def of(cls, samples: list[Sample]) -> "TeamDay":
        performance, static = np.array([(sample.performance, sample.static) for sample in samples]).T
        hour = np.ones(min(EPOCHS_PER_HOUR, len(samples)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = performance.sum() / static.sum()
            hours = np.convolve(performance, hour, "valid") / np.convolve(static, hour, "valid")
        changes = np.diff([sample.allocation["balance"] for sample in samples]) / EPOCHS_PER_HOUR
        return cls(samples[-1], ratio, hours.min(), changes.clip(min=0).sum(), -changes.clip(max=0).sum())


class LastDay:
    def __init__(self) -> None:
        self.epoch, self.status = 0, ""
        self.teams: dict[str, TeamDay] = {}
        self._epochs: deque[list[Sample]] = deque(maxlen=EPOCHS_PER_DAY)

    def record(self, epoch: int, status: str, samples: list[Sample]) -> None:
        self.epoch, self.status = epoch, status
        self._epochs.append(samples)
        self.teams = {
            latest.team.name: TeamDay.of([s for each in self._epochs for s in each if s.team is latest.team])
            for latest in samples
        }

    @property
    def gain(self) -> float:
        ratios = [day.ratio for day in self.teams.values() if math.isfinite(day.ratio)]
        return math.prod(ratios) ** (1 / len(ratios)) if ratios else math.nan

    @property
    def worst_hour(self) -> float:
        hours = [day.worst_hour for day in self.teams.values()]
        return min(filter(math.isfinite, hours), default=math.nan)

    @property
    def proposed_share(self) -> float:
        """Of the cluster, that an observing pool would move."""
        rows = [day.latest.allocation for day in self.teams.values() if "proposed" in day.latest.allocation]
        if not rows:
            return 0.0
        held = np.array([list(row["amounts"].values()) for row in rows])
        proposed = np.array([[row["proposed"][name] for name in row["amounts"]] for row in rows])
        return float((np.abs(proposed - held).sum(axis=0) / 2 / np.maximum(held.sum(axis=0), 1)).mean())
