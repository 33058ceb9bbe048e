"""The floors that keep a tenant from harm, whatever its model says."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Situation
from walras.learning.safe.exchange import BASELINE, BASELINE_WEIGHT, CONVINCING_RUN, NOISE
from walras.learning.safe.judging import FAILURE_DEVIATIONS
from walras.learning.safe.memory import EXPERIENCE, FAILED, PROVEN, RESTRAINT, Ledger, ledger_of

# A tenant goes at most this part of its own quota, or one step, under what it has been seen to work with.
STRIDE = 0.4
# Resources take turns at that, so that a failure has one culprit. In a wide pool, one in this many goes.
RESOURCES_PER_TURN = 4
# A resource waits for a turn once what is held is within this part of a stride of the least proven amount.
NEAR = 0.1
# Until it has EXPERIENCED observations, it keeps this part of what it holds from one epoch to the next, less
# LAST_BIT of its own quota.
KEEP, LAST_BIT, EXPERIENCED = 0.6, 0.04, 300.0
# The guard acts on a loss of this many standard errors, measured over at least this many observations.
SIGNIFICANCE, MIN_RECENT = 2.0, 3.0
# It takes back this part of what was traded away (all of it, if the loss recurs), and lets go by RELEASE
# of the own quota in each epoch.
PULL, RELEASE = 0.5, 0.01
# It lets go more slowly for each time that it has acted within about this many epochs.
LOSS_MEMORY = 100.0
# It lets go this fast of a tenant that measurably gains.
QUICK_RELEASE = 0.1
# A floor under this part of the own quota protects nothing, and would strain the solver's arithmetic.
DUST = 1e-6
# A baseline of less weight than this is no measurement.
MIN_BASELINE = 0.3


@dataclass(frozen=True)
class Protection:
    floor: Floats
    silent: Mask
    guarded: Mask
    measured_gain: Floats
    measured_gain_error: Floats


def protect(memory: Memory, situation: Situation, summary: Floats, rng: np.random.Generator) -> Protection:
    """Updates the restraint in `memory`."""
    ledger, quota, scale = ledger_of(memory), situation.own_quota, memory["scale"]
    silent = (ledger["last_heard"] == 0) | (situation.epoch - ledger["last_heard"] >= situation.silent_after)
    gain, error = _measured_gain(ledger, summary)
    restraint = memory["marks"][:, RESTRAINT]
    _restrain(restraint, ledger, situation, gain, error)

    proven = np.minimum(np.where(scale > 0, memory["marks"][:, PROVEN], 0) * scale, quota)
    kept = np.where(ledger["check_from"][:, None] > 0, 1.0, restraint) * quota
    guarding = np.maximum(kept, proven * _walls(memory, summary))
    binds = (guarding > situation.minimum) & (situation.held <= guarding + 2 * RELEASE * quota)
    floor = np.maximum(_frontier(proven, np.maximum(guarding, situation.minimum), situation, rng), guarding)
    floor = np.maximum(floor, _descent(memory, situation))
    floor[floor < DUST * quota] = 0
    floor[silent] = quota[silent]
    return Protection(floor, silent, binds.any(axis=1) & ~silent, gain, error)


def _frontier(proven: Floats, barred: Floats, situation: Situation, rng: np.random.Generator) -> Floats:
    """The least that a tenant may try next. Resources at their least proven amount draw lots for a turn."""
    stride = np.maximum(STRIDE * situation.own_quota, situation.step)
    waiting = (situation.held <= proven + NEAR * stride) & (proven > barred)
    lots = rng.random(proven.shape) + ~waiting
    last_winner = (proven.shape[1] - 1) // RESOURCES_PER_TURN
    its_turn = lots <= np.sort(lots, axis=1)[:, last_winner, None]
    further = np.maximum(proven - stride, 0)
    return np.where(its_turn, further, np.clip(situation.held, further, proven))


def _descent(memory: Memory, situation: Situation) -> Floats:
    """The least that an inexperienced tenant may come down to in one epoch, since curves are steep near 0."""
    least = np.minimum(KEEP * situation.held - LAST_BIT * situation.own_quota, situation.own_quota)
    return least * (memory["marks"][:, EXPERIENCE] < EXPERIENCED)


def _measured_gain(ledger: Ledger, summary: Floats) -> tuple[Floats, Floats]:
    """Recent scores over those measured at the own quota, and the standard error of that ratio."""
    baseline, weight, recent = summary[:, BASELINE], summary[:, BASELINE_WEIGHT], ledger["recent_weight"]
    recent = np.where((recent > 0) & (weight > MIN_BASELINE) & (baseline > 0), recent, np.nan)
    gain = np.maximum(ledger["recent_sum"], 0) / recent / baseline
    return gain, np.sqrt(summary[:, NOISE] * (1 / recent + np.maximum(gain, 1) ** 2 / weight))


def _restrain(restraint: Floats, ledger: Ledger, situation: Situation, gain: Floats, error: Floats) -> None:
    """Changes `restraint` (n, m) in place."""
    reported = ledger["last_heard"] == situation.epoch
    measured = reported & (ledger["recent_weight"] >= MIN_RECENT)
    release = (
        np.where(
            measured & (gain > 1 + SIGNIFICANCE * error),
            QUICK_RELEASE,
            RELEASE / np.maximum(ledger["losses"], 1),
        )
        * reported
    )
    restraint[:] = np.maximum(restraint - release[:, None], 0)
    losing = measured & (gain < 1 - SIGNIFICANCE * error)
    ledger["losses"] += losing - reported * ledger["losses"] / LOSS_MEMORY
    ledger["lead"] = np.fmax(gain - 1, 0)
    if losing.any():
        quota = situation.own_quota[losing]
        kept = np.divide(situation.held[losing], quota, out=np.ones_like(quota), where=quota > 0)
        pull = np.minimum(PULL * ledger["losses"][losing, None], 1)
        restraint[losing] = np.maximum(restraint[losing], (kept + pull * (1 - kept)) * (kept < 1))
        ledger["recent_sum"][losing] = ledger["recent_weight"][losing] = 0


def _walls(memory: Memory, summary: Floats) -> Mask:
    """Where failures stand that neither crashes nor noise, as they are known by now, explain."""
    ledger = ledger_of(memory)
    beyond_noise = ledger["fall"] > FAILURE_DEVIATIONS * np.sqrt(summary[:, NOISE])
    believed = beyond_noise & (ledger["strikes"] >= summary[:, CONVINCING_RUN])
    return (memory["marks"][:, FAILED] >= 0) & believed[:, None]
