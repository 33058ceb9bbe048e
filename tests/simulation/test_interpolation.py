from itertools import product

import numpy as np
import pytest

from walras.errors import InputError
from walras.simulation.profiles.interpolation import METHODS, Samples, method_for

ALONE = {(1, 0): 10, (2, 0): 16, (4, 0): 20, (0, 2): 6, (0, 4): 5}
SWEEPS = {(2, 8): 100, (1, 8): 60, (4, 8): 150, (2, 4): 50, (2, 16): 110}
GRID = {(x, y): x * y + x for x, y in product((1, 2, 4), (1, 2, 3))}
PLANE = {(x, y): 2 * x + 3 * y for x, y in np.random.default_rng(0).uniform(1, 9, (60, 2)).tolist()}


def samples_of(points, stepped=(False, False), quota=(2, 2)):
    amounts, values = np.array(list(points), float), np.array(list(points.values()), float)
    return Samples(amounts, values, np.array(stepped), np.array(quota, float))


def at(profile, *bundle):
    return float(profile(np.array(bundle, float)))


@pytest.mark.parametrize(
    ("points", "method"),
    [
        ({(1, 0): 3, (0, 1): 5}, "linear"),
        (ALONE, "curves"),
        (SWEEPS, "sweeps"),
        (GRID, "grid"),
        ({**GRID, (1.3, 2.7): 5, (3.1, 1.1): 6}, "grid"),
        (PLANE, "scattered"),
        ({(2, 8): 5}, "scattered"),
        ({(1, 2): 1, (2, 4): 2, (4, 8): 3}, "scattered"),
    ],
)
def test_the_method_follows_the_rows_and_reproduces_them(points, method):
    samples = samples_of(points)
    assert method_for(samples) == method
    profile = METHODS[method](samples)
    kept = samples_of(GRID) if method == "grid" else samples
    np.testing.assert_allclose(profile(kept.amounts), kept.values)
    assert at(profile, 0, 0) == 0


@pytest.mark.parametrize(
    ("method", "points", "bundle", "expected"),
    [
        ("linear", ALONE, (5, 1), 5 * 10 + 3),
        ("curves", ALONE, (3, 1), 18 + 3),
        ("curves", ALONE, (99, 99), 20 + 5),
        ("sweeps", SWEEPS, (4, 4), 100 * 1.5 * 0.5),
        ("sweeps", SWEEPS, (1.5, 12), 100 * 0.8 * 1.05),
        ("grid", GRID, (3, 1.5), 3 * 1.5 + 3),
        ("grid", GRID, (0.5, 3), 2),
        ("grid", GRID, (9, 9), 16),
        ("scattered", PLANE, (5, 4), 22),
        ("scattered", PLANE, (99, 99), max(PLANE.values())),
        ("scattered", PLANE, (0, 5), 0),
    ],
)
def test_between_and_beyond_the_measurements(method, points, bundle, expected):
    assert at(METHODS[method](samples_of(points)), *bundle) == pytest.approx(expected)


def test_a_stepped_resource_counts_only_at_its_measured_levels():
    profile = METHODS["grid"](samples_of(GRID, stepped=(False, True)))
    assert [at(profile, 3, memory) for memory in (0.99, 1, 1.99, 2, 50)] == [0, 6, 6, 9, 12]


def test_a_hole_in_a_grid_is_bridged_within_its_level():
    holed = {bundle: value for bundle, value in GRID.items() if bundle != (2, 2)}
    assert at(METHODS["grid"](samples_of(holed, stepped=(False, True))), 2, 2) == GRID[2, 2]


@pytest.mark.parametrize("stray", [(1, 4), (3, 4)])
def test_a_level_that_was_hardly_tried_is_no_cliff(stray):
    profile = METHODS["grid"](samples_of({**GRID, stray: 4}, stepped=(False, True)))
    assert at(profile, 4, 4) == GRID[4, 3]


@pytest.mark.parametrize("method", ["linear", "curves", "sweeps"])
def test_a_method_that_does_not_fit_the_rows_is_refused(method):
    with pytest.raises(InputError, match="its rows"):
        METHODS[method](samples_of(GRID))
