from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.pools import pool_of, tenants_of
from walras.simulation import run
from walras.simulation.measures import Measures
from walras.simulation.scenario import Agents, Drift, Reporting, Scenario, simulate
from walras.simulation.synthetic import FAMILIES, synthetic


def first(bundles):
    return bundles[..., 0]


def second(bundles):
    return bundles[..., 1]


def test_measures_of_a_run_worked_out_by_hand():
    scenario = Scenario(pool_of(4, 8), tenants_of(2, 2, minimize=[False, True]), [first, second])
    quota = np.array([[2.0, 4], [2, 4]])
    amounts = np.array([quota, quota, [[3, 3], [1, 5]], [[4, 3], [0, 5]]])
    trace = scenario.trace(amounts, quota)
    assert trace.recent_ratios(2)[:, 0] == pytest.approx([1, 1, 1.25, 1.75])
    measures = trace.measures()
    assert measures.ratios == pytest.approx([3.5 / 2, 4 / 5])
    assert (measures.gain, measures.worst) == pytest.approx((1.4**0.5, 0.8))
    assert measures.moved == pytest.approx((1 / 4 + 1 / 8 + 1 / 4 + 0) / 4)


def test_the_worst_of_several_runs_is_not_averaged_away():
    runs = [Measures.of(np.array(ratios)) for ratios in ([0.8, 1.2, np.nan], [1.2, 0.8, np.nan])]
    assert Measures.mean(runs).worst == 0.8


def test_drift_changes_the_truth_and_the_yardstick_in_the_same_epoch():
    scenario = Scenario(pool_of(1, 2), tenants_of(1, 2), [first], drift=Drift(2, [second]))
    trace = scenario.trace(np.full((4, 1, 2), [3.0, 5.0]), np.array([[1.0, 2.0]]))
    assert trace.performance[:, 0].tolist() == [3, 3, 5, 5]
    assert trace.static[:, 0].tolist() == [1, 1, 2, 2]


def test_reports_have_the_stated_noise_and_faults():
    values = Reporting(0.1, crashes=0.2, missing=0.3).measure(np.full(50_000, 7.0), np.random.default_rng(0))
    sent = values[~np.isnan(values)]
    assert (len(sent) / len(values), np.mean(sent == 0)) == pytest.approx((0.7, 0.2), abs=0.01)
    assert (sent[sent != 0].mean(), sent[sent != 0].std()) == pytest.approx((7, 0.7), abs=0.02)


def test_a_late_report_arrives_once_with_the_amounts_of_its_own_epoch():
    agents = Agents(Scenario(pool_of(1), tenants_of(3, 1), [first] * 3, Reporting(0, delay=4)), seed=0)
    arrivals = []
    for now in range(1, 41):
        reports = agents(SimpleNamespace(number=now, amounts=np.full((3, 1), float(now))))
        assert reports.value.tolist() == reports.amounts[:, 0].tolist() == reports.epoch.tolist()
        arrivals += [
            (epoch, row, now - epoch) for epoch, row in zip(reports.epoch, reports.tenant, strict=True)
        ]
    assert sorted(a[:2] for a in arrivals if a[0] <= 36) == [
        (e, row) for e in range(1, 37) for row in range(3)
    ]
    assert {delay for *_, delay in arrivals} == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(("learner", "expected"), [("paper", [1, 1, 2, 2, 3, 3, 4, 4]), ("safe", None)])
def test_history_is_handed_over_only_to_a_learner_that_needs_it(monkeypatch, learner, expected):
    calls, step = [], run.step
    monkeypatch.setattr(run, "step", lambda *arguments: calls.append(arguments) or step(*arguments))
    pool, tenants = pool_of(1, 1, learner=learner), tenants_of(2, 2, family=1)
    list(run.run_epochs(pool, tenants, lambda epoch: epoch.amounts.sum(axis=1), 6))
    reports, history = calls[-1][3:5]
    assert reports.epoch.tolist() == [5, 5]
    assert (history and history.epoch.tolist()) == expected


def test_the_seed_decides_a_run():
    one, again, other = (simulate(synthetic("mixed", 0), 10, seed).amounts for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_works_at_its_quota_and_stays_within_capacity(family):
    scenario = synthetic(family, seed=3, tenants=8)
    trace = simulate(scenario, 8, seed=3)
    assert (trace.static > 0).all()
    assert trace.ratios[0] == pytest.approx(1)
    assert (trace.amounts.sum(axis=1) <= scenario.pool.capacity * (1 + 1e-12)).all()
