"""Dominant Resource Fairness (Ghodsi et al., NSDI 2011), for tenants who know just what to ask for."""

import numpy as np

from walras.arrays import Floats
from walras.simulation.scenario import Profile

_TRIALS = 200
_SAME = 1 - 1e-9


def dominant_resource_fairness(profiles: list[Profile], quota: Floats, capacity: Floats) -> Floats:
    """Amounts (n, m). Each tenant asks for multiples of the useful part of its quota, while more helps."""
    tasks = np.array([_useful_part(profile, own) for profile, own in zip(profiles, quota, strict=True)])
    dominant = (tasks / np.where(capacity > 0, capacity, 1)).max(axis=1)
    dominant[dominant == 0] = 1
    wanted = [_best_multiple(*tenant) for tenant in zip(profiles, tasks, 1 / dominant, strict=True)]
    return progressive_filling(tasks / dominant[:, None], np.array(wanted) * dominant, capacity)


def progressive_filling(directions: Floats, wanted: Floats, capacity: Floats) -> Floats:
    """Raise all dominant shares together; a tenant stops at `wanted`, or when one of its resources runs out.

    `directions` (n, m) is what each tenant takes for a dominant share of 1.
    """
    shares, growing = np.zeros(len(wanted)), wanted > 0
    while growing.any():
        rate = directions[growing].sum(axis=0)
        left = np.maximum(capacity - shares @ directions, 0)
        until_full = np.divide(left, rate, out=np.full(len(rate), np.inf), where=rate > 0)
        until_content = wanted - shares
        rise = min(until_full.min(), until_content[growing].min())
        shares[growing] += rise
        growing &= (until_content > rise) & ~directions[:, until_full <= rise].any(axis=1)
    return shares[:, None] * directions


def _useful_part(profile: Profile, quota: Floats) -> Floats:
    """The quota, with one resource after another cut as far as costs no performance."""
    bundle, needed = quota, profile(quota) * _SAME
    for resource in range(len(quota)):
        trials = np.tile(bundle, (_TRIALS + 1, 1))
        trials[:, resource] *= np.linspace(0, 1, _TRIALS + 1)
        bundle = trials[np.argmax(profile(trials) >= needed)]
    return bundle


def _best_multiple(profile: Profile, task: Floats, most: float) -> float:
    multiples = np.geomspace(1, most, _TRIALS)
    performance = profile(multiples[:, None] * task)
    return float(multiples[np.argmax(performance >= performance.max() * _SAME)])
