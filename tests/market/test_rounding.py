from decimal import Decimal

import numpy as np
import pytest

from walras.market.groups import Groups
from walras.market.rounding import TENURE, round_down, round_in_turns


def rounded(shares_by_epoch, step, capacity):
    held = remainder = np.zeros_like(shares_by_epoch[0])
    history = []
    for shares in shares_by_epoch:
        held, remainder = round_in_turns(
            shares, np.array(step, float), np.array(capacity, float), held, remainder
        )
        history.append(held)
    return np.array(history)


def test_round_down_agrees_with_decimal_arithmetic():
    for step in ("0.001", "0.1", "0.25", "3", "1048576"):
        for count in (*range(200), 123456789):
            exact = Decimal(step) * count
            amounts = np.array([[float(exact)], [float(exact + Decimal(step) * Decimal("0.99"))]])
            assert round_down(amounts, np.array([float(step)])).ravel().tolist() == [float(exact)] * 2


def test_one_device_goes_round_in_runs():
    history = rounded(np.full((300, 3, 1), 1 / 3), [1], [1])[..., 0]
    assert (history.sum(axis=1) == 1).all()
    assert history.sum(axis=0) == pytest.approx([100] * 3, abs=TENURE)
    assert np.count_nonzero(np.diff(history.argmax(axis=1))) < 60


def test_a_step_that_is_only_partly_wanted_is_held_part_of_the_time():
    history = rounded(np.full((300, 2, 1), 1 / 3), [1], [1])[..., 0]
    assert history.sum(axis=1).max() == 1
    assert history.sum(axis=0) == pytest.approx([100] * 2, abs=2 * TENURE)


@pytest.mark.parametrize("seed", range(5))
def test_changing_shares_are_right_over_time(seed):
    rng = np.random.default_rng(seed)
    step, capacity = np.array([1, 0.5, 0]), np.array([7, 20, 3])
    shares = rng.dirichlet(np.full(12, 0.5), (400, 3)).transpose(0, 2, 1) * capacity
    history = rounded(shares, step, capacity)
    assert np.allclose(history.sum(axis=1), capacity)
    assert (history[..., :2] % step[:2] == 0).all()
    assert (np.abs(history - shares) <= step).all()
    assert (np.abs((history - shares).cumsum(axis=0)) <= 2 * TENURE * step).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_sum_of_a_group_is_rounded_as_well_as_its_members(seed):
    rng = np.random.default_rng(seed)
    jobs = rng.integers(1, 6, (10, 1))
    shares = rng.dirichlet(np.ones(3), 10) * jobs
    groups, capacity = Groups(np.ones((1, 3), bool), jobs * 1.0), np.ceil(shares.sum(axis=0))
    held = remainder = np.zeros_like(shares)
    for _ in range(40):
        held, remainder = round_in_turns(shares, np.ones(3), capacity, held, remainder, groups)
        assert (held.sum(axis=0) <= capacity).all() and (np.abs(held - shares) < 1).all()
        assert held.sum(axis=1).tolist() == jobs[:, 0].tolist()
