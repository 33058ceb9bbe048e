import cvxpy as cp
import numpy as np
import pytest

from walras.errors import InputError
from walras.market.general import Link
from walras.market.losses import ce_loss, fd_loss, pe_loss, si_loss
from walras.market.pareto import best_gains, utilities_by_round
from walras.market.solver import solve
from walras.market.utilities import Utilities
from walras.simulation.paper.economies import ECONOMIES

# The example of the paper's last appendix.
EXAMPLE = Utilities.ces(np.array([[0.1, 1], [0.2, 1], [1, 0.1]]), 1.0)
ENDOWMENT = np.array([[0.45, 0.05], [0.45, 0.05], [0.1, 0.9]])
EQUILIBRIUM = np.array([[0, 0.5], [0, 0.5], [1, 0]])
SECOND = np.array([[0.35, 0.49], [0.35, 0.49], [0.3, 0.02]])


def saturating_link(theta, scale):
    phi, link = np.array([[0, scale], [-1, scale]]), np.array([Link.SATURATING, 0, 1])
    return Utilities.general(theta, np.tile(phi, (len(theta), 1, 1)), np.tile(link, (len(theta), 1)))


SHAPES = [(Utilities.ces, rho) for rho in (-2, 0, 0.5, 0.75, 1.0)]
SHAPES += [(Utilities.amdahl, 0.3), (saturating_link, 0.5)]


def random_allocations(rng, rounds, n, m, evenness=1.0):
    return rng.dirichlet(np.full(n, evenness), (rounds, m)).mT


def test_the_appendix_example():
    amounts = np.array([EQUILIBRIUM, SECOND, ENDOWMENT[::-1]])

    assert EXAMPLE.utility(SECOND) == pytest.approx([0.525, 0.56, 0.302])
    assert pe_loss(EXAMPLE, np.ones(2), amounts[:2]) == pytest.approx([0, 0.0546], abs=1e-7)
    assert si_loss(EXAMPLE, ENDOWMENT, amounts) == pytest.approx([0, 0, 0])
    assert fd_loss(EXAMPLE, ENDOWMENT, amounts[:2]) == pytest.approx([0, 0.0546], abs=1e-7)
    assert ce_loss(EXAMPLE, ENDOWMENT, amounts[:2], np.full((2, 2), 0.5)) == pytest.approx(
        [0, 0.698], abs=1e-8
    )


def test_an_efficient_but_unfair_allocation_has_only_its_si_loss():
    all_to_one = np.array([[[1.0, 1], [0, 0], [0, 0]]])

    assert pe_loss(EXAMPLE, np.ones(2), all_to_one) == pytest.approx(0, abs=1e-7)
    assert fd_loss(EXAMPLE, ENDOWMENT, all_to_one) == pytest.approx(0.14 + 0.19)


def test_the_ce_loss_caps_demand_at_the_capacity():
    # The second resource is free. The third agent spends its 0.1 on the first, and all take the second.
    loss = ce_loss(EXAMPLE, ENDOWMENT, np.zeros((1, 3, 2)), np.array([[1.0, 0.0]]))
    assert loss == pytest.approx((0.045 + 1) + (0.09 + 1) + (0.1 + 0.1))


@pytest.mark.parametrize(("family", "shape"), SHAPES)
def test_the_ce_loss_matches_a_scan_of_the_budget_lines(family, shape):
    rng = np.random.default_rng(1)
    utilities, (endowment, amounts) = (
        family(rng.uniform(0.1, 1, (4, 2)), shape),
        random_allocations(rng, 2, 4, 2),
    )
    prices = np.array([0.15, 0.85])
    budgets = endowment @ prices
    first = np.linspace(0, 1, 20_001)[:, None] * np.minimum(budgets / prices[0], 1)
    bundles = np.stack([first, np.clip((budgets - prices[0] * first) / prices[1], 0, 1)], axis=-1)
    scanned = np.maximum(
        utilities_by_round(utilities, bundles).max(axis=0) - utilities.utility(amounts), 0
    ).sum()

    assert ce_loss(utilities, endowment, amounts[None], prices[None]) == pytest.approx(scanned, abs=1e-5)


@pytest.mark.parametrize(("family", "shape"), SHAPES)
def test_the_pe_loss_matches_its_definition_on_a_scan_of_the_front(family, shape):
    rng = np.random.default_rng(2)
    utilities, amounts = family(rng.uniform(0.1, 1, (2, 2)), shape), random_allocations(rng, 6, 2, 2)
    first = np.stack(np.meshgrid(*[np.linspace(0, 1, 501)] * 2), axis=-1).reshape(-1, 2)
    attainable = utilities_by_round(utilities, np.stack([first, 1 - first], axis=1))
    attainable = attainable[np.lexsort(-attainable.T[::-1])]
    front = attainable[attainable[:, 1] >= np.maximum.accumulate(attainable[:, 1])]
    scanned = [
        np.maximum(front - held, 0).sum(axis=1).min() for held in utilities_by_round(utilities, amounts)
    ]

    assert pe_loss(utilities, np.ones(2), amounts) == pytest.approx(scanned, abs=1e-3)


@pytest.mark.parametrize("amdahl", [False, True])
def test_each_convex_program_agrees_with_cvxpy_in_any_units(amdahl):
    rng = np.random.default_rng(3)
    theta, capacity, unit = rng.uniform(0.1, 1, (5, 3)), np.array([4, 2.0**33, 1]), np.array([1, 2.0**32, 1])
    amounts = random_allocations(rng, 1, 5, 3) * capacity
    utilities = Utilities.amdahl(theta, 0.2, unit) if amdahl else Utilities.ces(theta, 0.5, unit)
    held, link = utilities.utility(amounts[0]), 1 if amdahl else 2

    s = cp.Variable((5, 3), nonneg=True)
    phi = (1 - 0.2 * cp.inv_pos(0.2 + 0.8 * s)) / 0.8 if amdahl else cp.sqrt(s)
    values = cp.sum(cp.multiply(theta, phi), axis=1)
    rules = [values >= held ** (1 / link), cp.sum(s, axis=0) <= capacity / unit]
    best = np.array([cp.Problem(cp.Maximize(values[i]), rules).solve(cp.CLARABEL) for i in range(5)])

    assert best_gains(utilities, capacity, amounts)[0][0] == pytest.approx(best**link - held, abs=1e-5)


@pytest.mark.parametrize("economy", ECONOMIES.values(), ids=ECONOMIES)
def test_an_equilibrium_has_no_loss(economy):
    market = economy.true_market(np.random.default_rng(4))
    answer = solve(market)
    played = market.utilities, market.endowment, answer.allocation[None]

    assert ce_loss(*played, answer.prices[None]) == pytest.approx(0, abs=1e-6)
    assert fd_loss(*played) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("rho", [0, -1e-9, -0.5, -3, -10])
def test_the_pe_loss_of_like_complements_is_what_the_whole_pool_would_add(rho):
    """With one homogeneous utility for all, efficient utilities are those that sum to the whole pool's."""
    utilities = Utilities.ces(np.tile([0.2, 0.3, 0.5], (4, 1)), rho, [1, 2.0**32, 1])
    capacity = np.array([4, 2.0**33, 1])
    shares = random_allocations(np.random.default_rng(5), 4, 4, 3)
    shares[0, 0, 0], shares[0, 1, 0] = 0, shares[0, :2, 0].sum()  # one tenant lacks a complement
    held = utilities_by_round(utilities, shares * capacity).sum(axis=1)

    loss = pe_loss(utilities, capacity, shares * capacity)

    assert loss == pytest.approx(utilities.utility(np.tile(capacity, (4, 1)))[0] - held, abs=1e-5)


def test_each_convex_program_agrees_with_cvxpy_in_a_mixture_with_zeros():
    theta = np.array([[0.25, 0.75, 0], [0.2, 0.3, 0.5], [0, 1, 2], [1, 0, 1]])
    phi = np.array([[[0.5, 0], [0, 0.2], [0, 0.1]]])
    utilities = Utilities.stacked(
        [Utilities.ces(theta[:3], [0, -1, 1]), Utilities.general(theta[3:], phi, np.zeros((1, 3)))]
    )
    amounts = random_allocations(np.random.default_rng(6), 1, 4, 3)
    held = utilities.utility(amounts[0])

    x = cp.Variable((4, 3), nonneg=True)
    values = cp.hstack(
        [
            cp.geo_mean(x[0, :2], [1, 3]),
            cp.harmonic_mean(x[1] / theta[1]) / 3,
            x[2] @ theta[2],
            cp.sqrt(x[3, 0]) + cp.log(1 + x[3, 2] / 0.1),
        ]
    )
    rules = [values >= held, cp.sum(x, axis=0) <= 1]
    best = np.array([cp.Problem(cp.Maximize(values[i]), rules).solve(cp.CLARABEL) for i in range(4)])

    assert best_gains(utilities, np.ones(3), amounts)[0][0] == pytest.approx(best - held, abs=1e-5)


def test_with_zero_theta_the_pe_loss_is_exact_or_refused():
    # The first tenant's tenth of the second resource is worth 0.4 to the other, which can pay for it.
    traders = Utilities.ces(np.array([[1.0, 0], [1, 4]]), 1.0)
    assert pe_loss(traders, np.ones(2), np.array([[[0.2, 0.1], [0.8, 0.9]]])) == pytest.approx(0.4, abs=1e-7)

    # The first tenant is sated, so its axis gives 0. The only efficient allocation is 0.5 away.
    with pytest.raises(InputError, match="round 1 is only known to be at least"):
        pe_loss(Utilities.ces(np.eye(2), 1.0), np.ones(2), np.array([[[1, 0.5], [0, 0.5]]]))


@pytest.mark.parametrize("link", [(Link.POWER, 2.5, 0), (Link.LOGISTIC, 3, 1)])
def test_the_pe_loss_refuses_utilities_that_are_not_concave(link):
    utilities = Utilities.general(np.ones((2, 2)), np.full((2, 2, 2), [0.5, 0]), np.array([link] * 2))
    with pytest.raises(InputError, match="needs concave utilities"):
        pe_loss(utilities, np.ones(2), np.full((1, 2, 2), 0.5))
