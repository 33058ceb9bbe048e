from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.epoch import Reports, estimate
from walras.errors import InputError
from walras.learning.paper.model import require_learnable
from walras.learning.paper.settings import PaperSettings
from walras.market.utilities import Family, Utilities
from walras.simulation.run import reports_on, run_epochs, run_with_states

THETA = np.array([[0.8, 0.2], [0.3, 0.7], [0.5, 0.5]])
GREEDY = PaperSettings(alpha_multiplier=0)


def paper_pool(*capacity, **settings):
    return pool_of(*capacity, learner="paper", **settings)


def linear(epoch):
    return (THETA * epoch.amounts).sum(axis=1)


def statuses(run, pool, tenants, count):
    return [run.epoch(pool, tenants).status for _ in range(count)]


def test_the_opening_phase_has_m_sub_phases_and_a_warning():
    pool = paper_pool(4, 10, paper=PaperSettings(sub_phases=2))

    epochs = list(run_epochs(pool, tenants_of(3, 2, family=Family.LINEAR), linear, 7))

    assert [epoch.status for epoch in epochs] == ["warmup"] * 6 + ["solved"]
    assert epochs[0].amounts.tolist() == epochs[3].amounts.tolist() == [[4, 0], [0, 10], [0, 0]]
    assert "round 1 of 6" in epochs[0].warnings[0] and "starves" in epochs[0].warnings[0]
    assert epochs[-1].warnings == ()


@pytest.mark.parametrize(
    ("agents", "horizon", "said"),
    [
        (3, 8, "more than M max(m^2, n) = 8 here"),
        (5, 10, "more than M max(m^2, n) = 10 here"),
        (3, 9, "past its horizon of 9 rounds"),
        (5, 11, None),
    ],
)
def test_a_horizon_that_is_too_short_for_the_theorem_brings_a_warning(agents, horizon, said):
    pool = paper_pool(1, 1, paper=PaperSettings(sub_phases=2, horizon=horizon))
    tenants = tenants_of(agents, 2, family=Family.LINEAR)

    *_, last = run_epochs(pool, tenants, lambda epoch: epoch.amounts.sum(axis=1), 11)

    assert [said in warning for warning in last.warnings] == ([True] if said else [])


def test_the_opening_phase_keeps_to_minimums_and_limits():
    tenants = tenants_of(3, 2, family=Family.LINEAR, minimum=[1, 0], limit=[[9, 0], [9, 5], [9, 9]])

    *opening, learned = run_epochs(paper_pool(4, 10), tenants, linear, 4)

    assert opening[0].amounts.tolist() == [[2, 0], [1, 5], [1, 0]]
    assert learned.status == "solved" and learned.amounts[0, 1] == 0


def test_a_running_pool_that_switches_gets_the_whole_opening_phase():
    run, tenants = Run(), tenants_of(3, 2, family=Family.LINEAR)
    statuses(run, pool_of(1, 1), tenants, 5)

    assert statuses(run, paper_pool(1, 1), tenants, 4) == ["warmup"] * 3 + ["solved"]


def test_latecomers_neither_prolong_nor_restart_the_opening_phase():
    run, pool, tenants = Run(), paper_pool(1, 1), tenants_of(9, 2, family=Family.LINEAR)

    seen = [run.epoch(pool, subset(tenants, list(range(count)))).status for count in (3, 5, 6, 7, 9)]

    assert seen == ["warmup"] * 3 + ["solved"] * 2


def test_a_pause_holds_the_opening_phase():
    run, pool, tenants = Run(), paper_pool(1, 1), tenants_of(3, 2, family=Family.LINEAR)
    run.epoch(pool, tenants)
    statuses(run, replace(pool, paused=True), tenants, 5)

    assert statuses(run, pool, tenants, 3) == ["warmup", "warmup", "solved"]


@pytest.mark.parametrize(
    "shape",
    [{"family": Family.LINEAR}, {"family": Family.CES, "rho": 0.5}, {"family": Family.AMDAHL, "f": 0.3}],
)
@pytest.mark.parametrize("minimize", [False, True])
def test_exact_feedback_leads_at_once_to_the_true_equilibrium_in_any_units(shape, minimize):
    pool = paper_pool(64, 2.0**38, unit=[1, 2.0**32], paper=GREEDY)
    tenants = tenants_of(3, 2, minimize=minimize, **shape)
    truth = Utilities.declared(tenants.family, THETA, tenants.rho, tenants.f, pool.unit)

    def feedback(epoch):
        utility = truth.utility(epoch.amounts)
        return 1 / np.where(utility > 0, utility, np.nan) if minimize else utility

    *_, (epoch, state) = run_with_states(pool, tenants, feedback, 4)

    known = Run().epoch(pool, changed(tenants, theta=THETA))
    assert epoch.amounts / pool.capacity == pytest.approx(known.equilibrium / pool.capacity, abs=1e-4)
    assert (epoch.amounts == epoch.equilibrium).all()  # undamped
    assert estimate(pool, tenants, state, 1).theta.value == pytest.approx(THETA[1], rel=1e-4)


def test_a_tenant_with_a_given_theta_takes_part_whatever_its_family():
    family = [Family.LINEAR, Family.COBB_DOUGLAS, Family.LINEAR]
    tenants = tenants_of(3, 2, family=family, theta=[[0, 0], [1, 3], [0, 0]])

    epochs = list(run_epochs(paper_pool(1, 1), tenants, linear, 4))

    assert epochs[0].amounts[1].tolist() == [0, 1]
    spending = epochs[3].amounts[1] * epochs[3].prices
    assert spending / spending.sum() == pytest.approx([0.25, 0.75])


def test_a_silent_tenant_keeps_its_entitlement_until_it_reports_again():
    def feedback(epoch):
        return np.where([4 <= epoch.number < 8, False, False], np.nan, linear(epoch))

    epochs = list(
        run_epochs(paper_pool(3, 3, silent_after=2), tenants_of(3, 2, family=Family.LINEAR), feedback, 9)
    )

    assert [epoch.number for epoch in epochs if epoch.silent.any()] == [6, 7, 8]
    assert all(epoch.amounts[0] == pytest.approx([1, 1]) for epoch in epochs[5:8])


def test_what_was_learned_survives_a_new_resource_and_a_capacity_of_zero():
    run, pool, tenants = Run(), paper_pool(1, 1, paper=GREEDY), tenants_of(3, 2, family=Family.LINEAR)
    history = Reports.none(2)
    for _ in range(3):
        epoch = run.epoch(pool, tenants, history=history)
        history = Reports.joined(history, reports_on(epoch, linear(epoch)))
    wider, tenants = paper_pool(5, 1, 0, paper=GREEDY), tenants_of(3, 3, family=Family.LINEAR)

    epoch = run.epoch(
        wider, tenants, history=replace(history, amounts=np.pad(history.amounts, ((0, 0), (0, 1))))
    )

    assert epoch.status == "solved"
    assert estimate(wider, tenants, run.state, 0).theta.value[:2] == pytest.approx(THETA[0], rel=1e-4)


def test_intervals_cover_the_truth_nine_times_in_ten():
    n, rng = 300, np.random.default_rng(0)
    run, pool, tenants = Run(), paper_pool(1, 1), tenants_of(n, 2, family=Family.CES, rho=0.5)
    assert estimate(pool, tenants, run.state, 0).theta is None
    rows, amounts = np.arange(40 * n) % n, rng.uniform(0, 1, (40 * n, 2))
    value = (np.sqrt(amounts) @ THETA[1]) ** 2 + rng.normal(0, pool.paper.sigma, len(rows))
    run.epoch(pool, tenants, Reports(rows, np.zeros_like(rows), amounts, value))

    intervals = [estimate(pool, tenants, run.state, row).theta for row in range(n)]

    assert np.mean([(i.low <= THETA[1]) & (THETA[1] <= i.high) for i in intervals]) == pytest.approx(
        0.9, abs=0.05
    )


@pytest.mark.parametrize(
    ("family", "rho", "said"),
    [(Family.AUTO, 1, "auto"), (Family.COBB_DOUGLAS, 1, "cobb_douglas"), (Family.CES, -2, "ces with rho -2")],
)
def test_an_unsuitable_family_is_refused_by_name(family, rho, said):
    tenants = tenants_of(2, 2, family=[Family.LINEAR, family], rho=[1, rho])

    with pytest.raises(
        InputError, match=f"tenant t001 is {said}, but .* linear, ces with rho > 0, amdahl, or general"
    ):
        require_learnable(tenants.names, tenants.family, tenants.rho, tenants.learning)
