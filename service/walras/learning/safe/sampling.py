"""Draw each tenant's utility from its posterior, in the form that the market takes."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats
from walras.learning.interface import Memory, Situation
from walras.learning.safe.belief import Belief
from walras.learning.safe.memory import ledger_of, shares_of
from walras.market.utilities import Utilities

# One epoch's draw is correlated with the last by this much, so that exploring does not mean thrashing.
PERSISTENCE = 0.9
# The draw's size, in posterior standard deviations.
BOLDNESS = 0.8
# Slopes are taken over this distance to each side of the held amount: a part of it plus a part of the scale.
REACH_OF_HELD, REACH_OF_SCALE = 0.2, 0.1
# The market's curve bends at least this much, so that a slight change of the draw moves little.
MIN_BEND, MAX_BEND = 0.25, 4.0
SHIFT = 0.5
# A resource that seems useless keeps this part of the best one's slope, so that spare capacity is used.
MIN_SLOPE = 1e-3


def probes_around(situation: Situation, scale: Floats) -> Floats:
    """An amount below and one above what is held (n, m, 2), in units of the scale."""
    held = shares_of(situation.held, scale)
    reach = REACH_OF_HELD * held + REACH_OF_SCALE
    return np.stack([np.maximum(held - reach, 0), held + reach], axis=2)


def sample(memory: Memory, situation: Situation, belief: Belief, rng: np.random.Generator) -> Utilities:
    """Advances the draw in `memory`."""
    whim, fresh = memory["whim"], rng.standard_normal(memory["whim"].shape)
    whim[:] = PERSISTENCE * whim + np.sqrt(1 - PERSISTENCE**2) * fresh
    heard = ledger_of(memory)["last_heard"] > 0
    deviation = np.einsum("ijk,ik->ij", belief.posterior.root, whim * heard[:, None])
    contrast = belief.posterior.contrast + BOLDNESS * deviation
    scale = np.where(memory["scale"] > 0, memory["scale"], 1.0)

    auto = belief.is_auto
    if auto.all():
        return _local_curves(belief, contrast, scale)
    declared = declared_utilities(situation, belief, contrast, scale)
    if not auto.any():
        return declared
    both = Utilities.stacked([declared, _local_curves(belief, contrast, scale)])
    return both.take(np.arange(len(auto)) + len(auto) * auto)


def declared_utilities(situation: Situation, belief: Belief, log_weights: Floats, scale: Floats) -> Utilities:
    """The declared families, counted in units of the scale, where weights are of like size."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=1, keepdims=True), -200))
    family = Utilities.declared(situation.family, weights, situation.rho, 1 - belief.setting.bends)
    return replace(family, unit=scale)


def _local_curves(belief: Belief, rise: Floats, scale: Floats) -> Utilities:
    """Curves with the sampled slopes at the held bundle, bent as the posterior mean is there."""
    held, probes = belief.setting.held, belief.setting.probes
    low, high = probes[..., 0], probes[..., 1]
    slope = rise / (high - low)
    steepest = np.abs(slope).max(axis=1, keepdims=True)
    slope = np.maximum(slope / np.where(steepest > 0, steepest, 1), MIN_SLOPE)

    here, scores = belief.posterior.mean[:, 1:2], belief.at_probes
    least = MIN_SLOPE * steepest + 1e-12
    above = np.maximum((scores[..., 1] - here) / (high - held), least)
    below = np.maximum((here - scores[..., 0]) / np.maximum(held - low, 1e-9), above)
    span = np.log((held + high + 2 * SHIFT) / (held + low + 2 * SHIFT))
    bend = np.minimum(np.log(below / above) / span + MIN_BEND, MAX_BEND)
    return Utilities.curves(slope * ((low + high) / 2 + SHIFT) ** bend, 1 - bend, SHIFT, scale)
