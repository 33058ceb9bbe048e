import numpy as np
import pytest

from walras.errors import InputError
from walras.learning.paper.opening import opening_shares
from walras.learning.paper.sampling import alpha_at, delta_at, sample
from walras.learning.paper.settings import PaperSettings


def test_samples_have_the_covariance_alpha_squared_q_inverse():
    design = np.array([[9.0, 4.0, 1.0], [4.0, 3.0, 0.5], [1.0, 0.5, 2.0]])
    mean, count = np.array([0.2, 0.3, 0.5]), 100_000

    draws = sample(np.tile(mean, (count, 1)), np.tile(design, (count, 1, 1)), 0.7, np.random.default_rng(0))

    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.01)
    assert np.cov(draws.T) == pytest.approx(0.49 * np.linalg.inv(design), abs=0.005)


def test_alpha_is_the_printed_equation():
    # kappa = 3 + 2 ln 7 = 6.8918, and alpha^2 = 4 * 47.497 * 0.0025 * 3 * ln 100 * ln 6000 = 57.086
    assert alpha_at(PaperSettings(horizon=2000), t=100, tenants=5, resources=3) ** 2 == pytest.approx(
        57.086, abs=2e-3
    )
    scaled = PaperSettings(horizon=2000, sigma=0.1, c_mu=4, alpha_multiplier=0.2)
    assert alpha_at(scaled, t=100, tenants=5, resources=3) ** 2 == pytest.approx(0.57086, abs=2e-5)


def test_the_anytime_schedule_spends_a_third_of_delta_over_all_tenants_and_rounds():
    spent = 5 * sum(delta_at(PaperSettings(delta=0.06), t, tenants=5) for t in range(1, 10_000))
    assert spent == pytest.approx(0.02, rel=1e-3)


@pytest.mark.parametrize(("n", "m"), [(5, 3), (2, 4), (3, 3), (1, 1)])
def test_in_a_sub_phase_each_tenant_holds_each_resource_alone_once(n, m):
    rounds = np.array([opening_shares(t + 1, n, m) for t in range(max(n, m))])

    assert rounds.sum(axis=1).max() == 1
    for held in rounds.transpose(1, 0, 2):
        assert held.sum(axis=1).max() == 1
        assert (held.T @ held == np.eye(m)).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sub_phases", 0),
        ("sigma", -1),
        ("delta", 1),
        ("horizon", 1),
        ("theta_min", 0),
        ("c_mu", float("nan")),
    ],
)
def test_a_bad_setting_is_named_with_its_range(name, value):
    with pytest.raises(InputError, match=rf"^{name} must be from \S+ to \S+, not"):
        PaperSettings(**{name: value})
