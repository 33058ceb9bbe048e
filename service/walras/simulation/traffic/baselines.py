"""The policies that Walras is compared with. None sees an epoch's load before it has allocated for it.

Each gives shares (epochs, n, 2), in multiples of the quota, and may move any amount between epochs.
"""

import numpy as np

from walras.arrays import Floats
from walras.simulation.measures import gain_of
from walras.simulation.traffic.services import RESOURCES, Services

LEAST_SHARE = 0.05

_SAMPLES = 32
_MEMORY = 1008  # epochs that a forecast looks back on
# Cilantro's objectives: the share of the load that is served, and the latency when idle over the latency.
_OBJECTIVES = {"served": 0.95, "latency": 0.5}
_NEEDS = np.geomspace(1 / 8, 8, 43)  # shares for each unit of load
_THROUGHPUTS = np.linspace(0, 4, 97) ** 2
_ASCENT_STEPS = 300


def forecast(load: Floats) -> Floats:
    """Samples (epochs, n, k) of each epoch's load: the last, plus the changes after similar loads."""
    samples = np.ones((*load.shape, _SAMPLES))
    series, changes = load.T, np.diff(load, axis=0, append=load[-1:]).T
    samples[1] = load[0, :, None]
    for epoch in range(2, len(load)):
        past, last = slice(max(epoch - 1 - _MEMORY, 0), epoch - 1), series[:, epoch - 1, None]
        count = min(_SAMPLES, epoch - 1)
        nearest = np.argpartition(np.abs(series[:, past] - last), count - 1, axis=1)[:, :count]
        followed = np.take_along_axis(changes[:, past], nearest[:, np.arange(_SAMPLES) % count], axis=1)
        samples[epoch] = np.maximum(last + followed, 0)
    return samples


def proportional(load: Floats) -> Floats:
    """In proportion to the load of the epoch before."""
    last = np.vstack([np.ones_like(load[:1]), load[:-1]]) + 1e-9
    return _of_both(LEAST_SHARE + (1 - LEAST_SHARE) * last / last.mean(axis=1, keepdims=True))


def cilantro(services: Services, load: Floats, samples: Floats, errors: Floats) -> Floats:
    """Learn each service's need for a unit of load, multiply by a high forecast, and share max-min fairly.

    The rule is for one resource, so the quota's two resources go together. `errors` multiply the reports.
    """
    everyone, objective = np.arange(load.shape[1]), _OBJECTIVES[services.metric]
    counts, totals = np.zeros((2, len(everyone), len(_NEEDS)))
    shares, expected = np.empty(load.shape), np.quantile(samples, 0.9, axis=2)
    for epoch, offered in enumerate(load):
        need = _need(totals, counts, objective, noise=float(errors.std()))
        shares[epoch] = max_min_fair(np.maximum(need * expected[epoch], LEAST_SHARE))
        value = services.performance(offered, _of_both(shares[epoch])) * errors[epoch]
        busy, divisor = offered > 0, np.maximum(offered, 1e-12)
        level = np.minimum(np.searchsorted(_NEEDS, shares[epoch] / divisor), len(_NEEDS) - 1)
        counts[everyone, level] += busy
        payoff = 1 / np.maximum(value, 0.5) if services.minimize else value / divisor
        totals[everyone, level] += busy * payoff
    return _of_both(shares)


def max_min_fair(demand: Floats) -> Floats:
    """Of one share for each tenant. What nobody asks for is handed out equally."""
    count, ordered = len(demand), np.sort(demand)
    level = np.max((count - np.cumsum(ordered) + ordered) / np.arange(count, 0, -1))
    granted = np.minimum(demand, level)
    return granted + (count - granted.sum()) / count


def told(services: Services, load: Floats, samples: Floats, judged: slice) -> Floats:
    """The most gain found for one who knows the curves, with no service more than 1% below its quota.

    Each epoch maximises a weighted sum of expected performance. The weights, and the step of the search
    that is kept, are chosen in hindsight over `judged`.
    """
    sign = -1 if services.minimize else 1
    expected = [services.total(samples, np.array(level)).mean(axis=2) for level in _THROUGHPUTS]
    slopes = sign * np.diff(expected, axis=0) / np.diff(_THROUGHPUTS)[:, None, None]
    static = np.maximum(services.total(load, services.headroom)[judged].sum(axis=0), 1e-9)
    shares, boost = np.ones((*load.shape, len(RESOURCES))), np.ones(load.shape[1])
    best, most = shares, 1.0
    for count in range(_ASCENT_STEPS):
        throughput = services.throughput(shares)
        achieved = np.maximum(services.total(load, throughput)[judged].sum(axis=0), 1e-9)
        ratios = (achieved / static) ** sign
        if ratios.min() >= 0.99 and gain_of(ratios) > most:
            best, most = shares, float(gain_of(ratios))
        boost = np.clip(boost / ratios, 1, 100)
        level = np.clip(np.searchsorted(_THROUGHPUTS, throughput) - 1, 0, len(slopes) - 1)
        worth = np.take_along_axis(slopes, level[None], axis=0)[0] * boost / achieved
        more = [services.throughput(shares + nudge) - throughput for nudge in 1e-4 * np.eye(len(RESOURCES))]
        gradient = worth[..., None] * np.stack(more, axis=-1) + 1e-300
        price = (gradient * shares).mean(axis=1, keepdims=True)
        pace = 0.3 * (1 - count / _ASCENT_STEPS) ** 2
        shares = np.maximum(shares * np.exp(pace * np.tanh(gradient / price - 1)), LEAST_SHARE)
        shares /= shares.mean(axis=1, keepdims=True)
    return best


def _need(totals: Floats, counts: Floats, objective: float, noise: float) -> Floats:
    """Midway between the least need that may meet the objective and the least that surely does."""
    seen = np.maximum(counts, 1)
    mean, margin = totals / seen, np.where(counts > 0, 2 * noise / np.sqrt(seen), np.inf)
    # More never does harm, so each level's bounds hold for its neighbours on one side.
    low = np.maximum.accumulate(mean - margin, axis=1)
    high = np.minimum.accumulate((mean + margin)[:, ::-1], axis=1)[:, ::-1]
    levels = ((low < objective).sum(axis=1) + (high < objective).sum(axis=1)) // 2
    return _NEEDS[np.minimum(levels, len(_NEEDS) - 1)]


def _of_both(shares: Floats) -> Floats:
    return np.repeat(shares[..., None], len(RESOURCES), axis=-1)
