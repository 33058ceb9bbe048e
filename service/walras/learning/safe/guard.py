"""The floors that keep a tenant from harm, whatever its model says."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Situation
from walras.learning.safe import update as kernel
from walras.learning.safe.belief import Belief
from walras.learning.safe.judging import FAILURE_DEVIATIONS
from walras.learning.safe.memory import FAILED, PROVEN, ledger_of

# A tenant goes at most this part of its own quota, or one step, under what it has been seen to work with.
STRIDE = 0.25
# The guard acts on a loss of this many standard errors, measured over at least this many observations.
SIGNIFICANCE, MIN_RECENT = 1.5, 3.0
# It then takes back this part of what the tenant traded away, and lets go again by RELEASE in each epoch.
PULL, RELEASE = 0.5, 0.01
# A baseline of less weight than this is no measurement.
MIN_BASELINE = 0.3


@dataclass(frozen=True)
class Protection:
    floor: Floats
    silent: Mask
    guarded: Mask
    measured_gain: Floats
    measured_gain_error: Floats


def protect(memory: Memory, situation: Situation, belief: Belief) -> Protection:
    """Updates the restraint in `memory`."""
    ledger, quota = ledger_of(memory), situation.own_quota
    silent = (ledger["last_heard"] == 0) | (situation.epoch - ledger["last_heard"] >= situation.silent_after)
    gain, error = _measured_gain(ledger, belief.posterior.summary)
    _restrain(ledger, situation, gain, error)

    proven = np.minimum(np.where(memory["scale"] > 0, memory["marks"][:, PROVEN], 0) * memory["scale"], quota)
    cautious = np.maximum(proven - np.maximum(STRIDE * quota, situation.step), 0)
    kept = np.where(ledger["check_from"] > 0, 1.0, ledger["restraint"])[:, None] * quota
    guarding = np.maximum(kept, proven * _walls(memory, belief.posterior.summary))
    binds = (guarding > situation.minimum) & (situation.held <= guarding + 2 * RELEASE * quota)
    floor = np.where(silent[:, None], quota, np.maximum(cautious, guarding))
    return Protection(floor, silent, binds.any(axis=1) & ~silent, gain, error)


def _measured_gain(ledger: np.ndarray, summary: Floats) -> tuple[Floats, Floats]:
    """Recent scores over those measured at the own quota, and the standard error of that ratio."""
    baseline, weight = summary[:, kernel.BASELINE], summary[:, kernel.BASELINE_WEIGHT]
    recent = ledger["recent_weight"]
    recent = np.where((recent > 0) & (weight > MIN_BASELINE) & (baseline > 0), recent, np.nan)
    gain = ledger["recent_sum"] / recent / baseline
    return gain, np.sqrt(summary[:, kernel.NOISE] * (1 / recent + 1 / np.maximum(weight, MIN_BASELINE)))


def _restrain(ledger: np.ndarray, situation: Situation, gain: Floats, error: Floats) -> None:
    quota = situation.own_quota
    reported = ledger["last_heard"] == situation.epoch
    losing = reported & (gain < 1 - SIGNIFICANCE * error) & (ledger["recent_weight"] >= MIN_RECENT)
    kept = np.divide(situation.held, quota, out=np.ones_like(quota), where=quota > 0).min(axis=1, initial=1)
    released = np.maximum(ledger["restraint"] - RELEASE * reported, 0)
    ledger["restraint"] = np.where(losing, np.maximum(kept + PULL * (1 - kept), released), released)
    ledger["recent_sum"][losing] = ledger["recent_weight"][losing] = 0


def _walls(memory: Memory, summary: Floats) -> Mask:
    """Where failures stand that neither crashes nor noise, as they are known by now, explain."""
    ledger = ledger_of(memory)
    beyond_noise = ledger["fall"] > FAILURE_DEVIATIONS * np.sqrt(summary[:, kernel.NOISE])
    believed = beyond_noise & (ledger["strikes"] >= summary[:, kernel.CONVINCING_RUN])
    return (memory["marks"][:, FAILED] >= 0) & believed[:, None]
