"""Take one observation into a tenant's evidence, after holding it against its forecast."""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.learning.safe.model import walls
from walras.learning.safe.model.account import book
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.forecast import HISTORY
from walras.learning.safe.model.noise import has_changed, learn_noise, noise_of, tracking_of
from walras.learning.safe.model.regression import Fit, absorb, ask, expect
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.model.sites import Sites, measure
from walras.learning.safe.tuning import Tuning

# A score under this share of its forecast is a job that did not run. One as far above it is a glitch.
NOTHING = 0.02


class Observation(NamedTuple):
    point: Floats  # (m + 1,), what was held, and the log load
    value: float  # negated for a tenant that minimises, so that more is better
    weight: float  # in reports
    has_crashes: bool  # some of its reports were 0
    is_news: bool  # the first of its epoch: only those show how things go over time


@routine
def weigh(
    tenant: Record, fit: Fit, sites: Sites, ground: walls.Ground, seen: Observation, tuning: Tuning
) -> tuple[float, float]:
    """Learn from an observation at the newest site, unless it belongs to a cliff or an outage.

    Returns the ratio to the expected score that the account should enter, or NaN, and the error if it shows
    that the tenant has changed, or 0.
    """
    index, tracking = len(fit.whitened) - 1, tracking_of(tenant, tuning)
    expected, doubt, direction = expect(fit, index)
    is_first = tenant.sign == 0
    if is_first:
        tenant.sign, tenant.is_cost = math.copysign(1.0, seen.value), seen.value < 0
        tenant.level = tenant.sign * math.log(abs(seen.value)) - expected
    ratio = _ratio_of(tenant, seen.value, expected)
    weight = seen.weight / (1 - tracking)
    noise = noise_of(tenant, tuning) / weight
    deviation = math.sqrt(noise + doubt)
    error = _working_error(ratio, doubt / (noise + doubt), tenant.sign < 0)
    limit = tuning.outlier * deviation
    is_glitch = ratio > 0 and not NOTHING < ratio < 1 / NOTHING

    is_usable, booked = _check_ground(tenant, ground, seen, ratio, error, deviation, tuning)
    if not is_usable:
        return booked, 0.0
    tempered, noise_share = min(max(error, -limit), limit), noise / (1 - tracking) / deviation**2
    if not is_first:
        # One outlier may be noise. Those that follow it are a change, if they are anything.
        if not is_glitch and error * tenant.trend < limit / 2:
            learn_noise(tenant, error / deviation, noise_share, tuning)
        # Where little is known, a surprise is the curve's fault, and no sign that the tenant has changed.
        is_wild = is_glitch or ratio == 0
        surprise = tempered / deviation * (1.0 if is_wild else min(2 * noise_share, 1.0))
        if seen.is_news and has_changed(tenant, surprise, is_wild, tuning):
            return math.nan, error
        if is_glitch:
            return math.nan, 0.0
    measure(sites, index, expected + tempered, weight)
    absorb(fit, direction, doubt, tempered, noise)
    return booked * math.exp(expected - expect(fit, index)[0]), 0.0


@routine
def _check_ground(
    tenant: Record,
    ground: walls.Ground,
    seen: Observation,
    ratio: float,
    error: float,
    deviation: float,
    tuning: Tuning,
) -> tuple[bool, float]:
    """Note a success or trouble. Returns whether the curve may learn from it, and the ratio to book."""
    # Losing in proportion to a cut is a kink, which the curve can learn. A cliff loses more than that.
    cut, limit = walls.share_of_proven(ground, seen.point), tuning.outlier * deviation
    failure = tuning.failure * (1.0 if seen.has_crashes else max(cut, 1 - tuning.stride))
    if seen.value != 0 and (ratio >= failure or error >= -tuning.alarm * deviation):
        walls.note_success(tenant, ground, seen.point, seen.is_news, tuning)
        # A slump may have looked deep only because the noise was not yet known.
        if tenant.deepest_slump < tuning.alarm * math.sqrt(noise_of(tenant, tuning)):
            tenant.deepest_slump = ground.trouble[walls.AT_WALLS, walls.SLUMP] = 0.0
        return True, min(ratio, math.exp(2 * limit))

    kind = walls.CRASH if ratio <= NOTHING else walls.SLUMP
    is_blamed = walls.note_trouble(tenant, ground, seen.point, kind, seen.is_news)
    if is_blamed and kind == walls.SLUMP:
        tenant.deepest_slump = max(tenant.deepest_slump, -error * math.sqrt(seen.weight))
    if is_blamed or (ratio == 0 and (cut < 1 or ground.trouble[walls.IN_A_ROW, kind] > 1)):
        return False, ratio if walls.is_caused(tenant, ground, kind, is_blamed, tuning) else math.nan
    # A tenant that crashes by itself would have done so with its own quota too.
    return True, max(1 - limit, 0.0) if kind == walls.CRASH else ratio


@routine
def _ratio_of(tenant: Record, value: float, expected: float) -> float:
    """The score over its forecast. A cost's score is its reciprocal, and a run time of 0 is a crash."""
    if value * tenant.sign <= 0:
        return 0.0 if value <= 0 else 1 / NOTHING
    return math.exp(min(max(tenant.sign * math.log(abs(value)) - tenant.level - expected, -50.0), 50.0))


@routine
def _working_error(ratio: float, doubt_share: float, is_cost: bool) -> float:
    """The error of the log score, as a GLM with a log link takes it: unbiased for the mean of the values."""
    ratio = min(max(ratio, NOTHING), 1 / NOTHING)
    moved = doubt_share * math.log(ratio)
    rest = ratio * math.exp(-moved)
    return moved + (1 - 1 / rest if is_cost else rest - 1)


@routine
def enter(
    tenant: Record, fit: Fit, ground: walls.Ground, log_load: float, ratio: float, tuning: Tuning
) -> None:
    """Enter in the account what is held does against the own quota, times the report's `ratio` to the fit."""
    m = len(ground.held)
    points, contrast = np.empty((2, m + 1)), np.empty((2, 1))
    for j in range(m):
        points[0, j], points[1, j] = ground.quota[j], ground.held[j]
    points[0, m], points[1, m], contrast[0, 0], contrast[1, 0] = log_load, log_load, -1.0, 1.0
    scores, variance = ask(fit, points, contrast, tuning)
    gain = ratio * math.exp(min(scores[1] - scores[0], -math.log(NOTHING)))
    log_weight = tenant.sign * (tenant.level + scores[0])
    if tenant.sign < 0:
        gain = 1 / max(gain, NOTHING)
        log_weight += 0.0 if math.isnan(log_load) else log_load
    memory = HISTORY / 2 if tenant.has_load else tuning.account_memory
    book(tenant, gain, math.sqrt(max(variance[0, 0], 0.0)), log_weight, memory)
