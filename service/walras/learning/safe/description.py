"""One tenant's posterior in the unit of its feedback, at its latest load, for people to read."""

import numpy as np
from scipy.special import softmax

from walras.arrays import Floats
from walras.learning.interface import Estimate, Interval, Memory, Reports, Situation
from walras.learning.safe.belief import Belief, consult, learn, probes_around
from walras.learning.safe.memory import ledger_of
from walras.learning.safe.model import answers
from walras.learning.safe.model.answers import LATEST_LOAD, Questions
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.sampling import log_weights
from walras.learning.safe.tuning import Tuning
from walras.market.general import features
from walras.market.utilities import Family

Z_90 = 1.645
CURVE_POINTS = 25
THETA_DRAWS = 2000
# The words for a fitted shape. The priors' centres are "diminishing returns".
COMPLEMENTS_UNDER, LINEAR_FROM = 0.3, 0.85


def describe(memory: Memory, situation: Situation, tuning: Tuning) -> Estimate:
    """`memory` is a working copy."""
    at, family, ledger = situation.held[0], Family(situation.family[0]), ledger_of(memory)[0]
    if ledger["sites"] == 0:
        return Estimate(family.name.lower(), at, None, None, None, None, None, None, None)
    belief = learn(memory, situation, Reports.none(len(at)), tuning)
    summary, scale = belief.answers.summary[0], belief.setting.scale[0]
    # A cost is the reciprocal of a score, and minimising negates a value.
    exponent = -1.0 if ledger["is_cost"] else 1.0
    sign = -exponent if situation.minimize[0] else exponent

    def along(resource: int, amounts: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
        """The log values as one resource varies, and the standard errors of their contrasts."""
        points = np.tile(np.append(at, LATEST_LOAD), (1, len(amounts), 1))
        points[0, :, resource] = amounts
        asked = Questions(points, contrasts, np.empty((1, 0, len(at) + 1)))
        found = consult(memory, situation, Reports.none(len(at)), asked, tuning)[1]
        return exponent * (found.scores[0] + ledger_of(memory)["level"]), np.linalg.norm(
            found.root[0], axis=1
        )

    reach = np.minimum(2 * np.maximum(at, situation.entitlement[0]), situation.capacity)
    amounts = reach[:, None] * np.linspace(0, 1, CURVE_POINTS)
    probes = probes_around(at[None], scale, tuning.probe)[0]
    # A curve's errors, then that of the rise between the probes.
    contrasts = np.eye(CURVE_POINTS + 3, CURVE_POINTS + 1)
    contrasts[-3:, -1] = -1, 0, 1
    near = np.column_stack([probes[:, 0], at, probes[:, 1]])
    logs, errors = map(
        np.array,
        zip(*(along(j, np.append(amounts[j], near[j]), contrasts) for j in range(len(at))), strict=True),
    )

    curves = _interval(logs[:, :CURVE_POINTS], Z_90 * errors[:, :-1])
    strictness = _strictness(summary, ledger) if family == Family.AUTO else 0.0
    doubt = (1 + strictness) * belief.doubts[0, answers.PRESENT_GAIN]
    gain = _interval(np.log(belief.present_gain[0]), Z_90 * doubt)
    slopes = _log_slopes(logs[:, -3:], near, errors[:, -1], situation)
    if strictness > 0.5:
        slopes = _whichever_is_scarce(slopes, at)
    response = max(float(summary[answers.RESPONSE]), 0.0)
    return Estimate(
        shape=_shape(summary) if family == Family.AUTO else family.name.lower(),
        at=at,
        marginal_value=_scaled(slopes, sign * _exp(logs[:, -2])),
        theta=None if family == Family.AUTO else _theta(belief, situation),
        gain=_exponential(gain) if situation.own_quota.any() else None,
        noise=float(summary[answers.NOISE]) ** 0.5,
        fit=response / (response + max(float(ledger["epochs"]), 1.0)),
        curve_amounts=amounts,
        curves=_scaled(_exponential(curves), sign),
    )


def _log_slopes(logs: Floats, near: Floats, errors: Floats, situation: Situation) -> Interval:
    """From three points (m, 3) around each amount. At a kink, the slope may be that of either side."""
    steps, width = np.diff(near), near[:, 2] - near[:, 0]
    rises = np.diff(_exp(logs - logs[:, 1:2]))
    slope = np.where(situation.capacity > 0, rises.sum(axis=1) / width, np.nan)
    kink = np.abs(rises[:, 1] / steps[:, 1] - slope)
    return _interval(slope, np.hypot(Z_90 * errors / width, kink))


def _strictness(summary: Floats, ledger: Record) -> float:
    """From 0 to 1, how far the evidence suggests a corner that the smooth curve cannot place exactly."""
    return float(np.clip(max(COMPLEMENTS_UNDER - summary[answers.RHO], ledger["roughness"]), 0, 1))


def _whichever_is_scarce(slopes: Interval, at: Floats) -> Interval:
    """Among strict complements, one resource has all of the effect and the others none, and any may be it."""
    alone = np.nansum(np.maximum(np.abs(slopes.low), np.abs(slopes.high)) * at) / np.where(at > 0, at, np.inf)
    alone *= np.sign(np.nansum(slopes.value * at))
    return Interval(
        slopes.value,
        np.minimum(slopes.low, np.minimum(alone, 0)),
        np.maximum(slopes.high, np.maximum(alone, 0)),
    )


def _theta(belief: Belief, situation: Situation) -> Interval:
    """Counted in the pool's units and scaled to sum 1, since only its proportions matter."""
    units = belief.setting.scale[0] / situation.unit
    # What a curve is worth at the tenant's scale, where its weight applies.
    serial = (1 - situation.f[0]) * (situation.family[0] == Family.AMDAHL)
    worth = belief.setting.rho[0] * np.log(units / (1 - serial + serial * units))
    if situation.family[0] == Family.GENERAL:
        worth = np.log(features(situation.phi[0], belief.setting.scale[0], situation.unit))
    normal = np.random.default_rng(0).standard_normal((THETA_DRAWS, len(units)))
    normal[0] = 0
    draws = softmax(np.where(situation.capacity > 0, log_weights(belief, normal) - worth, -np.inf), axis=1)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return Interval(draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0]))


def _shape(summary: Floats) -> str:
    if summary[answers.RHO] < COMPLEMENTS_UNDER:
        return "complements"
    return "linear" if summary[answers.RHO] - summary[answers.BEND] > LINEAR_FROM else "diminishing returns"


def _exp(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, 700.0))


def _exponential(logs: Interval) -> Interval:
    return Interval(_exp(logs.value), _exp(logs.low), _exp(logs.high))


def _scaled(interval: Interval, factor: Floats | float) -> Interval:
    largest = np.finfo(float).max
    with np.errstate(over="ignore"):
        value, one, other = (np.clip(factor * part, -largest, largest) for part in vars(interval).values())
    return Interval(value, np.minimum(one, other), np.maximum(one, other))


def _interval(value: Floats, half_width: Floats) -> Interval:
    return Interval(value, value - half_width, value + half_width)
