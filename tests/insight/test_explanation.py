"""Explanations of real epochs, checked against markets small enough to solve by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.support.pools import Run, changed, pool_of, tenants_of
from walras.engine.inspection import tenant_epoch_of
from walras.epoch import Reports, Tenants, estimate
from walras.insight.explanation import explain
from walras.insight.tenant_epoch import Configuration
from walras.insight.utility import utility_of
from walras.market.types import SolverError
from walras.market.utilities import Family
from walras.store.epochs import EpochRow, allocations_of, summary_of

GIB = 2**30
INF, NAN = np.inf, np.nan


class Explained(Run):
    """Runs epochs, and explains each to the first tenant."""

    now = None

    def explain(self, pool, tenants, reports=None, **options):
        self.last = self.epoch(pool, tenants, reports, **options)
        row = EpochRow(self.last.number, 0, summary_of(pool, tenants, self.last, 0, 0))
        before, self.now = self.now, tenant_epoch_of(row, allocations_of(pool, tenants, self.last).take([0]))
        groups = {"gpu": list(pool.resources)} if pool.groups else {}
        limits = zip([*pool.resources, *groups], [*tenants.limit[0], *tenants.group_limit[0]], strict=True)
        config = Configuration(
            dict(limits),
            tenants.minimize[0],
            groups,
            pool.lending == "scheduler",
            pool.credit_epochs > 0,
            pool.paused,
            300,
        )
        utility = utility_of(
            estimate(pool, tenants, self.state, 0), pool, tenants.learning[0], self.state.epoch - 1
        )
        return explain(self.now, before, config, utility)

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


@pytest.fixture
def gpus():
    return replace(pool_of(8, 24, max_movement=1, groups=((0, 1),)), resources=("a100", "l4"))


@pytest.fixture
def teams():
    """The second sets the price: it takes an A100 for 2.4 L4s, or the other way round."""
    return changed(
        Tenants.default(("t000", "t001"), 2, groups=1),
        family=Family.LINEAR,
        theta=[[3.4, 1], [2.4, 1]],
        weight=[1, 3],
    )


def test_leads_with_the_reason_in_the_tenants_terms_and_then_the_way_back(gpus, teams):
    explanation = Explained().explain(gpus, teams)
    assert explanation.sentences == [
        "One a100 does as much for you as 3.4 l4, and costs 2.4 l4, so you trade 6 l4 for 2.5 a100.",
        "To get your quota back at once, ask an operator for `walras pin t000`, or for a minimum of what you "
        "cannot do without.",
        "You hold 4.5 a100; your quota is 2 a100 and 6 l4.",
        "Your declared utility gives 20% better performance than your quota.",
    ]
    assert (explanation.exchange.worth, explanation.exchange.cost) == pytest.approx((3.4, 2.4), rel=1e-4)


def test_the_dearer_resource_is_counted_singly_and_memory_in_gib(pool, tenants):
    """Of (2 cpu, 48 GiB), going back to 4 cpu adds 19%, and going back to 32 GiB takes 26% away."""
    explanation = Explained().explain(pool, changed(tenants, theta=tenants.theta[::-1]))
    worth = (2**0.25 - 1) / 2 / ((1 - (32 / 48) ** 0.75) / 16)
    assert explanation.sentences[0] == (
        f"One cpu does as much for you as {worth:.1f} GiB of memory, and buys 8 GiB of memory, "
        "so you trade 2 cpu for 16 GiB of memory."
    )


def test_a_useless_resource_gets_no_rate(pool, tenants):
    explanation = Explained().explain(pool, changed(tenants, theta=[[1, 0], [0.5, 0.5]]))
    assert explanation.sentences[0].startswith("Beside what you hold, more memory would do next to nothing")


def test_tells_what_was_sold_and_bought(pool, tenants):
    explanation = Explained().explain(pool, tenants)
    cpu, memory = explanation.resources.values()
    assert (cpu.bought, cpu.sold, memory.bought, memory.sold) == pytest.approx((2, 0, 0, 16 * GIB), rel=1e-6)
    assert explanation.gain.value == pytest.approx(1.5**0.75 * 0.5**0.25)


@pytest.mark.parametrize(
    ("setting", "resource", "bound", "words"),
    [
        ({"limit": [[5, INF], [INF, INF]]}, "cpu", "limit", "Your limit stops you at 5 cpu."),
        ({"demand": [[5, INF], [INF, INF]]}, "cpu", "demand", "Your demand stops you at 5 cpu."),
        (
            {"limit": [[0, INF], [INF, INF]]},
            "cpu",
            "limit",
            "Your limit is 0 cpu, so you leave the rest of that quota to others.",
        ),
        (
            {"minimum": [[0, 24 * GIB], [0, 0]]},
            "memory",
            "minimum",
            "Your minimum keeps you at 24 GiB of memory.",
        ),
        (
            {"pinned": [True, False]},
            "cpu",
            "pinned",
            "An operator has pinned you at your quota, so you do not trade.",
        ),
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
    assert (
        explanation.sentences[0]
        == "Your demand is only 0.25 r0, so you leave the rest of that quota to others."
    )
    assert "`walras demand`" in explanation.sentences[1]
    assert "pin" not in said(explanation)


def test_a_dividend_is_part_of_the_budget():
    explanation = Explained().explain(pool_of(4), tenants_of(2, 1, theta=1, demand=[[INF], [1]]))
    budget = explanation.budget
    assert (budget.total, budget.entitlement, budget.dividend) == pytest.approx((0.75, 0.5, 0.25), rel=1e-5)
    assert (
        explanation.sentences[0]
        == "Others leave part of their quota unused, so you get 1 r0 on top of yours."
    )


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
        ({}, {"weight": [3, 1]}, "entitlement", "your quota changed"),
        (
            {},
            {"demand": [[1, INF], [INF, INF]]},
            "demand",
            "gave up 5 cpu, because your demand for cpu fell to 1",
        ),
        ({}, {"limit": [[1, INF], [INF, INF]]}, "limit", "gave up 5 cpu, because your limit changed"),
        ({}, {"minimum": [[0, 24 * GIB], [0, 0]]}, "minimum", "because your minimum changed"),
        ({}, {"pinned": [True, False]}, "pinned", "an operator pinned you"),
        ({}, {"theta": [[0.75, 0.25], [0.5, 0.5]]}, "prices", "because cpu became 25% dearer"),
    ],
)
def test_gives_the_cause_of_a_change(pool, tenants, of_pool, of_tenants, cause, words):
    run = Explained()
    run.explain(pool, tenants)
    assert run.explain(pool, tenants).change.causes == []
    explanation = run.explain(replace(pool, **of_pool), changed(tenants, **of_tenants))
    assert explanation.change.causes[0] == cause
    assert words in said(explanation)


def test_a_change_of_demand_is_named_as_such_even_under_a_minimum_and_a_limit(pool, tenants):
    run, bounded = Explained(), changed(tenants, minimum=[[3, 0], [0, 0]], limit=[[5, INF], [INF, INF]])
    run.explain(pool, bounded)
    for demand, words in ((1, "fell to 1"), (2, "rose to 2"), (INF, "is no longer bounded")):
        explanation = run.explain(pool, changed(bounded, demand=[[demand, INF], [INF, INF]]))
        assert set(explanation.change.causes) - {"prices"} == {"demand"}
        assert f"because your demand for cpu {words}" in said(explanation)


def test_a_groups_demand_is_named(gpus, teams):
    run = Explained()
    run.explain(gpus, teams)
    explanation = run.explain(gpus, changed(teams, group_demand=[[3], [INF]]))
    assert explanation.sentences[0].startswith(
        "Your demand is only 3 gpu in all, so you get the kinds that do"
    )
    assert [trade.bound for trade in explanation.resources.values()] == ["demand", "demand"]
    assert "because your demand for gpu fell to 3" in said(explanation)


def test_under_scheduler_lending_an_idle_tenant_is_told_of_its_guarantee(gpus, teams):
    idle = changed(teams, group_demand=[[0], [INF]], usage=[[0, 0], [8, 24]])
    explanation = Explained().explain(replace(gpus, lending="scheduler"), idle)
    assert [trade.bound for trade in explanation.resources.values()] == ["guarantee", "guarantee"]
    for words in ("You hold your quota", "is guaranteed", "They try a100 first", "your jobs hold nothing"):
        assert words in said(explanation)


def test_turns_for_whole_jobs_are_told_from_pacing():
    """Two tenants with 4 of 8 GPUs each, and each with a job of 6."""
    run, pool, held, told = Explained(), pool_of(8, step=1), np.zeros((2, 1)), {}
    for _ in range(30):
        explanation = run.explain(pool, tenants_of(2, 1, theta=1, demand=6, usage=held))
        held = np.where(run.last.amounts >= 6, 6, 0)
        told[explanation.resources["r0"].amount] = explanation
        assert "a little at a time" not in said(explanation)
    assert "It is your turn" in told[max(told)].sentences[0]
    assert "brings your own turn nearer" in told[min(told)].sentences[0]
    assert told[max(told)].resources["r0"].gap == "turns"


def test_an_observing_pool_tells_what_it_would_do(gpus, teams):
    explanation = Explained().explain(replace(gpus, observe=True), teams)
    assert explanation.sentences[0] == (
        "Walras only observes, so you keep 2 a100 and 6 l4. If it were enforced, it would give you 4.5 a100."
    )
    assert "so you would trade 6 l4 for 2.5 a100" in explanation.sentences[1]
    assert (explanation.resources["a100"].amount, explanation.resources["a100"].gap) == (2, None)
    assert explanation.resources["a100"].proposed == pytest.approx(4.5, rel=1e-5)


def test_tells_a_paced_amount_from_the_market_s_answer(pool, tenants):
    run, slow = Explained(), replace(pool, max_movement=0.05)
    run.explain(slow, changed(tenants, theta=0.5))
    run.explain(slow, tenants)
    explanation = run.explain(slow, tenants)
    assert explanation.resources["cpu"].amount == pytest.approx(4.8)
    assert (explanation.resources["cpu"].gap, explanation.change.causes) == ("pacing", ["pacing"])
    assert "moves to 6 cpu and 16 GiB of memory a little at a time" in said(explanation)


def test_taking_turns_is_not_called_trade():
    run, pool, tenants = Explained(), pool_of(1, step=1), tenants_of(3, 1, theta=1)
    explanations = [run.explain(pool, tenants) for _ in range(40)]
    assert {cause for each in explanations[1:] for cause in each.change.causes} == {"rounding"}
    assert all("No trade would do more" in said(each) and "take turns" in said(each) for each in explanations)


def test_a_failed_solve_is_not_called_trade(pool, tenants):
    def failing(_):
        raise SolverError("stalled")

    assert "The solver failed, so nobody trades" in said(Explained().explain(pool, tenants, solver=failing))


def test_a_tenant_that_never_reported_is_told_so(pool):
    explanation = Explained().explain(pool, tenants_of(2, 2))
    assert explanation.silent
    assert explanation.gain.verdict == "unknown"
    assert "no recent reports" in said(explanation)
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
    assert "% better performance than your quota (90% interval +" in said(explanation)
    assert "rests on 60 reports, with noise of about" in said(explanation)
    assert explanation.exchange.worth == pytest.approx(4, rel=0.3)


def test_the_guard_is_named_after_a_cliff():
    run, pool, tenants = Explained(), pool_of(8, 8), tenants_of(2, 2)
    explanations = [run.explain(pool, tenants)]
    for _ in range(60):
        (a, b), (c, d) = run.last.amounts
        explanations.append(run.explain(pool, tenants, run.reports([a * (b >= 3), c + 4 * d])))
    held = [each for each in explanations if each.resources["r1"].bound == "guard"]
    assert held
    assert all("when it had less, so Walras keeps you at no less than" in said(each) for each in held)


def test_a_tenant_that_gained_and_then_fell_silent_is_shown_no_gain():
    run, pool, tenants = Explained(), pool_of(8, 8), tenants_of(2, 2)
    run.explain(pool, tenants)
    for _ in range(40):
        reporting = run.explain(pool, tenants, run.reports((run.last.amounts * [[4, 1], [1, 4]]).sum(axis=1)))
    for _ in range(pool.silent_after):
        silent = run.explain(pool, tenants)
    assert reporting.gain.verdict == "better"
    assert (silent.gain.verdict, silent.gain.value) == ("unknown", None)
    assert "better" not in said(silent)


def test_lending_borrowing_and_credit_are_explained():
    """Two services whose peaks alternate. Each serves what its share allows of its load."""
    run, pool, tenants = Explained(), pool_of(10, credit_epochs=50, max_movement=0.5), tenants_of(2, 1)
    rng, explanations = np.random.default_rng(0), [run.explain(pool, tenants)]
    for epoch in range(200):
        load = 50 + np.array([40, -40]) * np.sin(epoch * np.pi / 20)
        served = (load**-4 + (10 * run.last.amounts[:, 0]) ** -4) ** -0.25 * rng.normal(1, 0.02, 2)
        explanations.append(run.explain(pool, tenants, replace(run.reports(served), load=load)))
    quiet, busy = (extreme(explanations[-40:], key=lambda each: each.load) for extreme in (min, max))
    assert quiet.budget.credit < 0 < busy.budget.credit
    assert "at your present load of 10, so you lend" in quiet.sentences[0]
    assert "as your load rises" in quiet.sentences[1]
    assert "at your present load of 90, so you borrow" in busy.sentences[0]
    richest = max(explanations, key=lambda each: abs(each.balance))
    minutes = re.search(r"your whole quota for ([\d.]+) min", said(richest))[1]
    assert float(minutes) == pytest.approx(5 * abs(richest.balance), rel=0.05)
    assert {"load", "credit"} <= {cause for each in explanations[1:] for cause in each.change.causes}


def test_sixty_four_resources_still_make_short_sentences():
    theta = np.random.default_rng(0).uniform(0.1, 1, (3, 64))
    explanation = Explained().explain(
        pool_of(*[8] * 64), tenants_of(3, 64, family=Family.COBB_DOUGLAS, theta=theta)
    )
    assert "and 61 other resources" in said(explanation)
    assert max(map(len, explanation.sentences)) < 330


@pytest.mark.parametrize("seed", range(12))
def test_any_pool_is_explained_in_whole_sentences(seed):
    """Every setting changes at random between epochs."""
    run, rng = Explained(), np.random.default_rng(seed)

    def sometimes(value, otherwise, shape):
        return np.where(rng.random(shape) < 0.25, value, otherwise)

    base = Tenants.default(("t000", "t001", "t002"), 3, groups=seed % 2)
    base = changed(base, theta=rng.random((3, 3)) * (seed % 3 == 0), family=Family.LINEAR * (seed % 3 == 0))
    for _ in range(25):
        pool = pool_of(
            *sometimes(0, 12, 3),
            step=seed % 4 < 2,
            groups=((0, 1, 2),) * (seed % 2),
            paused=rng.random() < 0.1,
            observe=rng.random() < 0.2,
            credit_epochs=rng.choice([0, 20]),
            lending=rng.choice(["market", "scheduler"]),
        )
        bounds = {
            name: sometimes(rng.integers(0, 7, getattr(base, name).shape), INF, getattr(base, name).shape)
            for name in ("limit", "demand", "group_limit", "group_demand")
        }
        tenants = changed(
            base,
            **bounds,
            weight=sometimes(0, 1, 3) + np.array([0, 0, 1]),
            pinned=rng.random(3) < 0.1,
            usage=sometimes(NAN, rng.integers(0, 7, (3, 3)), (3, 1)),
        )
        reports = run.now and replace(
            run.reports(rng.random(3)), load=sometimes(NAN, rng.integers(0, 3, 3), 3)
        )
        for sentence in run.explain(pool, tenants, reports).sentences:
            assert re.fullmatch(r"[A-Z].*[^ ,]\.", sentence)
            assert not re.search(r"\b(nan|inf|None)\b|  | ,|\de-|% per", sentence)
