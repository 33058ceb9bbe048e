import numpy as np
import pytest
from scipy.optimize import least_squares

from walras.learning.paper.estimator import fit

THETA_MIN = 0.01


def reports(rng, theta, rho, count, noise):
    """Of all tenants, interleaved."""
    tenant = np.arange(count * len(theta)) % len(theta)
    phi = rng.uniform(0, 1, (len(tenant), theta.shape[1])) ** rho[tenant, None]
    value = (theta[tenant] * phi).sum(axis=1) ** (1 / rho[tenant]) + rng.normal(0, noise, len(tenant))
    return tenant, phi, value


def by_the_papers_formula(phi, value, rho):
    eigenvalues, vectors = np.linalg.eigh(phi.T @ phi)

    def in_the_inverse_norm(theta):
        return vectors.T @ (phi.T @ ((phi @ theta) ** (1 / rho) - value)) / np.sqrt(eigenvalues)

    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
    return least_squares(
        in_the_inverse_norm, np.full(phi.shape[1], 0.3), bounds=(THETA_MIN, np.inf), **tight
    ).x


@pytest.mark.parametrize("count", [6, 200])
@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_is_scipys_solution_of_the_formula(seed, count):
    rng = np.random.default_rng(seed)
    rho = np.array([1, 1, 0.75, 0.5, 0.5, 0.3])
    theta = rng.uniform(0.2, 0.6, (6, 3))
    theta[[1, 4], 0] = 0  # outside Theta, so that the projection matters
    tenant, phi, value = reports(rng, theta, rho, count, noise=0.05)

    fitted = fit(tenant, phi, value, rho, THETA_MIN)

    for i in range(6):
        own = tenant == i
        assert fitted.theta[i] == pytest.approx(by_the_papers_formula(phi[own], value[own], rho[i]), abs=2e-4)
        assert fitted.design[i] == pytest.approx(phi[own].T @ phi[own], abs=1e-5)


def test_the_projection_is_in_the_norm_of_q_and_not_a_clip():
    phi, value = np.array([[1.0, 1.0], [1.0, 0.0]]), np.array([0.5, 1.0])  # unbounded, theta is (1, -0.5)

    theta = fit(np.zeros(2, np.int64), phi, value, np.ones(1), THETA_MIN).theta

    assert theta[0] == pytest.approx([(1.5 - THETA_MIN) / 2, THETA_MIN], abs=1e-5)


@pytest.mark.parametrize("rho", [1, 0.5, 0.05])
@pytest.mark.parametrize("scale", [1, 1e12])
def test_exact_feedback_gives_theta_back_at_any_scale(rho, scale):
    rng, rho = np.random.default_rng(0), np.array([rho], float)
    theta = np.array([[0.2, 0.3, 0.5]])
    tenant, phi, value = reports(rng, theta, rho, count=300, noise=0)

    assert fit(tenant, phi, value * scale, rho, THETA_MIN).theta == pytest.approx(
        theta * scale**rho, rel=1e-4
    )


@pytest.mark.parametrize("seed", range(20))
def test_wild_reports_leave_a_finite_estimate_within_bounds(seed):
    rng = np.random.default_rng(seed)
    rho, count = rng.choice([1, 0.5, 0.01, 1e-6], 5), rng.integers(0, 30)
    phi = rng.choice([0, 1e-12, 0.5, 1, 1e4], (count, 3))
    value = rng.choice([-1e100, -1, 0, 1e-300, 0.3, 1e100], count)

    theta = fit(rng.integers(0, 5, count), phi, value, rho, THETA_MIN).theta

    assert np.isfinite(theta).all() and (theta >= THETA_MIN).all()
