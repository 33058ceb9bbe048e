"""What the forecast errors say of a tenant: its noise, how its level wanders, and if it has changed."""

import math

from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.tuning import Tuning

_LEAST_NOISE = 0.005  # no report is taken to be more exact than the curve can be
_MAX_TRACKING = 0.95


@routine
def noise_of(tenant: Record, tuning: Tuning) -> float:
    """The variance of a report's relative error, with the wandering of the level since the last one."""
    return max(tuning.usual_noise**2 + tenant.noise, _LEAST_NOISE**2)


@routine
def tracking_of(tenant: Record, tuning: Tuning) -> float:
    """The part of each error that is a lasting change of level, as under traffic that is not reported.

    It is the gain of the Kalman filter for a random walk in noise, and 0 until that is clear of chance.
    """
    if tenant.wander_sum <= 0:
        return 0.0
    doubt = tuning.proof**2 * tenant.wander_weight / tenant.wander_sum**2
    return min(tenant.wander_sum / tenant.wander_weight * max(1 - doubt, 0.0), _MAX_TRACKING)


@routine
def learn_noise(tenant: Record, error: float, noise_share: float, tuning: Tuning) -> None:
    """A standardised error tells of the noise only as far as the forecast was sure."""
    weight = min(noise_share, 1.0) ** 2
    tenant.noise_weight += weight * (1 - tenant.noise_weight / tuning.noise_memory)
    # Counted well past an outlier's size, so that failures which keep coming end up inside the noise.
    squared = min(error**2, 3 * tuning.outlier**2)
    noise = noise_of(tenant, tuning) * (1 + (squared - 1) * weight / (tenant.noise_weight + 2))
    tenant.noise = noise - tuning.usual_noise**2


@routine
def has_changed(tenant: Record, error: float, is_wild: bool, tuning: Tuning) -> bool:
    """Follow the standardised errors. True when their recent mean is further from 0 than chance explains."""
    tracking = tracking_of(tenant, tuning)
    rate = max(1 / tuning.trend_memory, tracking)
    lead, keep = tenant.trend / rate, 1 - 1 / (3 * tuning.noise_memory)
    if not is_wild:
        tenant.wander_sum = keep * tenant.wander_sum + lead * (error + tracking * lead)
        tenant.wander_weight = keep * tenant.wander_weight + lead * lead
    tenant.trend += rate * (error - tenant.trend)
    return abs(tenant.trend) > tuning.alarm * math.sqrt(rate / (2 - rate))
