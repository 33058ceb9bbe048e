"""The demo's cluster, and how its made-up teams truly perform. The service is told none of the latter."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from walras.simulation.traffic.services import served

EPOCHS_PER_HOUR = 2
EPOCHS_PER_DAY = 24 * EPOCHS_PER_HOUR

RESOURCES: dict[str, dict[str, float | str]] = {
    "cpu": {"capacity": 576, "step": 1},
    "memory": {"capacity": "2304Gi", "unit": "1Gi", "step": "1Gi"},
    "a100": {"capacity": 48, "step": 1},
    "l4": {"capacity": 96, "step": 1},
}


@dataclass(frozen=True)
class DailyTraffic:
    mean: float  # a second
    peak_hour: float

    def load(self, epoch: int, rng: random.Random) -> float:
        """From a fifth of the mean to nearly twice the mean, and never quite the same on two days."""
        swing = 0.8 * math.cos(2 * math.pi * (hours_at(epoch) - self.peak_hour) / 24)
        return self.mean * (1 + swing) * rng.lognormvariate(0, 0.04)


@dataclass(frozen=True)
class Team:
    name: str
    speed: Callable[[float, float, float, float], float]  # of cores, GiB, A100s and L4s
    traffic: DailyTraffic | None = None  # None for a batch team, which always has more work

    def performance(self, amounts: Mapping[str, float], load: float | None) -> float:
        cores, memory, a100, l4 = (amounts.get(resource, 0.0) for resource in RESOURCES)
        speed = self.speed(cores, memory / 2**30, a100, l4)
        return speed if load is None else float(served(np.array(load), np.array(speed)))


def hours_at(epoch: int) -> float:
    """On the simulated clock, since the first midnight."""
    return (epoch - 1) / EPOCHS_PER_HOUR


def _fed(amount: float, half: float) -> float:
    """The share of full speed that a supporting resource allows: a half at `half`, and never quite all."""
    return amount / (amount + half)


def _language_models(cores: float, gib: float, a100: float, l4: float) -> float:
    """Training is bound by memory bandwidth, of which an L4 has little."""
    return 4200 * (a100 + 0.2 * l4) ** 0.9 * _fed(cores, 4) * _fed(gib, 20)


def _vision(cores: float, gib: float, a100: float, l4: float) -> float:
    """Either GPU will do, if there are cores to decode images for it."""
    return 950 * (a100 + 0.3 * l4) ** 0.9 * _fed(cores, 35) * _fed(gib, 15)


def _speech(cores: float, gib: float, a100: float, l4: float) -> float:
    """A small model, which leaves most of an A100 idle."""
    return 52 * (1.6 * a100 + l4) ** 0.9 * _fed(cores, 8) * _fed(gib, 15)


def _ranking(cores: float, gib: float, a100: float, l4: float) -> float:
    """Embedding tables are cached in memory, and every miss stalls a GPU."""
    return 2600 * (2.5 * a100 + l4) ** 0.6 * _fed(cores, 10) * _fed(gib, 700)


def _video(cores: float, gib: float, a100: float, l4: float) -> float:
    """Frames are decoded and filtered wherever there is room, and an L4 does that nearly as well."""
    return (240 * l4 + 270 * a100 + 16 * cores) ** 0.95 * _fed(cores, 3) * _fed(gib, 25)


def _analytics(cores: float, gib: float, a100: float, l4: float) -> float:
    """Queries run on cores or GPUs, and spill to disk without memory."""
    return 9 * (cores + 8 * a100 + 3 * l4) ** 0.8 * _fed(cores, 3) * _fed(gib, 160)


# A service's quota serves about 1.1 times its mean load.
TEAMS = (
    Team("analytics", _analytics),
    Team("llm", _language_models),
    Team("vision", _vision),
    Team("speech", _speech, DailyTraffic(mean=860, peak_hour=9)),
    Team("ranking", _ranking, DailyTraffic(mean=6500, peak_hour=16)),
    Team("video", _video, DailyTraffic(mean=4000, peak_hour=23)),
)
