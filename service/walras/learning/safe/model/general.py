"""The general family's curves and link, each relative to what it gives at the tenant's scale.

Under a link with a ceiling, the size of theta matters as well as its proportions. It is counted as the
*fullness*: the log-odds of the share of the ceiling that the tenant reaches at its scale.
"""

import math

from walras.arrays import Floats
from walras.learning.safe.model.compiling import routine
from walras.market.general import CEILING, KIND, POWER, SCALE, SHAPE, Link

_POWER_LINK, _LOGISTIC, _SATURATING = float(Link.POWER), float(Link.LOGISTIC), float(Link.SATURATING)
# Logarithms of shares of the ceiling. At the ceiling itself, nothing could be learned.
_EMPTIEST, _FULLEST = -25.0, math.log(0.98)
_LEAST_VALUE = 0.05  # of theta . phi at the scale, where reports lie under a logistic link's value at 0


@routine
def relative_curve(phi: Floats, share: float, scale: float) -> float:
    if phi[POWER] > 0:
        return float(share ** phi[POWER])
    reach = scale / phi[SCALE]
    if phi[POWER] == 0:
        return math.log1p(share * reach) / math.log1p(reach)
    return float(share * (1 + reach) / (1 + share * reach))


@routine
def fullness_at(link: Floats, log_level: float) -> float:
    if link[CEILING] == 0:
        return 0.0
    log_share = min(max(log_level - math.log(link[CEILING]), _EMPTIEST), _FULLEST)
    return log_share - math.log(-math.expm1(log_share))


@routine
def relative_link(link: Floats, fullness: float, log_value: float) -> tuple[float, float, float]:
    """The link's logarithm, and its derivatives in `log_value` and in `fullness`."""
    if link[KIND] == _SATURATING:
        (here, rise), (there, usual_rise) = _log_logistic(fullness + log_value), _log_logistic(fullness)
        return here - there, rise, rise - usual_rise
    if link[KIND] == _LOGISTIC:
        size, value = max(link[SHAPE] + fullness, _LEAST_VALUE), math.exp(log_value)
        here, rise = _log_logistic(size * value - link[SHAPE])
        there, usual_rise = _log_logistic(size - link[SHAPE])
        return here - there, rise * size * value, (rise * value - usual_rise) * (size > _LEAST_VALUE)
    exponent = link[SHAPE] if link[KIND] == _POWER_LINK else 1.0
    return exponent * log_value, exponent, 0.0


@routine
def _log_logistic(odds: float) -> tuple[float, float]:
    """With its slope."""
    small = math.exp(-abs(odds))
    return min(odds, 0.0) - math.log1p(small), (small if odds > 0 else 1.0) / (1 + small)
