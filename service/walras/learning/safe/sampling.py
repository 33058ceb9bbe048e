"""Draw each tenant's utility from its posterior, in the form that the market takes."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from walras.arrays import Floats
from walras.learning.interface import Memory, Situation
from walras.learning.safe.belief import Belief
from walras.learning.safe.exchange import HELD
from walras.learning.safe.memory import EXPERIENCE, ledger_of
from walras.market.utilities import Utilities

# One epoch's draw is correlated with the last by this much, so that exploring does not mean thrashing.
PERSISTENCE = 0.85
# The draw's size in posterior standard deviations: at first, when knowledge has longest to pay, and in the end.
EARLY_BOLDNESS, LATE_BOLDNESS = 1.5, 0.3
# The observations after which it is halfway between the two, for each square root of the resources.
YOUTH = 46.0
# In the end a trade must promise this many standard deviations of its gain, or it shrinks.
CAUTION = 1.2
# Doubt about the gain under this does not count, which rounds off the corner at the own quota.
SLIGHT_DOUBT = 0.005
CLEAR_GAIN = 2.5
LATE_BEND = 0.4
# Slopes are taken over this distance to each side of the held amount: a part of it plus a part of the scale.
REACH_OF_HELD, REACH_OF_SCALE = 0.15, 0.07
# The market's curve bends at least this much, so that a slight change of the draw moves little.
MIN_BEND, MAX_BEND = 0.25, 4.0
# Its slope at 0 is finite, so that a tenant can give a resource up altogether.
SHIFT = 0.5
# A resource that seems useless keeps this part of the best one's slope, so that spare capacity is used.
MIN_SLOPE = 1e-3


def probes_around(held: Floats, width: float = 1.0) -> Floats:
    """An amount below and one above each held one (n, m, 2), in units of the scale."""
    reach = width * (REACH_OF_HELD * held + REACH_OF_SCALE)
    return np.stack([np.maximum(held - reach, 0), held + reach], axis=2)


def sample(memory: Memory, situation: Situation, belief: Belief, rng: np.random.Generator) -> Utilities:
    """Advances the draw in `memory`."""
    whim, m = memory["whim"], len(situation.capacity)
    whim[:] = PERSISTENCE * whim + np.sqrt(1 - PERSISTENCE**2) * rng.standard_normal(whim.shape)
    whim[ledger_of(memory)["last_heard"] == 0] = 0
    youth = 1 / (1 + (memory["marks"][:, EXPERIENCE] / YOUTH) ** 2 / m)
    boldness = LATE_BOLDNESS + (EARLY_BOLDNESS - LATE_BOLDNESS) * youth
    drawn = belief.posterior.contrast[:, :m] + boldness * np.einsum(
        "ijk,ik->ij", belief.posterior.root[:, :m, :m], whim
    )
    scale = np.where(memory["scale"] > 0, memory["scale"], 1.0)

    auto = belief.is_auto
    if not auto.any():
        return _declared(situation, belief, drawn, scale)
    curves = _local_curves(belief, drawn, 1 - youth, scale)
    if auto.all():
        return curves
    both = Utilities.stacked([_declared(situation, belief, drawn, scale), curves])
    return both.take(np.arange(len(auto)) + len(auto) * auto)


def _declared(situation: Situation, belief: Belief, log_weights: Floats, scale: Floats) -> Utilities:
    """The declared families, counted in units of the scale, where weights are of like size."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=1, keepdims=True), -200))
    family = Utilities.declared(situation.family, weights, situation.rho, 1 - belief.setting.bends)
    return replace(family, unit=scale)


def _local_curves(belief: Belief, rise: Floats, maturity: Floats, scale: Floats) -> Utilities:
    """Curves that match, at the held bundle, the drawn score less `caution` times the doubt about its gain."""
    held, root = belief.setting.held, belief.posterior.root
    low, high = belief.setting.probes[..., 0], belief.setting.probes[..., 1]
    doubt = np.sqrt((root[:, -1] ** 2).sum(axis=1, keepdims=True) + SLIGHT_DOUBT**2)
    caution = CAUTION * maturity * expit(CLEAR_GAIN - belief.posterior.contrast[:, -1:] / doubt)
    slope = (rise - caution * np.einsum("ijk,ik->ij", root[:, :-1], root[:, -1]) / doubt) / (high - low)
    steepest = np.abs(slope).max(axis=1, keepdims=True) + 1e-12
    slope = np.maximum(slope / steepest, MIN_SLOPE)

    here, scores = belief.posterior.mean[:, HELD, None], belief.at_probes
    above = np.maximum((scores[..., 1] - here) / (high - held), MIN_SLOPE * steepest)
    below = np.maximum((here - scores[..., 0]) / np.maximum(held - low, 1e-9), above)
    bend = np.log(below / above) / np.log((held + high + 2 * SHIFT) / (held + low + 2 * SHIFT))
    bend = np.minimum(bend + MIN_BEND + (LATE_BEND - MIN_BEND) * maturity, MAX_BEND)
    return Utilities.curves(slope * ((low + high) / 2 + SHIFT) ** bend, 1 - bend, SHIFT, scale)
