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
PERSISTENCE = 0.8
# The draw's size in posterior deviations: at first, when knowledge has longest to pay off, and in the end.
EARLY_BOLDNESS, LATE_BOLDNESS = 1.8, 0.3
# It is halfway between the two after this many observations.
YOUTH = 105.0
# With more resources than this, the draw shrinks so that exploring costs no more in all.
FULLY_EXPLORED = 3.0
# A declared family has so little to learn that one size serves throughout.
DECLARED_BOLDNESS = 0.6
# A mature tenant discounts its gain by CAUTION standard deviations, until it is CLEAR_GAIN of them.
CAUTION, CLEAR_GAIN = 1.6, 2.5
# Doubt about the gain under this does not count, which rounds off the corner at the own quota.
SLIGHT_DOUBT = 0.005
# A draw keeps this part of the expected slope, so that nothing known to be of use is given away.
DOWNSIDE = 0.1
# This part of the discount's own curvature is passed on. Without it, tenants swing around their own quotas.
STIFFNESS = 0.25
# Slopes are taken over this distance to each side of the held amount: a part of it plus a part of the scale.
REACH_OF_HELD, REACH_OF_SCALE = 0.08, 0.085
# The market's curve bends at least this much, so that a slight change of the draw moves little.
MIN_BEND, MAX_BEND = 0.2, 8.0
# A resource of little use bends more, since moving it evicts jobs for less; down to this relative slope.
SLIGHT_SLOPE = 0.1
# The curve's slope at 0 is finite, so that a tenant can give a resource up altogether.
SHIFT = 0.5
# A resource that seems useless keeps this part of the best one's slope, so that spare capacity is used.
MIN_SLOPE = 1e-3
# Log weights further under the largest than this would underflow.
MAX_LOG_RATIO = 200.0


def probes_around(held: Floats, width: float = 1.0) -> Floats:
    """An amount below and one above each held one (n, m, 2), in units of the scale."""
    reach = width * (REACH_OF_HELD * held + REACH_OF_SCALE)
    return np.stack([np.maximum(held - reach, 0), held + reach], axis=2)


def sample(memory: Memory, situation: Situation, belief: Belief, rng: np.random.Generator) -> Utilities:
    """Advances the draw in `memory`."""
    whim, m = memory["whim"], len(situation.capacity)
    whim[:] = PERSISTENCE * whim + np.sqrt(1 - PERSISTENCE**2) * rng.standard_normal(whim.shape)
    whim[ledger_of(memory)["last_heard"] == 0] = 0
    youth, auto = 1 / (1 + (memory["marks"][:, EXPERIENCE] / YOUTH) ** 2), belief.is_auto
    with_age = LATE_BOLDNESS + (EARLY_BOLDNESS - LATE_BOLDNESS) * youth
    boldness = np.where(auto[:, None], with_age * min(FULLY_EXPLORED / m, 1) ** 0.5, DECLARED_BOLDNESS)
    drawn = belief.posterior.contrast[:, :m] + boldness * np.einsum(
        "ijk,ik->ij", belief.posterior.root[:, :m, :m], whim
    )
    scale = np.where(memory["scale"] > 0, memory["scale"], 1.0)

    if not auto.any():
        return _declared(situation, belief, drawn, scale)
    curves = _local_curves(belief, drawn, 1 - youth, scale)
    if auto.all():
        return curves
    both = Utilities.stacked([_declared(situation, belief, drawn, scale), curves])
    return both.take(np.arange(len(auto)) + len(auto) * auto)


def _declared(situation: Situation, belief: Belief, log_weights: Floats, scale: Floats) -> Utilities:
    """The declared families, counted in units of the scale, where weights are of like size."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=1, keepdims=True), -MAX_LOG_RATIO))
    family = Utilities.declared(situation.family, weights, situation.rho, 1 - belief.setting.bends)
    return replace(family, unit=scale)


def _local_curves(belief: Belief, drawn_rise: Floats, maturity: Floats, scale: Floats) -> Utilities:
    """Curves that match, at the held bundle, the drawn score less a discount for doubt about its gain."""
    held, root = belief.setting.held, belief.posterior.root
    width, middle = np.diff(belief.setting.probes)[..., 0], belief.setting.probes.mean(axis=2)
    doubt = np.sqrt((root[:, -1] ** 2).sum(axis=1, keepdims=True) + SLIGHT_DOUBT**2)
    discount = CAUTION * maturity * expit(CLEAR_GAIN - belief.posterior.contrast[:, -1:] / doubt) / doubt
    slope = (drawn_rise - discount * np.einsum("ijk,ik->ij", root[:, :-1], root[:, -1])) / width
    slope = np.maximum(slope, DOWNSIDE * belief.posterior.contrast[:, :-1] / width)
    steepest = np.abs(slope).max(axis=1, keepdims=True) + 1e-12
    slope = np.maximum(slope / steepest, MIN_SLOPE)

    worth = np.maximum(slope, SLIGHT_SLOPE)
    curvature = STIFFNESS * discount * (root[:, :-1] ** 2).sum(axis=2) / width**2
    inertia = MIN_BEND / np.sqrt(worth) + curvature * (held + SHIFT) / (worth * steepest)
    bend = np.minimum(_expected_bend(belief, MIN_SLOPE * steepest) + inertia, MAX_BEND)
    return Utilities.curves(slope * (middle + SHIFT) ** bend, 1 - bend, SHIFT, scale)


def _expected_bend(belief: Belief, least_slope: Floats) -> Floats:
    """1 less the power of the curve that has the posterior mean's slopes below and above the held amount."""
    held, here, scores = belief.setting.held, belief.posterior.mean[:, HELD, None], belief.at_probes
    low, high = belief.setting.probes[..., 0], belief.setting.probes[..., 1]
    above = np.maximum((scores[..., 1] - here) / (high - held), least_slope)
    below = np.maximum((here - scores[..., 0]) / np.maximum(held - low, 1e-9), above)
    return np.log(below / above) / np.log((held + high + 2 * SHIFT) / (held + low + 2 * SHIFT))
