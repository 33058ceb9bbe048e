"""One tenant's fit, described for people. Algorithm 1 itself uses none of this."""

import numpy as np

from walras.arrays import Floats
from walras.learning.interface import Estimate, Interval, Memory, Situation
from walras.learning.paper.model import Model
from walras.learning.paper.settings import PaperSettings
from walras.market.general import linked
from walras.market.utilities import Family

CURVE_POINTS = 25
DRAWS = 400
# Marginal values are differences over this share of the capacity.
NUDGE = 1e-7


@np.errstate(all="ignore")
def describe(memory: Memory, situation: Situation, settings: PaperSettings) -> Estimate:
    shape, at = Family(situation.family[0]).name.lower(), situation.held[0]
    if not memory["theta"].any():
        return Estimate(shape, at, None, None, None, None, None, None, None)
    model = Model.of(situation)
    thetas = _plausible_thetas(memory, settings)  # in the declared family's units

    def utility(bundles: Floats) -> Floats:
        """Shaped like the bundles, with one entry per theta in place of one per resource."""
        flat = bundles.reshape(-1, len(at))
        phi = model.features(np.zeros(len(flat), np.int64), flat) * model.whole
        return linked(model.link[0], (phi @ thetas.T) ** (1 / model.rho[0])).reshape(*bundles.shape[:-1], -1)

    def feedback(bundles: Floats) -> Floats:
        return 1 / utility(bundles) if situation.minimize[0] else utility(bundles)

    nudge = NUDGE * np.maximum(situation.capacity, situation.unit)
    reach = np.minimum(2 * np.maximum(at, situation.entitlement[0]), situation.capacity)
    curve_amounts = reach[:, None] * np.linspace(0, 1, CURVE_POINTS)
    varied = np.eye(len(at), dtype=bool)[:, None, :]
    own = utility(situation.own_quota[0])
    return Estimate(
        shape=shape,
        at=at,
        marginal_value=_interval((feedback(at + np.diag(nudge)) - feedback(at)) / nudge[:, None]),
        theta=_interval(thetas.T),
        gain=_interval(utility(at) / own) if own[0] > 0 else None,
        noise=None,  # sigma is a setting of this learner, not something that it measures
        fit=None,
        curve_amounts=curve_amounts,
        curves=_interval(feedback(np.where(varied, curve_amounts[:, :, None], at))),
    )


def _plausible_thetas(memory: Memory, settings: PaperSettings) -> Floats:
    """The estimate, then draws from its large-sample distribution given sigma: not the far wider alpha."""
    theta, design, slope = memory["theta"][0], memory["design"][0], memory["slope"][0]
    noise = np.random.default_rng(0).standard_normal((len(theta), DRAWS))
    noise[:, 0] = 0
    errors = settings.sigma * np.linalg.pinv(np.nan_to_num(slope)) @ np.linalg.cholesky(design) @ noise
    return np.maximum(theta + errors.T, settings.theta_min) / memory["whole"][0]


def _interval(draws: Floats) -> Interval:
    draws = np.where(np.isfinite(draws), draws, np.nan)
    value, (low, high) = draws[..., 0], np.quantile(draws, [0.05, 0.95], axis=-1)
    return Interval(value, np.minimum(low, value), np.maximum(high, value))
