"""Speeds within a group, learned from where jobs land."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.epoch import Reports

POOL = pool_of(48, 48, 48, step=1, groups=((0, 1, 2),), lending="scheduler")
SPEEDS = np.array([[1.8, 1.0, 0.2], [0.7, 1.4, 0.9], [1.4, 1.2, 0.4], [1.5, 1.2, 0.3]])
TENANTS = tenants_of(4, 3, groups=1)


def learned(epochs=60, tenants=TENANTS, landing=1.0, reported=lambda number, work: work):
    run, rng, reports = Run(), np.random.default_rng(0), None
    for _ in range(epochs):
        epoch = run.epoch(POOL, tenants, reports)
        used = rng.integers(1, 30, (4, 3)) * (rng.random((4, 3)) < 0.6) * landing
        rows = np.flatnonzero(used.any(axis=1))
        values = reported(epoch.number, (used * SPEEDS).sum(axis=1) * rng.normal(1, 0.1, 4))
        reports = Reports(rows, np.full(len(rows), epoch.number), used[rows], values[rows])
    return run, epoch


def relative(epoch):
    return epoch.preference / epoch.preference.mean(axis=1, keepdims=True)


def test_speeds_are_found_and_guarantees_follow_them():
    _, epoch = learned()
    assert relative(epoch) == pytest.approx(SPEEDS, abs=0.1)
    assert epoch.amounts[0, 0] > 12 > epoch.amounts[1, 0]


@pytest.mark.parametrize(
    ("minimize", "reported"),
    [
        (False, lambda number, work: work * [1e12, 1e-9, 1, 1]),
        (True, lambda number, work: 100 / (work + 1e-9)),
        (False, lambda number, work: work * (1000 if number == 20 else 1)),
        (False, lambda number, work: work * (number % 7 > 0)),
    ],
    ids=["any unit", "a cost", "a glitch", "failures"],
)
def test_reports_as_they_come(minimize, reported):
    _, epoch = learned(tenants=changed(TENANTS, minimize=minimize), reported=reported)
    assert relative(epoch) == pytest.approx(SPEEDS, abs=0.17)


def test_a_model_never_tried_is_expected_to_be_as_others_find_it():
    landing = np.ones((4, 3))
    landing[3, 1:] = 0
    first, second, third = relative(learned(landing=landing)[1])[3]
    assert first > second > 2 * third > 0.3


def test_nothing_is_preferred_before_the_first_report_and_what_is_learned_follows_its_tenant():
    assert np.isnan(Run().epoch(POOL, TENANTS).preference).all()
    run, epoch = learned(30)
    assert relative(run.epoch(POOL, subset(TENANTS, [1, 2])))[0] == pytest.approx(
        relative(epoch)[1], abs=0.05
    )


def test_speeds_outlive_a_change_of_the_models_but_not_one_of_the_goal():
    run, _ = learned()
    replaced = replace(POOL, resources=("r2", "new", "r0"))
    speeds = run.epoch(replaced, changed(TENANTS, minimize=[0, 1, 0, 0])).preference
    ratios, truth = speeds[:, 0] / speeds[:, 2], SPEEDS[:, 2] / SPEEDS[:, 0]
    assert ratios[[0, 2, 3]] == pytest.approx(truth[[0, 2, 3]], abs=0.06)
    assert ratios[1] < truth[1] / 2


def test_past_measurements_give_the_speeds_at_once():
    rows, used = np.arange(120) % 4, np.eye(3)[np.arange(120) % 3]
    past = Reports(rows, np.zeros(120, np.int64), used, (used * SPEEDS[rows]).sum(axis=1))
    assert relative(Run().epoch(POOL, TENANTS, past)) == pytest.approx(SPEEDS, abs=0.1)
