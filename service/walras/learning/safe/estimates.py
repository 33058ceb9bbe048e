"""One tenant's posterior in the unit of its feedback, for people to read."""

import numpy as np

from walras.arrays import Floats
from walras.learning.interface import Estimate, Interval, Memory, Reports, Situation
from walras.learning.safe import update as kernel
from walras.learning.safe.belief import Belief, learn
from walras.learning.safe.memory import ledger_of, shares_of
from walras.learning.safe.sampling import probes_around
from walras.market.utilities import Family

Z_90 = 1.645
CURVE_POINTS = 25
THETA_DRAWS = 2000
LARGEST = 1e308


def estimate(memory: Memory, situation: Situation) -> Estimate:
    """`memory` is a working copy."""
    at, family = situation.held[0], Family(situation.family[0])
    ledger, scale = ledger_of(memory)[0], memory["scale"]
    if ledger["cells"] == 0:
        return Estimate(family.name.lower(), at, None, None, None, None, None, None, None)

    nothing = Reports.none(len(at))
    belief = learn(memory, situation, nothing, probes_around(situation, scale))
    gain, error = (figure[0] for figure in belief.gain())
    reach = np.minimum(2 * np.maximum(at, situation.entitlement[0]), situation.capacity)
    amounts = reach[:, None] * np.linspace(0, 1, CURVE_POINTS)
    along = learn(memory, situation, nothing, shares_of(amounts, scale.T)[None])
    curves = _interval(along.at_probes[0], np.sqrt(along.posterior.variance[0, 2:]).reshape(amounts.shape))
    unit = _Feedback(float(ledger["reference"]), bool(situation.minimize[0]))
    return Estimate(
        shape=family.name.lower(),
        at=at,
        marginal_value=unit.slopes(_slopes(belief, scale[0]), belief.posterior.mean[0, 1]),
        theta=None,
        gain=_interval(np.asarray(gain), np.asarray(error)) if np.isfinite(gain) else None,
        noise=float(np.sqrt(belief.posterior.summary[0, kernel.NOISE])),
        fit=None,
        curve_amounts=amounts,
        curves=unit.levels(curves),
    )


class _Feedback:
    """Turns scores back into the tenant's own unit and direction."""

    MIN_SCORE = 0.05

    def __init__(self, reference: float, minimize: bool) -> None:
        self._is_cost = reference < 0
        self._unit = -reference if minimize else reference

    def levels(self, scores: Interval) -> Interval:
        parts = np.array([scores.value, scores.low, scores.high])
        return self._scaled(1 / np.maximum(parts, self.MIN_SCORE) if self._is_cost else parts)

    def slopes(self, slopes: Interval, score: float) -> Interval:
        parts = np.array([slopes.value, slopes.low, slopes.high])
        return self._scaled(-parts / max(score, self.MIN_SCORE) ** 2 if self._is_cost else parts)

    def _scaled(self, parts: Floats) -> Interval:
        with np.errstate(over="ignore"):
            value, one, other = np.clip(parts * self._unit, -LARGEST, LARGEST)
        return Interval(value, np.minimum(one, other), np.maximum(one, other))


def _slopes(belief: Belief, scale: Floats) -> Interval:
    width = np.diff(belief.setting.probes[0])[:, 0] * np.where(scale > 0, scale, np.nan)
    error = np.linalg.norm(belief.posterior.root[0], axis=1)
    return _interval(np.diff(belief.at_probes[0])[:, 0] / width, error / width)


def _interval(value: Floats, error: Floats) -> Interval:
    return Interval(value, value - Z_90 * error, value + Z_90 * error)
