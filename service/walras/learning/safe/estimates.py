"""One tenant's posterior in the unit of its feedback, for people to read."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from walras.arrays import Floats
from walras.learning.interface import Estimate, Interval, Memory, Reports, Situation
from walras.learning.safe.belief import Belief, learn
from walras.learning.safe.exchange import BEND, FIRST_PROBE, HELD, NOISE, SYNERGY
from walras.learning.safe.memory import SCORE, WEIGHT, ledger_of, shares_of
from walras.learning.safe.sampling import probes_around
from walras.market.utilities import Family

Z_90 = 1.645
CURVE_POINTS = 25
THETA_DRAWS = 2000
# A declared family's slope is exact, so it is taken over this part of the usual reach.
NARROW = 0.01
# A cost is the reciprocal of a score; this bounds it at 20 times the usual one.
MIN_SCORE = 0.05
# The words for a fitted shape. The priors' centres are "diminishing returns".
COMPLEMENTS_FROM, LINEAR_UNDER = 0.55, 0.05


def estimate(memory: Memory, situation: Situation) -> Estimate:
    """`memory` is a working copy."""
    at, family = situation.held[0], Family(situation.family[0])
    ledger, scale = ledger_of(memory)[0], memory["scale"]
    if ledger["cells"] == 0:
        return Estimate(family.name.lower(), at, None, None, None, None, None, None, None)
    held, is_auto = shares_of(situation.held, scale), family == Family.AUTO

    def look_at(probes: Floats, weights: bool = False) -> Belief:
        return learn(memory, situation, Reports.none(len(at)), held, probes, weights)

    near = probes_around(held, 1.0 if is_auto else NARROW)
    belief = look_at(near)
    reach = np.minimum(2 * np.maximum(at, situation.entitlement[0]), situation.capacity)
    amounts = reach[:, None] * np.linspace(0, 1, CURVE_POINTS)
    along = look_at(shares_of(amounts, scale.T)[None])
    errors = np.sqrt(along.posterior.variance[0, FIRST_PROBE:]).reshape(amounts.shape)
    gain, gain_error = (np.asarray(figure[0]) for figure in belief.gain())
    feedback = _Feedback(float(ledger["reference"]), bool(situation.minimize[0]))
    noise = float(belief.posterior.summary[0, NOISE])
    return Estimate(
        shape=_shape(belief.posterior.summary[0]) if is_auto else family.name.lower(),
        at=at,
        marginal_value=feedback.slopes(_slopes(belief, scale[0]), belief.posterior.mean[0, HELD]),
        theta=None if is_auto else _theta(look_at(near, weights=True), situation, scale[0]),
        gain=_interval(gain, gain_error) if np.isfinite(gain) else None,
        noise=noise**0.5,
        fit=_explained(memory["cells"][0, : int(ledger["cells"])].astype(float), noise),
        curve_amounts=amounts,
        curves=feedback.levels(_interval(along.at_probes[0], errors)),
    )


@dataclass(frozen=True)
class _Feedback:
    """Turns scores back into the tenant's own unit and direction."""

    reference: float
    minimize: bool

    def levels(self, scores: Interval) -> Interval:
        parts = np.array([scores.value, scores.low, scores.high])
        return self._scaled(1 / np.maximum(parts, MIN_SCORE) if self.reference < 0 else np.maximum(parts, 0))

    def slopes(self, slopes: Interval, score: float) -> Interval:
        parts = np.array([slopes.value, slopes.low, slopes.high])
        return self._scaled(-parts / max(score, MIN_SCORE) ** 2 if self.reference < 0 else parts)

    def _scaled(self, parts: Floats) -> Interval:
        largest = np.finfo(float).max
        with np.errstate(over="ignore"):
            scaled = parts * (-self.reference if self.minimize else self.reference)
        value, one, other = np.clip(scaled, -largest, largest)
        return Interval(value, np.minimum(one, other), np.maximum(one, other))


def _slopes(belief: Belief, scale: Floats) -> Interval:
    width = np.diff(belief.setting.probes[0])[:, 0] * np.where(scale > 0, scale, np.nan)
    error = np.linalg.norm(belief.posterior.root[0, :-1], axis=1)
    return _interval(belief.posterior.contrast[0, :-1] / width, error / width)


def _theta(belief: Belief, situation: Situation, scale: Floats) -> Interval:
    """Counted in the pool's units and scaled to sum 1, since only its proportions matter."""
    units = np.where(scale > 0, scale / situation.unit, 1.0)
    # What a curve is worth at the tenant's scale, where its weight applies.
    serial = (1 - situation.f[0]) * (situation.family[0] == Family.AMDAHL)
    worth = belief.setting.rho[0] * np.log(units / (1 - serial + serial * units))
    centre = np.where(scale > 0, belief.posterior.contrast[0, :-1] - worth, -np.inf)
    normal = np.random.default_rng(0).standard_normal((THETA_DRAWS, len(scale)))
    draws = softmax(centre + normal @ belief.posterior.root[0, :-1, :-1].T, axis=1)
    value, (low, high) = softmax(centre), np.quantile(draws, [0.05, 0.95], axis=0)
    return Interval(value, np.minimum(low, value), np.maximum(high, value))


def _shape(summary: Floats) -> str:
    if summary[SYNERGY] > COMPLEMENTS_FROM:
        return "complements"
    return "linear" if summary[BEND] < LINEAR_UNDER else "diminishing returns"


def _explained(cells: Floats, noise: float) -> float:
    """The share of the scores' variance that is not noise."""
    scores, weights = cells[:, SCORE], cells[:, WEIGHT]
    of_noise = noise * np.average(scores**2, weights=weights)
    between = np.average((scores - np.average(scores, weights=weights)) ** 2, weights=weights)
    # The cells' own means hold some of the noise.
    signal = max(between - of_noise * (len(cells) - 1) / weights.sum(), 0.0)
    return float(signal / (signal + of_noise)) if signal > 0 else 0.0


def _interval(value: Floats, error: Floats) -> Interval:
    return Interval(value, value - Z_90 * error, value + Z_90 * error)
