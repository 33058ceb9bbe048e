"""Pools that publish the static quotas: paused ones and observing ones."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, pool_of, tenants_of

INF = np.inf
TENANTS = tenants_of(
    3, 2, theta=[[9, 1], [1, 9], [1, 1]], limit=[[INF, 3], [INF, INF], [INF, INF]], demand=[[INF], [INF], [0]]
)
STATIC = [[4, 3], [4, 4], [4, 4]]


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"paused": True}, "paused"),
        ({"observe": True}, "observing"),
        ({"paused": True, "observe": True}, "observing"),
    ],
)
def test_everyone_has_its_entitlement_within_its_limit_whatever_its_demand(settings, status):
    run = Run()
    assert run.epoch(pool_of(12, 12, step=1), TENANTS).amounts[2].tolist() == [0, 0]
    epoch = run.epoch(pool_of(12, 12, step=1, **settings), TENANTS)
    assert (epoch.status, epoch.amounts.tolist()) == (status, STATIC)


def test_what_an_observing_pool_proposes_is_what_it_moves_to():
    run, pool = Run(), pool_of(12, 12, step=1, observe=True)
    observed = [run.epoch(pool, TENANTS) for _ in range(3)]
    assert [epoch.movement.max() for epoch in observed] == [0, 0, 0]
    assert observed[-1].proposed.tolist() == [[12, 0], [0, 12], [0, 0]]

    enforced = [run.epoch(replace(pool, observe=False), TENANTS) for _ in range(10)]

    assert enforced[-1].amounts.tolist() == observed[-1].proposed.tolist()
    assert enforced[-1].proposed is None
