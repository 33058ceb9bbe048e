from dataclasses import replace

import numpy as np
import pytest

from walras.market.proportional_response import proportional_response
from walras.market.solver import solve
from walras.market.types import Market, SolverError
from walras.market.utilities import Family, Utilities

N, CAPACITY, UNIT = 7, np.array([4, 2.0**33, 1]), np.array([1, 2.0**32, 1])


def market_of(family, rho=1.0, f=1.0):
    rng = np.random.default_rng(0)
    theta = rng.uniform(0.1, 1, (N, 3))
    utilities = Utilities.declared(np.full(N, family), theta, np.full(N, rho), np.full((N, 3), f), UNIT)
    endowment = np.outer(rng.dirichlet(np.ones(N)), CAPACITY)
    return Market(utilities, endowment, np.zeros((N, 3)), np.full((N, 3), np.inf))


MARKETS = {
    "linear": market_of(Family.LINEAR),
    "substitutes": market_of(Family.CES, rho=0.5),
    "complements": market_of(Family.CES, rho=-2),
    "cobb-douglas": market_of(Family.COBB_DOUGLAS),
    "amdahl": market_of(Family.AMDAHL, f=0.2),
    "mixed": market_of([1, 2, 2, 3, 4, 4, 1], rho=0.75, f=0.5),
    "general": replace(
        market_of(Family.LINEAR),
        utilities=Utilities.general(
            market_of(Family.LINEAR).utilities.theta,
            np.tile([[0.5, 0], [0, CAPACITY[1] / 5], [-1, CAPACITY[2] / 4]], (N, 1, 1)),
            np.zeros((N, 3)),
        ),
    ),
}


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_it_converges_to_our_solvers_equilibrium(market):
    theirs, ours = proportional_response(market, rounds=3000), solve(market)

    assert theirs.prices * CAPACITY == pytest.approx(ours.prices * CAPACITY, abs=1e-6)
    assert theirs.allocation / CAPACITY == pytest.approx(ours.allocation / CAPACITY, abs=1e-5)
    assert theirs.certificate.max_regret < 1e-6


def test_the_papers_twenty_rounds_clear_the_market_and_admit_their_regret():
    market = MARKETS["linear"]

    answer = proportional_response(market)

    assert answer.allocation.sum(axis=0) == pytest.approx(CAPACITY)
    best = answer.budgets * (market.utilities.theta / UNIT / answer.prices).max(axis=1)
    regret = (1 - market.utilities.utility(answer.allocation) / best).max()
    assert answer.certificate.max_regret == pytest.approx(regret) and regret > 1e-4
    assert answer.certificate.iterations == 20


@pytest.mark.parametrize(
    ("change", "said"),
    [({"limit": np.ones((N, 3))}, "limits"), ({"endowment": np.eye(N, 3)}, "in proportion")],
)
def test_it_refuses_markets_that_it_would_solve_wrongly(change, said):
    with pytest.raises(SolverError, match=said):
        proportional_response(replace(MARKETS["linear"], **change))
