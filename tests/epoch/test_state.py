"""What is learned follows its tenant and resource through every change of the pool."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.epoch import Reports, State, estimate, needs_history, step
from walras.errors import WalrasError
from walras.market.utilities import Family

TASTES = np.array([[4.0, 1.0], [1.0, 4.0], [2.0, 2.0]])
POOL, TENANTS = pool_of(9, 9, seed=3), tenants_of(3, 2)
NO_REPORTS = Reports.none(2)


def reports_on(epoch):
    values = (epoch.amounts * TASTES).sum(axis=1) * np.random.default_rng(epoch.number).normal(1, 0.02, 3)
    return Reports(np.arange(3), np.full(3, epoch.number), epoch.amounts, values)


@pytest.fixture(scope="module")
def trained():
    run = Run()
    epoch = run.epoch(POOL, TENANTS)
    for _ in range(40):
        epoch = run.epoch(POOL, TENANTS, reports_on(epoch))
    return epoch, run.state


def marginal(pool, tenants, state, row):
    return estimate(pool, tenants, state, row).marginal_value.value


def test_the_step_is_pure_and_its_state_is_plain_data(trained):
    epoch, state = trained
    restored = State(state.epoch, json.loads(json.dumps(state.header)), copy.deepcopy(state.arrays))
    first, _ = step(POOL, TENANTS, state, reports_on(epoch))
    for name, array in state.arrays.items():
        assert array.dtype.kind in "biuf"
        np.testing.assert_array_equal(array, restored.arrays[name])
    np.testing.assert_array_equal(step(POOL, TENANTS, restored, reports_on(epoch))[0].amounts, first.amounts)


def test_memory_follows_a_tenant_to_another_row(trained):
    _, state = trained
    after = marginal(POOL, subset(TENANTS, [1, 2]), state, 0)
    assert after == pytest.approx(marginal(POOL, TENANTS, state, 1), rel=0.1)


def test_memory_follows_a_resource_to_another_column(trained):
    _, state = trained
    wider = replace(pool_of(9, 5, 9), resources=("r1", "new", "r0"))
    _, later = step(wider, tenants_of(3, 3), state, Reports.none(3))
    values = marginal(wider, tenants_of(3, 3), later, 0)
    assert values[2] > 2 * values[0]


def test_a_name_used_again_inherits_nothing(trained):
    reborn = changed(TENANTS, ids=[7, 1, 2])
    epoch, _ = step(POOL, reborn, trained[1], NO_REPORTS)
    assert epoch.silent.tolist() == [True, False, False]
    assert (epoch.amounts[0] >= epoch.entitlement[0] - 1e-9).all()
    assert not needs_history(POOL, reborn, trained[1]).any()


def test_only_a_changed_goal_needs_its_history(trained):
    _, state = trained
    assert not needs_history(POOL, changed(TENANTS, weight=[1, 2, 3], limit=5), state).any()
    remodelled = changed(TENANTS, minimize=[True, False, False], family=[0, 0, Family.LINEAR])
    assert needs_history(POOL, remodelled, state).tolist() == [True, False, False]
    assert needs_history(replace(POOL, learner="paper"), remodelled, state).all()


def test_a_given_utility_is_described_exactly():
    tenants = tenants_of(1, 2, family=Family.COBB_DOUGLAS, theta=[1, 3])
    described = estimate(pool_of(16, 16), tenants, State(), 0)
    assert described.marginal_value.value == pytest.approx([0.25, 0.75], rel=1e-5)
    assert described.gain.value == pytest.approx(1)


def test_state_from_a_newer_release_is_refused(trained):
    _, state = trained
    with pytest.raises(WalrasError, match="newer release"):
        step(POOL, TENANTS, replace(state, header=state.header | {"version": 99}), NO_REPORTS)


def test_new_capacity_is_handed_out_at_once_without_a_leap_in_the_dark(trained):
    before, state = trained
    epoch, _ = step(pool_of(18, 9, max_movement=0.01), TENANTS, state, reports_on(before))
    assert epoch.amounts.sum(axis=0) == pytest.approx([18, 9])
    assert epoch.amounts == pytest.approx(before.amounts * [2, 1], abs=0.2)


def test_a_warm_start_leaves_the_entitlements_at_the_bounded_pace():
    rows = np.arange(90) % 3
    bundles = np.random.default_rng(0).uniform(1, 5, (90, 2))
    past = Reports(rows, np.zeros(90, np.int64), bundles, (bundles * TASTES[rows]).sum(axis=1))
    epoch = Run().epoch(replace(POOL, max_movement=0.05), TENANTS, past)
    moved = np.abs(epoch.amounts - epoch.entitlement).sum(axis=0) / 2 / 9
    assert 0 < moved.max() < 0.0501
