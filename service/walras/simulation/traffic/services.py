"""The assumed services: what each can serve with its resources, and how it performs under a load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.simulation.measures import Trace

RESOURCES = ("cpu", "memory")
HEADROOM = (1.0, 1.8)  # A quota serves this many times the service's usual load.
PEAK_OVER_USUAL = 6  # The usual load is the mean, or this fraction of the peak if that is more.

_RETURNS_TO_SCALE = 0.9
_CORNER = 8  # The larger, the sharper the corner of a soft minimum.
_TIMEOUT = 100  # times the latency when idle


def _soft_minimum(a: Floats, b: Floats) -> Floats:
    least, most = np.minimum(a, b), np.maximum(np.maximum(a, b), 1e-300)
    return least / (1 + (least / most) ** _CORNER) ** (1 / _CORNER)


def _cobb_douglas(cpu: Floats, memory: Floats, mix: Floats, need: Floats) -> Floats:
    return cpu**mix * memory ** (1 - mix)


def _substitutes(cpu: Floats, memory: Floats, mix: Floats, need: Floats) -> Floats:
    return mix * cpu + (1 - mix) * memory


def _complements(cpu: Floats, memory: Floats, mix: Floats, need: Floats) -> Floats:
    return _soft_minimum(cpu / mix, memory / (1 - mix)) / _soft_minimum(1 / mix, 1 / (1 - mix))


def _fixed_need(cpu: Floats, memory: Floats, mix: Floats, need: Floats) -> Floats:
    return _cobb_douglas(np.maximum(cpu - need, 0), np.maximum(memory - need, 0), mix, need) / (1 - need)


# Each takes multiples of the quota, and gives 1 at the quota.
SHAPES: dict[str, Callable[[Floats, Floats, Floats, Floats], Floats]] = {
    "cobb-douglas": _cobb_douglas,
    "substitutes": _substitutes,
    "complements": _complements,
    "fixed-need": _fixed_need,
}


def served(load: Floats, throughput: Floats) -> Floats:
    return _soft_minimum(load, throughput)


def latency(load: Floats, throughput: Floats) -> Floats:
    """In multiples of that when idle. It triples at full utilisation, and then grows with the backlog."""
    utilisation = load / np.maximum(throughput, 1e-6)
    return np.minimum(1 + 4 * utilisation * (1 - 1 / (1 + utilisation**2)), _TIMEOUT)


METRICS = {"served": served, "latency": latency}


@dataclass(frozen=True)
class Services:
    """Shares are multiples of the quota, (..., n, 2). Loads are multiples of the usual load, (..., n)."""

    metric: str
    shapes: tuple[str, ...]  # The services take them in turn.
    mix: Floats  # (n,), how much of its throughput a service owes to the first resource
    headroom: Floats  # (n,)
    need: Floats  # (n,), the share of its quota that `fixed-need` takes before it serves anything

    @classmethod
    def drawn(
        cls, count: int, shape: str, metric: str, rng: np.random.Generator, headroom: float | None = None
    ) -> "Services":
        mix, drawn = rng.uniform(0.15, 0.85, count), rng.uniform(*HEADROOM, count)
        need = rng.spawn(1)[0].uniform(0.2, 0.5, count)
        shapes = tuple(SHAPES) if shape == "mixed" else (shape,)
        return cls(metric, shapes, mix, np.full(count, headroom) if headroom else drawn, need)

    @property
    def minimize(self) -> bool:
        return self.metric == "latency"

    def throughput(self, shares: Floats) -> Floats:
        """The load that each service can take."""
        size = np.empty(shares.shape[:-1])
        for first, shape in enumerate(self.shapes):
            own = slice(first, None, len(self.shapes))
            cpu, memory = shares[..., own, 0], shares[..., own, 1]
            size[..., own] = SHAPES[shape](cpu, memory, self.mix[own], self.need[own])
        return self.headroom * size**_RETURNS_TO_SCALE

    def performance(self, load: Floats, shares: Floats) -> Floats:
        return METRICS[self.metric](load, self.throughput(shares))

    def total(self, load: Floats, throughput: Floats) -> Floats:
        """What adds up over epochs: the requests served, or the time that all requests took."""
        return METRICS[self.metric](load, throughput) * (load if self.minimize else 1)

    def trace(self, load: Floats, shares: Floats) -> Trace:
        count = len(self.mix)
        ours, static = (self.total(load, self.throughput(held)) for held in (shares, np.ones_like(shares)))
        capacity = np.full(len(RESOURCES), float(count))
        return Trace(shares, ours, static, capacity, np.full(count, self.minimize))


def in_usual_loads(load: Floats) -> Floats:
    return load / np.maximum(load.mean(axis=0), load.max(axis=0) / PEAK_OVER_USUAL)
