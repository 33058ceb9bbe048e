"""Credit is conserved and bounded, and nobody takes more over time than it allows."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, subset, tenants_of
from walras.market.utilities import Family
from walras.simulation.run import reports_on


def size_of(epoch):
    return (epoch.entitlement / epoch.capacity).mean(axis=1)


def after_lending(credit_epochs=20, epochs=10, **columns):
    """The first of two tenants has been idle while the second was busy."""
    pool, tenants = pool_of(20, credit_epochs=credit_epochs), tenants_of(2, 1, theta=1, **columns)
    run, idle = Run(), changed(tenants, demand=[[0], [np.inf]])
    return run, pool, tenants, [run.epoch(pool, idle) for _ in range(epochs)]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_tenants_report_and_demand_credit_is_conserved_and_bounded(seed):
    rng = np.random.default_rng(seed)
    n, bound = 5, [0.5, 3, 20][seed % 3]
    pool = pool_of(50, 20, credit_epochs=bound, max_movement=[0.02, 1][seed % 2], seed=seed)
    tenants = tenants_of(n, 2, weight=rng.uniform(0.5, 3, n), minimum=rng.uniform(0, 1, (n, 2)))
    run, reports = Run(), None
    for number in range(80):
        if number % 7 == 0:
            tenants = changed(tenants, demand=rng.choice([0, 3, np.inf], (n, 1), p=[0.2, 0.2, 0.6]))
        epoch = run.epoch(pool, tenants, reports)
        assert epoch.status == "solved" and epoch.certificate.max_regret < 1e-6
        assert (epoch.equilibrium @ epoch.prices <= epoch.budgets + 1e-9).all()
        assert (epoch.amounts >= epoch.minimum - 1e-9).all()
        assert epoch.balance @ size_of(epoch) == pytest.approx(0, abs=1e-9)
        assert np.abs(epoch.balance).max() <= bound
        load = rng.lognormal(0, 1, n) * (rng.random(n) < 0.8)
        reports = replace(reports_on(epoch, np.minimum(load, epoch.amounts.sum(axis=1) / 14)), load=load)
    assert np.abs(epoch.balance).max() > 0.01


@pytest.mark.parametrize("max_movement", [0.01, 1])
@pytest.mark.parametrize("lie", ["ever more load", "bursts", "demand"])
def test_no_lie_takes_more_than_the_entitlement_and_the_bound_are_worth(lie, max_movement):
    pool = pool_of(30, credit_epochs=4, max_movement=max_movement)
    tenants = tenants_of(3, 1, theta=[[0], [1], [1]], family=[Family.AUTO, Family.LINEAR, Family.LINEAR])
    run, reports, taken = Run(), None, []
    for number in range(150):
        if lie == "demand":
            tenants = changed(tenants, demand=[[np.inf if number % 20 > 3 else 0], [np.inf], [np.inf]])
        epoch = run.epoch(pool, tenants, reports)
        taken.append(epoch.amounts[0, 0] / 10 - 1)
        load = 1.05**number if lie == "ever more load" else 100.0 if number % 10 < 5 else 0.01
        reports = reports_on(epoch, np.array([load * epoch.amounts[0, 0], np.nan, np.nan]))
        reports = replace(reports, load=np.array([load]))
    assert np.cumsum(taken).max() <= 4 + 1e-6


def test_an_idle_tenant_is_paid_by_the_busy_one_at_the_published_prices():
    *_, epochs = after_lending()
    assert all(epoch.amounts[1] == pytest.approx(20) for epoch in epochs)
    paid = sum(((epoch.amounts - epoch.entitlement) @ epoch.prices)[1] for epoch in epochs)
    assert epochs[-1].balance == pytest.approx([2 * paid, -2 * paid]) and paid > 2


def test_savings_are_spent_within_three_times_the_bound():
    run, pool, tenants, epochs = after_lending(epochs=40)
    later = [run.epoch(pool, tenants) for _ in range(60)]
    assert later[0].amounts[0, 0] >= 10 and later[5].amounts[0, 0] > 12
    assert 0 <= later[-1].balance[0] < epochs[-1].balance[0] / 20
    assert sum(epoch.amounts[1, 0] for epoch in epochs + later) >= 100 * 10


def test_lending_what_nobody_wants_earns_nothing():
    run, tenants = Run(), tenants_of(2, 1, theta=1, demand=[[0], [10]])
    assert all(not run.epoch(pool_of(20, credit_epochs=20), tenants).balance.any() for _ in range(5))


def test_without_credit_nothing_is_saved():
    *_, epochs = after_lending(credit_epochs=0)
    assert not epochs[-1].balance.any() and epochs[-1].prices @ epochs[-1].capacity == pytest.approx(1)


@pytest.mark.parametrize("columns", [{"minimum": [[0], [9]]}, {"pinned": [False, True]}])
def test_minimums_and_pins_hold_for_a_debtor(columns):
    run, pool, tenants, _ = after_lending()
    assert min(run.epoch(pool, changed(tenants, **columns)).amounts[1, 0] for _ in range(8)) >= 9 - 1e-9


def test_a_debt_leaves_with_its_debtor_and_a_newcomer_starts_at_zero():
    pool, run = pool_of(30, credit_epochs=20), Run()
    tenants = tenants_of(4, 1, theta=1, demand=[[0], [np.inf], [np.inf], [np.inf]])
    before = [run.epoch(pool, subset(tenants, [0, 1, 2])) for _ in range(6)][-1].balance
    after = run.epoch(replace(pool, paused=True), subset(tenants, [0, 1, 3])).balance
    assert after == pytest.approx([before[0] / 2, before[1], 0])
