"""The next load, with its spread: the changes that followed the past moments most like the present."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats
from walras.learning.safe.model.account import add_logs
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.tuning import Tuning

HISTORY = 640  # epochs of load that are kept: two days and a bit, at five minutes
IDLE = -1e4  # stands for the logarithm of no load
# A distribution of loads is the mean of each of these slices of it. They are finer where the harm is.
SLICES = np.array([0, 1 / 4, 1 / 2, 2 / 3, 5 / 6, 11 / 12, 23 / 24, 1])
_CONTEXT = 32  # epochs that are compared
_QUIET = math.log(0.03)  # loads under this share of the busy one are all alike
_SAMPLE_EVERY = 7  # for the usual loads; a prime, so as not to beat with a timer

History = NDArray[Any]  # (HISTORY,), a ring of the logarithms of the load


@routine
def record_load(tenant: Record, history: History, epoch: int, log_load: float) -> None:
    if log_load > IDLE:
        before = tenant.load_weight + math.log(1 - 1 / HISTORY) if tenant.has_load else -math.inf
        tenant.load_weight = add_logs(before, log_load)[0]
        # The mean load, weighted by load.
        tenant.busy_load = add_logs(tenant.busy_load + before, 2 * log_load)[0] - tenant.load_weight
        tenant.latest_load, tenant.has_load = log_load, 1.0
    if epoch <= tenant.load_epoch:
        return
    # Epochs without a report repeat the last load, so that a timer's period is kept.
    count = int(tenant.load_entries)
    missed = min(int(epoch - tenant.load_epoch) - 1, HISTORY) if count else 0
    for k in range(count, count + missed):
        history[k % HISTORY] = history[(k - 1) % HISTORY]
    history[(count + missed) % HISTORY] = log_load
    tenant.load_entries, tenant.load_epoch = count + missed + 1, epoch


@routine
def forecast(tenant: Record, history: History, epoch: int, tuning: Tuning) -> tuple[Floats, Floats]:
    """The logarithms of the load in `epoch`, and of the usual load, each by SLICES."""
    count, quiet = min(int(tenant.load_entries), HISTORY), tenant.busy_load + _QUIET
    past, highest = np.empty(max(count, 1)), quiet
    past[0] = tenant.busy_load
    for k in range(count):
        past[k] = max(history[(int(tenant.load_entries) - count + k) % HISTORY], quiet)
        highest = max(highest, past[k])
    usual = np.empty((len(past) - 1) // _SAMPLE_EVERY + 1)
    for k in range(len(usual)):
        usual[k] = past[k * _SAMPLE_EVERY]
    ahead = max(int(epoch - tenant.load_epoch), 1)
    if count <= ahead:
        return _by_slices(usual), _by_slices(usual)

    distance = _distances(past, count - ahead, tuning)
    followed = np.empty(min(int(tuning.analogues), len(distance)))
    for k in range(len(followed)):
        then = 0
        for moment in range(len(distance)):
            then = moment if distance[moment] <= distance[then] else then
        distance[then] = math.inf
        # A jump from nothing, repeated from something, would be a load that nobody has seen.
        followed[k] = min(past[-1] + past[then + ahead] - past[then], highest + 0.2)
    return _by_slices(followed), _by_slices(usual)


@routine
def _distances(past: Floats, moments: int, tuning: Tuning) -> Floats:
    """How unlike the present each of the first moments is. The latest load counts most."""
    distance = np.zeros(moments)
    for lag in range(min(_CONTEXT, len(past))):
        weight, now = (tuning.context_fading**lag / 3 if lag else 1.0), past[len(past) - 1 - lag]
        for moment in range(min(lag, moments)):
            distance[moment] += weight * (past[0] - now) ** 2
        later = distance[lag:]
        for moment in range(moments - lag):
            later[moment] += weight * (past[moment] - now) ** 2
    return distance


@routine
def _by_slices(values: Floats) -> Floats:
    """Sorts `values` in place."""
    count, means = len(values), np.zeros(len(SLICES) - 1)
    for a in range(1, count):
        b, value = a, values[a]
        while b > 0 and values[b - 1] > value:
            values[b], b = values[b - 1], b - 1
        values[b] = value
    for s in range(len(means)):
        low, high = SLICES[s] * count, SLICES[s + 1] * count
        for k in range(int(low), min(int(high) + 1, count)):
            means[s] += values[k] * (min(high, k + 1.0) - max(low, 1.0 * k)) / (high - low)
    return means
