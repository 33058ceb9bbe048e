"""The general family, against its formulas written out, and against CVXPY."""

from dataclasses import replace

import cvxpy as cp
import httpx
import numpy as np
import pytest
from scipy.optimize import least_squares

from tests.support.learning import Cluster, past_measurements
from tests.support.pools import Run, changed, pool_of, tenants_of
from walras.client import Client
from walras.epoch import estimate
from walras.learning.paper.estimator import fit
from walras.learning.paper.settings import PaperSettings
from walras.market.general import Link
from walras.market.utilities import Family

GI = 2**30
POOL = pool_of(64, 256 * GI, 8, unit=[4, GI, 1])
PHI = [[0.5, 0], [0, 32 * GI], [-1, 2]]
THETA = np.array([[0.5, 0.8, 1.7], [1.0, 0.3, 0.6]])
LINKS = {
    "identity": ((Link.IDENTITY, 0, 0), lambda z: z),
    "convex power": ((Link.POWER, 2, 0), np.square),
    "concave power": ((Link.POWER, 0.5, 0), np.sqrt),
    "logistic": ((Link.LOGISTIC, 3, 500), lambda z: 500 / (1 + np.exp(3 - z))),
    "saturating": ((Link.SATURATING, 0, 500), lambda z: 500 * z / (1 + z)),
}
each_link = pytest.mark.parametrize(("link", "mu"), LINKS.values(), ids=LINKS)

RESOURCES = {
    "cpu": {"capacity": 64, "unit": 4},
    "memory": {"capacity": "256Gi", "unit": "1Gi"},
    "gpu": {"capacity": 8},
}
CURVES = {
    "cpu": {"kind": "power", "exponent": 0.5},
    "memory": {"kind": "log", "scale": "32Gi"},
    "gpu": {"kind": "saturating", "scale": 2},
}
LOGISTIC = {"family": "general", "phi": CURVES, "link": {"kind": "logistic", "midpoint": 3, "ceiling": 500}}


def phi_of(amounts):
    cpu, memory, gpu = np.moveaxis(amounts, -1, 0)
    return np.stack([np.sqrt(cpu / 4), np.log(1 + memory / (32 * GI)), gpu / (gpu + 2)], axis=-1)


def general(link, **columns):
    return tenants_of(2, 3, family=Family.GENERAL, phi=PHI, link=link, **columns)


def truth_under(mu):
    return lambda amounts: mu((THETA * phi_of(amounts)).sum(axis=1))


def equilibrium(link):
    return Run().epoch(POOL, general(link, theta=THETA)).equilibrium


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as connected:
        yield connected


def solved(server, tenants):
    market, headers = (
        {"resources": RESOURCES, "tenants": tenants},
        {"Authorization": f"Bearer {server.token}"},
    )
    return httpx.post(f"{server.url}/v1/equilibrium", json=market, headers=headers, timeout=120).json()


def test_each_tenant_holds_what_cvxpy_buys_at_the_published_prices(server):
    tenants = [
        {"name": name, "utility": LOGISTIC | {"theta": dict(zip(RESOURCES, theta, strict=True))}}
        for name, theta in zip("ab", THETA.tolist(), strict=True)
    ]

    epoch = solved(server, tenants)

    held = np.array([[row["amounts"][name] for name in RESOURCES] for row in epoch["allocations"]])
    prices = np.array([epoch["prices"][name] for name in RESOURCES])
    assert held.sum(axis=0) == pytest.approx(POOL.capacity)
    for theta, bundle in zip(THETA, held, strict=True):
        s = cp.Variable(3, nonneg=True)
        value = theta @ cp.hstack([cp.sqrt(s[0]), cp.log(1 + s[1] / 32), 1 - 2 * cp.inv_pos(s[2] + 2)])
        budget = prices @ (POOL.capacity / POOL.unit) / 2
        best = cp.Problem(cp.Maximize(value), [prices @ s <= budget]).solve(cp.CLARABEL)
        assert theta @ phi_of(bundle) == pytest.approx(best, rel=1e-5)
        assert bundle / POOL.unit == pytest.approx(s.value, rel=5e-3)


@each_link
def test_a_given_theta_is_described_through_its_link(link, mu):
    run, tenants = Run(), general(link, theta=THETA)
    epoch = run.epoch(POOL, tenants)

    described, truth = estimate(POOL, tenants, run.state, 0), truth_under(mu)

    gain = truth(epoch.amounts) / truth(epoch.entitlement)
    assert epoch.predicted_gain == pytest.approx(gain) and described.gain.value == pytest.approx(gain[0])
    assert described.curves.value[2, 0] == pytest.approx(truth(epoch.amounts * [1, 1, 0])[0])


@each_link
@pytest.mark.parametrize("minimize", [False, True])
def test_the_paper_learner_recovers_theta_and_the_equilibrium_from_exact_feedback(link, mu, minimize):
    pool, truth = replace(POOL, learner="paper", paper=PaperSettings(alpha_multiplier=0)), truth_under(mu)
    cluster = Cluster(pool, general(link, minimize=minimize), truth, noise=0)
    if minimize:
        cluster.truth = lambda amounts: 1 / np.where(amounts.any(axis=1), truth(amounts), np.nan)

    amounts = cluster.run(5)[-1]

    assert amounts / POOL.capacity == pytest.approx(equilibrium(link) / POOL.capacity, abs=1e-3)
    assert cluster.estimate().theta.value == pytest.approx(THETA[0], rel=1e-3)
    assert cluster.last.predicted_gain == pytest.approx(
        truth(amounts) / truth(cluster.last.entitlement), rel=1e-3
    )


@pytest.mark.parametrize("name", ["logistic", "saturating"])
def test_under_a_ceiling_the_estimate_is_scipys_solution_of_the_formula(name):
    (link, mu), rng = LINKS[name], np.random.default_rng(0)
    phi = rng.uniform(0, 1, (60, 3))
    value = mu(phi @ [4, 0, 3]) + rng.normal(0, 100, 60)  # some lie above the ceiling
    whitener = np.linalg.inv(np.linalg.cholesky(phi.T @ phi))
    expected = least_squares(
        lambda theta: whitener @ phi.T @ (mu(phi @ theta) - value), np.ones(3), bounds=(0.01, np.inf)
    )

    fitted = fit(np.zeros(60, np.int64), phi, value, np.ones(1), 0.01, np.array([link], float))

    assert fitted.theta[0] == pytest.approx(expected.x, rel=1e-3)
    assert np.linalg.inv(whitener) @ expected.jac == pytest.approx(fitted.slope[0], rel=1e-2)


@pytest.mark.parametrize("seed", range(10))
def test_wild_reports_leave_a_finite_estimate_under_any_link(seed):
    rng, link = np.random.default_rng(seed), np.array([each for each, _ in LINKS.values()], float)
    phi = rng.choice([0, 1e-12, 0.5, 1, 1e4], (25, 3))
    value = rng.choice([-1e100, -1, 0, 1e-300, 0.3, 500, 1e100], 25)

    theta = fit(rng.integers(0, 5, 25), phi, value, np.array([1, 0.1, 10, 1, 1]), 0.01, link).theta

    assert np.isfinite(theta).all() and (theta >= 0.01).all()


@each_link
def test_the_safe_learner_recovers_the_proportions_of_theta(link, mu):
    cluster = Cluster(POOL, general(link), lambda amounts: np.full(2, np.nan))
    bundles = cluster.rng.uniform(0, 1, (600, 3)) ** 2 * POOL.capacity
    values = mu(phi_of(bundles) @ THETA[0]) * cluster.rng.normal(1, 0.02, 600)
    cluster.reports = past_measurements(0, bundles, values)
    cluster.run(1)

    described = cluster.estimate()

    assert described.shape == "general"
    assert described.theta.value == pytest.approx(THETA[0] / THETA[0].sum(), abs=0.02)
    assert described.noise == pytest.approx(0.02, abs=0.005), "the link explains all but the noise"


@pytest.mark.parametrize("name", ["identity", "logistic"])
def test_the_safe_learner_trades_to_the_equilibrium(name):
    link, mu = LINKS[name]
    amounts = Cluster(POOL, general(link), truth_under(mu), noise=0.01).run(80)[-20:].mean(axis=0)
    assert amounts / POOL.capacity == pytest.approx(equilibrium(link) / POOL.capacity, abs=0.04)


@pytest.mark.parametrize("wrong", [{"link": LINKS["saturating"][0]}, {"phi": [1, 0]}], ids=["link", "phi"])
def test_a_corrected_shape_is_fitted_to_the_same_reports(wrong):
    link, mu = LINKS["logistic"]
    tenants = general(link)
    declared = changed(tenants, **wrong)
    declared.phi[1], declared.link[1] = PHI, link
    cluster = Cluster(replace(POOL, learner="paper"), declared, truth_under(mu), noise=0)
    cluster.run(5)
    assert cluster.estimate().theta.value != pytest.approx(THETA[0], rel=0.1)

    cluster.tenants = tenants
    assert cluster.estimate().theta is None, "a fit to another shape is not shown"
    cluster.run(1)

    assert cluster.estimate().theta.value == pytest.approx(THETA[0], rel=1e-3)


@pytest.mark.parametrize("learner", ["safe", "paper"])
def test_a_tenant_that_declares_its_shape_later_is_refitted_from_stored_reports(client, learner):
    pool, rng = f"general-{learner}", np.random.default_rng(0)
    client.put_pool(pool, {"resources": RESOURCES, "epoch_seconds": None, "learner": learner})
    client.put_tenants(pool, [{"name": name, "utility": {"family": "linear"}} for name in "ab"])
    bundles = rng.uniform(0, 1, (200, 3)) ** 2 * POOL.capacity
    values = LINKS["logistic"][1](phi_of(bundles) @ THETA[0])
    client.report_many(
        pool,
        (
            {"tenant": "a", "used": dict(zip(RESOURCES, bundle, strict=True)), "value": value}
            for bundle, value in zip(bundles.tolist(), values.tolist(), strict=True)
        ),
    )
    client.run_epoch(pool)

    client.put_tenants(pool, [{"name": "a", "utility": LOGISTIC}])
    client.run_epoch(pool)

    theta = np.array([client.estimate(pool, "a")["theta"][name]["value"] for name in RESOURCES])
    assert theta / theta.sum() == pytest.approx(THETA[0] / THETA[0].sum(), abs=0.03)


@pytest.mark.parametrize(
    ("utility", "said"),
    [
        ({"family": "linear", "phi": {}}, "`phi` belongs to the family 'general'"),
        ({"phi": {"cpu": {"kind": "log"}}}, "utility.phi.cpu: the kind 'log' needs `scale`"),
        ({"phi": {"cpu": {"kind": "power", "exponent": 2}}}, "utility.phi.cpu.exponent"),
        ({"phi": {"disk": CURVES["cpu"]}}, "utility.phi.disk: the pool has no such resource"),
        ({"phi": {"memory": {"kind": "log", "scale": "512m"}}}, "Did you mean '512Mi'"),
        ({"link": {"kind": "identity", "ceiling": 1}}, "the kind 'identity' has no `ceiling`"),
    ],
)
def test_a_bad_shape_is_refused_by_name(server, utility, said):
    tenant = {"name": "a", "utility": {"family": "general", "theta": {"cpu": 1}} | utility}
    refusal = solved(server, [tenant])
    assert refusal["status"] == 422 and said in refusal["detail"]
