"""A tenant's expected score as a smooth function of its bundle, with the derivatives that fitting needs.

Bundles s are in units of the tenant's scale. Every parameter has a standard normal prior. With the curve
c(s) = s / (1 + bend (s - 1)), which is straight at bend 0 and flat at bend 1:

    declared   level * (sum weight c(s)^rho)^(1/rho), with bend and rho given and weights that sum to 1
    auto       level * ((1 - synergy) (1 + h) + synergy exp(h)),  h = sum weight (c(s) - 1) / (1 - bend)

Synergy 0 adds the resources' contributions up (substitutes), and synergy 1 multiplies them (complements).
"""

import math

from walras.arrays import Floats
from walras.learning.safe.compiled import routine

# The parameters: these four, then one weight for each resource, then one bend for each.
LEVEL, ALL_WEIGHTS, ALL_BENDS, SYNERGY = range(4)
SHARED_PARAMETERS, OWN_PARAMETERS = 4, 2

# Priors, as a centre and standard deviations: of logarithms for level and weights, else of log-odds.
LEVEL_SPREAD = 0.7
ELASTICITY = 0.75  # 1% more of everything gives about this many percent more
ALL_WEIGHTS_SPREAD = 0.3
WEIGHT_SPREAD = 0.9
BEND_CENTRE, ALL_BENDS_SPREAD, BEND_SPREAD = -2.6, 1.2, 1.3
SYNERGY_CENTRE, SYNERGY_SPREAD = -0.5, 1.5
DECLARED_WEIGHT_SPREAD = 0.8

# Beyond this the exponential goes on as a straight line, so that a far bundle cannot overflow it.
MAX_EXPONENT = 3.0
# A rho this close to 0 is Cobb-Douglas.
TINY_RHO = 1e-6

# Rows of a form: the parameters decoded once, for use at many bundles.
WEIGHTS, BENDS, OVERALL, FORM_ROWS = range(4)


@routine
def decode_auto(parameters: Floats, holdable: Floats, form: Floats) -> None:
    m = len(holdable)
    usable = 0.0
    for j in range(m):
        usable += holdable[j]
    for j in range(m):
        weight = (
            ALL_WEIGHTS_SPREAD * parameters[ALL_WEIGHTS] + WEIGHT_SPREAD * parameters[SHARED_PARAMETERS + j]
        )
        bend = ALL_BENDS_SPREAD * parameters[ALL_BENDS] + BEND_SPREAD * parameters[SHARED_PARAMETERS + m + j]
        form[WEIGHTS, j] = ELASTICITY / max(usable, 1.0) * math.exp(weight)
        form[BENDS, j] = _logistic(BEND_CENTRE + bend)
    form[OVERALL, LEVEL] = math.exp(LEVEL_SPREAD * parameters[LEVEL])
    form[OVERALL, SYNERGY] = _logistic(SYNERGY_CENTRE + SYNERGY_SPREAD * parameters[SYNERGY])


@routine
def decode_declared(parameters: Floats, bends: Floats, rho: float, form: Floats) -> None:
    total = 0.0
    for j in range(len(bends)):
        form[WEIGHTS, j] = math.exp(weight_spread(rho) * parameters[SHARED_PARAMETERS + j])
        total += form[WEIGHTS, j]
    for j in range(len(bends)):
        form[WEIGHTS, j] /= total
        form[BENDS, j] = bends[j]
    form[OVERALL, LEVEL] = math.exp(LEVEL_SPREAD * parameters[LEVEL])


@routine
def weight_spread(rho: float) -> float:
    """Between strong complements, the same doubt about demand is a far greater doubt about weights."""
    return DECLARED_WEIGHT_SPREAD * min(max(1.0, 0.5 - rho), 20.0)


@routine
def auto_score(form: Floats, bundle: Floats, centre: Floats, gradient: Floats) -> float:
    """The score, and into `gradient` its derivative in each parameter. h is 0 at the bundle `centre`."""
    m = len(centre)
    h = bending = 0.0
    for j in range(m):
        weight, bend = form[WEIGHTS, j], form[BENDS, j]
        rise = (bundle[j] - 1) / (1 + bend * (bundle[j] - 1))
        base = (centre[j] - 1) / (1 + bend * (centre[j] - 1))
        gradient[SHARED_PARAMETERS + j] = weight * (rise - base)
        gradient[SHARED_PARAMETERS + m + j] = weight * (base * base - rise * rise) * bend * (1 - bend)
        h += gradient[SHARED_PARAMETERS + j]
        bending += gradient[SHARED_PARAMETERS + m + j]
    level, synergy = form[OVERALL, LEVEL], form[OVERALL, SYNERGY]
    growth = math.exp(min(h, MAX_EXPONENT))
    product = growth * (1 + max(h - MAX_EXPONENT, 0.0))
    score = level * ((1 - synergy) * (1 + h) + synergy * product)
    slope = level * (1 - synergy + synergy * growth)
    for j in range(m):
        gradient[SHARED_PARAMETERS + j] *= slope * WEIGHT_SPREAD
        gradient[SHARED_PARAMETERS + m + j] *= slope * BEND_SPREAD
    gradient[LEVEL] = score * LEVEL_SPREAD
    gradient[ALL_WEIGHTS] = slope * h * ALL_WEIGHTS_SPREAD
    gradient[ALL_BENDS] = slope * bending * ALL_BENDS_SPREAD
    gradient[SYNERGY] = level * (product - 1 - h) * synergy * (1 - synergy) * SYNERGY_SPREAD
    return score


@routine
def declared_score(form: Floats, bundle: Floats, m: int, rho: float, gradient: Floats) -> float:
    """Like `auto_score`. Where rho <= 0, a resource that is lacking altogether drops out."""
    geometric = abs(rho) < TINY_RHO
    total = 0.0
    for j in range(m):
        curve = bundle[j] / (1 + form[BENDS, j] * (bundle[j] - 1))
        term = 0.0
        if curve > 0:
            term = math.log(curve) if geometric else math.exp(min(rho * math.log(curve), 300.0))
        gradient[SHARED_PARAMETERS + j] = form[WEIGHTS, j] * term
        total += form[WEIGHTS, j] * term
    if not geometric and total <= 0:
        gradient[LEVEL] = 0.0
        return 0.0
    score = form[OVERALL, LEVEL] * math.exp(min(total if geometric else math.log(total) / rho, 10.0))
    factor = score * weight_spread(rho) / (1.0 if geometric else rho * total)
    for j in range(m):
        gradient[SHARED_PARAMETERS + j] = factor * (
            gradient[SHARED_PARAMETERS + j] - form[WEIGHTS, j] * total
        )
    gradient[LEVEL] = score * LEVEL_SPREAD
    return score


@routine
def _logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))
