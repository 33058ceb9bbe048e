"""Explanations of real epochs, checked against markets small enough to solve by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, tenants_of
from walras.engine.standings import caps_of, standing_of
from walras.epoch import Reports, estimate
from walras.insight.explanation import explain
from walras.insight.utility import utility_of
from walras.market.types import SolverError
from walras.market.utilities import Family
from walras.store.epochs import EpochRow, allocations_of, summary_of

GIB = 2**30
INF = np.inf


class Explained(Run):
    """Runs epochs, and explains each to the first tenant."""

    standing = None

    def explain(self, pool, tenants, reports=None, **options):
        self.last = self.epoch(pool, tenants, reports, **options)
        row = EpochRow(self.last.number, 0, summary_of(pool, tenants, self.last, 0, 0))
        before, self.standing = (
            self.standing,
            standing_of(row, allocations_of(pool, tenants, self.last).take([0])),
        )
        utility = utility_of(
            estimate(pool, tenants, self.state, 0), pool, tenants.learning[0], self.state.epoch - 1
        )
        return explain(self.standing, before, caps_of(pool, tenants, 0), utility)

    def reports(self, values):
        rows = np.arange(len(values))
        return Reports(rows, np.full(len(rows), self.last.number), self.last.amounts, np.array(values, float))


def said(explanation):
    return " ".join(explanation.sentences)


@pytest.fixture
def pool():
    return replace(pool_of(8, 64 * GIB, max_movement=1), resources=("cpu", "memory"))


@pytest.fixture
def tenants():
    """Each spends 3/4 of its budget on its favourite, so both resources are worth half of the pool."""
    return tenants_of(2, 2, family=Family.COBB_DOUGLAS, theta=[[0.75, 0.25], [0.25, 0.75]])


def test_tells_what_was_sold_and_bought_at_which_prices(pool, tenants):
    explanation = Explained().explain(pool, tenants)
    assert explanation.sentences == [
        "In epoch 1, t000 holds 6 cpu and 16 GiB of memory.",
        "Starting from its entitlement, it sold 16 GiB of memory at 0.781% per GiB, "
        "and bought 2 cpu at 6.25% each.",
        "Prices are shares of the whole pool's worth; its budget is 50%, and it spends all of it.",
        "No minimum or limit binds.",
        "There is no earlier epoch to compare.",
        "By its declared utility, it stands at +14% against its entitlement.",
        "Its utility is declared, so nothing is learned or uncertain.",
    ]
    cpu, memory = explanation.resources.values()
    assert (cpu.bought, cpu.sold, memory.bought, memory.sold) == pytest.approx((2, 0, 0, 16 * GIB), rel=1e-6)
    assert explanation.gain.value == pytest.approx(1.5**0.75 * 0.5**0.25)


@pytest.mark.parametrize(
    ("setting", "resource", "bound", "words"),
    [
        ({"limit": [[5, INF], [INF, INF]]}, "cpu", "limit", "Its limit caps it at 5 cpu."),
        ({"demand": [[5, INF], [INF, INF]]}, "cpu", "demand", "Its demand caps it at 5 cpu."),
        ({"limit": [[0, INF], [INF, INF]]}, "cpu", "limit", "Its limit caps it at 0 cpu."),
        (
            {"minimum": [[0, 24 * GIB], [0, 0]]},
            "memory",
            "minimum",
            "Its minimum keeps it at 24 GiB of memory.",
        ),
        ({"pinned": [True, False]}, "cpu", "pinned", "An operator has pinned it at its entitlement."),
    ],
)
def test_names_the_bound_that_binds(pool, tenants, setting, resource, bound, words):
    explanation = Explained().explain(pool, changed(tenants, **setting))
    assert explanation.resources[resource].bound == bound
    assert words in explanation.sentences


def test_a_bound_that_does_not_bind_is_not_named(pool, tenants):
    explanation = Explained().explain(pool, changed(tenants, limit=[7, INF], minimum=[1, GIB]))
    assert [trade.bound for trade in explanation.resources.values()] == [None, None]


def test_idle_quota_is_left_rather_than_sold():
    tenants = tenants_of(2, 1, theta=1, demand=[[0.25], [2.25]])
    explanation = Explained().explain(pool_of(4), tenants)
    assert "it left 1.75 r0 unused" in said(explanation)
    assert "Nothing is scarce" in said(explanation)


def test_a_dividend_is_part_of_the_budget():
    explanation = Explained().explain(pool_of(4), tenants_of(2, 1, theta=1, demand=[[INF], [1]]))
    budget = explanation.budget
    assert (budget.total, budget.entitlement, budget.dividend) == pytest.approx((0.75, 0.5, 0.25), rel=1e-5)
    assert "its budget is 75%, including a dividend of 25%" in said(explanation)


@pytest.mark.parametrize(
    ("of_pool", "of_tenants", "cause", "words"),
    [
        (
            {"capacity": np.array([16.0, 64 * GIB])},
            {},
            "capacity",
            "gained 6 cpu, because the capacity of cpu",
        ),
        ({"paused": True}, {}, "status", "gave up 2 cpu, because the pool was paused"),
        ({}, {"weight": [3, 1]}, "entitlement", "its entitlement changed"),
        (
            {},
            {"demand": [[1, INF], [INF, INF]]},
            "limit",
            "gave up 5 cpu, because its limit or demand changed",
        ),
        ({}, {"pinned": [True, False]}, "pinned", "an operator pinned it"),
        ({}, {"theta": [[0.75, 0.25], [0.5, 0.5]]}, "prices", "prices moved (most of all "),
    ],
)
def test_gives_the_cause_of_a_change(pool, tenants, of_pool, of_tenants, cause, words):
    run = Explained()
    run.explain(pool, tenants)
    assert run.explain(pool, tenants).change.causes == []
    explanation = run.explain(replace(pool, **of_pool), changed(tenants, **of_tenants))
    assert explanation.change.causes[0] == cause
    assert words in said(explanation)


def test_tells_a_paced_amount_from_the_market_s_answer(pool, tenants):
    run, slow = Explained(), replace(pool, max_movement=0.05)
    run.explain(slow, changed(tenants, theta=0.5))
    run.explain(slow, tenants)
    explanation = run.explain(slow, tenants)
    assert explanation.resources["cpu"].amount == pytest.approx(4.8)
    assert (explanation.resources["cpu"].gap, explanation.change.causes) == ("pacing", ["pacing"])
    assert "The market's answer is 6 cpu and 16 GiB of memory" in said(explanation)


def test_taking_turns_is_not_called_trade():
    run, pool, tenants = Explained(), pool_of(1, step=1), tenants_of(3, 1, theta=1)
    explanations = [run.explain(pool, tenants) for _ in range(40)]
    assert {cause for each in explanations[1:] for cause in each.change.causes} == {"rounding"}
    assert all(
        "neither sold nor bought" in said(each) and "take turns" in said(each) for each in explanations
    )


def test_a_failed_solve_is_not_called_trade(pool, tenants):
    def failing(_):
        raise SolverError("stalled")

    assert "The solver failed, so nobody trades" in said(Explained().explain(pool, tenants, solver=failing))


def test_a_tenant_that_never_reported_is_told_so(pool):
    explanation = Explained().explain(pool, tenants_of(2, 2))
    assert explanation.silent
    assert explanation.gain.verdict == "unknown"
    assert "It is silent" in said(explanation)
    assert "never reported" in said(explanation)


def test_a_learning_tenant_is_told_how_sure_the_estimate_is():
    run, pool, tenants = Explained(), pool_of(8, 8), tenants_of(2, 2)
    rng, taste = np.random.default_rng(0), np.array([[4, 1], [1, 4]])
    run.explain(pool, tenants)
    for _ in range(60):
        values = (run.last.amounts * taste).sum(axis=1) * rng.normal(1, 0.02, 2)
        explanation = run.explain(pool, tenants, run.reports(values))
    assert explanation.resources["r0"].bought > 2
    assert (explanation.gain.verdict, explanation.gain.basis) == ("better", "measured")
    assert "it is better off" in said(explanation)
    assert "rests on 60 reports with noise of about" in said(explanation)


def test_the_guard_is_named_after_a_cliff():
    run, pool, tenants = Explained(), pool_of(8, 8), tenants_of(2, 2)
    explanations = [run.explain(pool, tenants)]
    for _ in range(60):
        (a, b), (c, d) = run.last.amounts
        explanations.append(run.explain(pool, tenants, run.reports([a * (b >= 3), c + 4 * d])))
    held = [each for each in explanations if each.resources["r1"].bound == "guard"]
    assert held
    assert all("The guard holds it" in said(each) for each in held)


def test_sixty_four_resources_still_make_short_sentences():
    theta = np.random.default_rng(0).uniform(0.1, 1, (3, 64))
    explanation = Explained().explain(
        pool_of(*[8] * 64), tenants_of(3, 64, family=Family.COBB_DOUGLAS, theta=theta)
    )
    assert "and 61 other resources" in explanation.sentences[0]
    assert max(map(len, explanation.sentences)) < 300
