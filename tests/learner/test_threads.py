"""A large pool's tenants are learned on several threads."""

import numpy as np
from numba import config

from tests.support.pools import pool_of, tenants_of
from walras.epoch import Reports, State, step
from walras.learning.safe import threads


def learned(tenants=11, epochs=40):
    pool, rng, state = pool_of(10, 20), np.random.default_rng(0), State()
    everyone, reports = tenants_of(tenants, 2), Reports.none(2)
    theta = rng.random((tenants, 2))
    for number in range(1, epochs + 1):
        epoch, state = step(pool, everyone, state, reports)
        values = (theta * epoch.amounts).sum(axis=1) * rng.normal(1, 0.1, tenants)
        reports = Reports(np.arange(tenants), np.full(tenants, number), epoch.amounts, values)
    return state.arrays


def test_what_is_learned_does_not_depend_on_the_threads(monkeypatch):
    alone = learned()
    monkeypatch.setattr(threads, "ROWS_IN_A_TASK", 3)
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 3)
    np.testing.assert_equal(learned(), alone)
