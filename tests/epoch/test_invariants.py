"""What holds in every epoch, with groups, usage and credit together, whatever the scheduler sends."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.epoch import Reports

GROUP = slice(0, 3)


def sometimes(rng, values, chance, otherwise=np.inf):
    return np.where(rng.random(values.shape) < chance, values, otherwise)


@pytest.mark.parametrize("seed", range(20, 36))
def test_amounts_keep_to_every_bound(seed):
    rng, run, reports, n = np.random.default_rng(seed), Run(), None, 6
    step = [[1, 1, 1, 0.001], [0, 0, 0, 0], [1, 2, 1, 0]][seed % 3]
    lending, credit = ["market", "scheduler"][seed % 2], 20 * (seed % 5 == 0)
    pool = pool_of(16, 12, 8, 50.3, step=step, groups=((0, 1, 2),), lending=lending, credit_epochs=credit)
    speeds = rng.lognormal(size=(n, 4))
    everyone = tenants_of(
        n,
        4,
        groups=1,
        theta=speeds * (rng.random((n, 1)) < 0.5),
        minimum=sometimes(rng, np.array([1.0, 2, 1, 3] * n).reshape(n, 4), 0.15, 0),
        limit=sometimes(rng, rng.integers(2, 9, (n, 4)), 0.2),
        group_limit=sometimes(rng, rng.integers(4, 12, (n, 1)), 0.3),
        pinned=rng.random(n) < 0.1,
    )
    rows, usage = np.arange(n), np.zeros((n, 4))
    for number in range(30):
        if number % 6 == 0:
            demand = sometimes(rng, rng.integers(0, 30, (n, 4)), [0.1, 0.1, 0.1, 0.7])
            asked = sometimes(rng, rng.choice([0, 1, 7, 8, 20], (n, 1)), 0.9)
            everyone = changed(everyone, demand=demand, group_demand=asked)
        if number == 20:
            rows, reports, pool = rows[1:], None, replace(pool, capacity=pool.capacity - [4, 0, 8, 0])
        tenants = subset(changed(everyone, usage=usage), rows)

        epoch = run.epoch(pool, tenants, reports)

        amounts, slack = epoch.amounts, 1 + 1e-12
        cap = tenants.group_limit if lending == "scheduler" else np.minimum(tenants.group_limit, asked[rows])
        assert epoch.status == "solved", epoch.warnings
        assert (amounts.sum(axis=0) <= epoch.capacity * slack).all()
        assert (amounts[:, GROUP].sum(axis=1) <= cap[:, 0] * slack).all()
        assert (amounts <= epoch.limit * slack).all() and (amounts >= 0).all()
        assert (amounts + np.maximum(step, 1e-9) > epoch.minimum).all()
        steps = amounts[:, pool.step > 0] / pool.step[pool.step > 0]
        assert steps == pytest.approx(steps.round())
        assert not epoch.in_turns[tenants.pinned].any()

        # Large jobs, of which some run on past a cut, and a scheduler that is sometimes not heard from.
        usage[rows] = np.where(rng.random((len(rows), 1)) < 0.7, amounts // 4 * 4, np.nan_to_num(usage[rows]))
        values = (usage * speeds)[rows].sum(axis=1)
        ran = np.flatnonzero(values)
        reports = Reports(ran, np.full(len(ran), epoch.number), usage[rows][ran], values[ran])
        usage[rng.random(n) < 0.05] = np.nan
