"""Thompson sampling: draw each tenant's utility from its posterior, in the form that the market takes."""

import numpy as np

from walras.arrays import Floats
from walras.learning.interface import Memory, Situation
from walras.learning.safe.belief import Belief
from walras.learning.safe.tuning import Tuning
from walras.market.general import features, identity_links
from walras.market.utilities import Utilities

_SHIFT = 0.5  # the market's curves have a finite slope at 0, so that a tenant can give a resource up
_MAX_BEND = 8.0
_MAX_LOG_RATIO = 200.0  # weights further apart would underflow


def sample(
    memory: Memory,
    situation: Situation,
    belief: Belief,
    youth: Floats,
    rng: np.random.Generator,
    tuning: Tuning,
) -> Utilities:
    """Advances the draw in `memory`."""
    draw, auto = memory["draw"], belief.is_auto
    draw[:] = tuning.persistence * draw + np.sqrt(1 - tuning.persistence**2) * rng.standard_normal(draw.shape)
    draw[situation.last_heard == 0] = 0
    boldness = tuning.late_boldness + (tuning.early_boldness - tuning.late_boldness) * youth
    # A declared family has so little to learn that one size serves throughout.
    boldness = np.where(auto, boldness * min(3 / draw.shape[1], 1) ** 0.5, tuning.declared_boldness)
    scaled = draw * (boldness * (situation.risk > 0) * (not situation.paused))[:, None]
    if not auto.any():
        return _declared(situation, belief, scaled)
    curves = _local_curves(belief, scaled, tuning)
    if auto.all():
        return curves
    both = Utilities.stacked([_declared(situation, belief, scaled), curves])
    return both.take(np.arange(len(auto)) + len(auto) * auto)


def log_weights(belief: Belief, draws: Floats) -> Floats:
    """The logarithms of declared families' weights (n, m) at standard normal `draws`."""
    found, setting = belief.answers.weights, belief.setting
    return np.log(setting.usual_weights) + found[:, 0] + (found[:, 1:] @ draws[:, :, None])[:, :, 0]


def _declared(situation: Situation, belief: Belief, draws: Floats) -> Utilities:
    """The declared families, counted in units of the scale, where weights are of like size."""
    logs = log_weights(belief, draws)
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -_MAX_LOG_RATIO))
    setting, general = belief.setting, None
    if setting.is_general.any():
        # The weights have lost their size, so the link is left out. It changes no demand.
        general = setting.phi, identity_links(len(weights))
        weights /= features(setting.phi, setting.scale, setting.scale)
    f = 1 - setting.bends
    return Utilities.declared(situation.family, weights, situation.rho, f, setting.scale, general)


def _local_curves(belief: Belief, draws: Floats, tuning: Tuning) -> Utilities:
    """One concave curve for each resource, with the drawn slope at the focus.

    Epoch by epoch, the allocation so walks to an equilibrium of the whole curve, complements included.
    """
    scale, m = belief.setting.scale, draws.shape[1]
    probes, focus = belief.probes / scale[..., None], belief.focus / scale
    low, high = probes[..., 0], probes[..., 1]
    scores = np.exp(np.clip(belief.at_probes, -20, 20))
    rise = scores[..., 1] - scores[..., 0]
    drawn = rise + np.einsum("ijk,ik->ij", belief.answers.root[:, :m, :m], draws)
    # Nothing that is known to be of use is given away for one low draw.
    slope = np.maximum(drawn, rise / 10) / (high - low)
    steepest = np.abs(slope).max(axis=1, keepdims=True) + 1e-12
    slope = np.maximum(slope / steepest, tuning.least_slope)

    above = np.maximum((scores[..., 1] - 1) / (high - focus), tuning.least_slope * steepest)
    below = np.maximum((1 - scores[..., 0]) / np.maximum(focus - low, 1e-9), above)
    expected_bend = np.log(below / above) / np.log((focus + high + 2 * _SHIFT) / (focus + low + 2 * _SHIFT))
    # A resource of little use bends more, since moving it evicts jobs for less.
    bend = np.minimum(expected_bend + tuning.inertia / np.sqrt(slope), _MAX_BEND)
    return Utilities.curves(slope * ((low + high) / 2 + _SHIFT) ** bend, 1 - bend, _SHIFT, scale)
