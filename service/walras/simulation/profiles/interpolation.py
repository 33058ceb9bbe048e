"""Ways to extend a workload's measurements to the bundles that nobody measured."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from walras.arrays import Floats, Mask
from walras.errors import InputError
from walras.simulation.scenario import Profile

MAX_SCATTERED_RESOURCES = 5


@dataclass(frozen=True)
class Samples:
    """One workload's measurements, each bundle once."""

    amounts: Floats  # (k, m)
    values: Floats  # (k,)
    stepped: Mask  # (m,), where more is of no use until the next measured level is reached
    quota: Floats  # (m,), the tenant's entitlement

    def where(self, rows: Mask) -> "Samples":
        return Samples(self.amounts[rows], self.values[rows], self.stepped, self.quota)

    @property
    def used(self) -> list[int]:
        """The resources that the workload ever held, stepped ones first."""
        return sorted(np.flatnonzero(self.amounts.any(axis=0)).tolist(), key=lambda j: not self.stepped[j])

    @property
    def one_resource_a_row(self) -> bool:
        return bool(((self.amounts > 0).sum(axis=1) <= 1).all())


@dataclass(frozen=True)
class Curve:
    """Performance along one resource: 0 at 0 unless measured there, and flat past the last point."""

    resource: int
    levels: Floats
    values: Floats
    stepped: bool

    @classmethod
    def through(cls, samples: Samples, resource: int) -> "Curve":
        order = np.argsort(samples.amounts[:, resource])
        levels, values = samples.amounts[order, resource], samples.values[order]
        if levels[0] > 0:
            levels, values = np.append(0.0, levels), np.append(0.0, values)
        return cls(resource, levels, values, bool(samples.stepped[resource]))

    def __call__(self, bundles: Floats) -> Floats:
        held = bundles[..., self.resource]
        if self.stepped:
            return self.values[np.searchsorted(self.levels, held, side="right") - 1]
        return np.interp(held, self.levels, self.values)


@dataclass(frozen=True)
class Linear:
    rates: Floats  # (m,)

    def __call__(self, bundles: Floats) -> Floats:
        return bundles @ self.rates


@dataclass(frozen=True)
class Sum:
    parts: list[Profile]

    def __call__(self, bundles: Floats) -> Floats:
        return sum((part(bundles) for part in self.parts), np.zeros(bundles.shape[:-1]))


@dataclass(frozen=True)
class Product:
    """Each part scales the performance of the bundle that they all pass through."""

    base: float
    parts: list[Profile]

    def __call__(self, bundles: Floats) -> Floats:
        return self.base * np.prod([part(bundles) / self.base for part in self.parts], axis=0)


@dataclass(frozen=True)
class NestedGrid:
    """A profile over the other resources for each level of one resource."""

    height: Curve  # from the amount to the layer's index, with a fraction between two layers
    layers: list[Profile]

    def __call__(self, bundles: Floats) -> Floats:
        height = self.height(bundles)
        result = np.zeros(np.shape(height))
        for index in np.unique([np.floor(height), np.ceil(height)]):
            result += np.maximum(1 - np.abs(height - index), 0) * self.layers[int(index)](bundles)
        return result


@dataclass(frozen=True)
class Triangulated:
    resources: list[int]
    largest: Floats
    surface: Callable[[Floats], Floats]  # over the unit cube

    def __call__(self, bundles: Floats) -> Floats:
        inside = np.minimum(bundles[..., self.resources] / self.largest, 1)
        return self.surface(inside.reshape(-1, len(self.resources))).reshape(bundles.shape[:-1])


def linear(samples: Samples) -> Profile:
    """Many copies of the smallest job measured on each resource."""
    rates = np.zeros(len(samples.quota))
    for curve in _lone_curves(samples):
        rates[curve.resource] = curve.values[1] / curve.levels[1]
    return Linear(rates)


def curves(samples: Samples) -> Profile:
    """One job on each resource, scaled along its measured curve."""
    return Sum(list(_lone_curves(samples)))


def sweeps(samples: Samples) -> Profile:
    """Each resource was varied in turn from one base bundle; their effects multiply."""
    base = _base_of_sweeps(samples)
    if base is None:
        raise InputError("its rows do not vary one resource at a time from one working bundle")
    differs = samples.amounts != samples.amounts[base]
    along = [samples.where(differs[:, j] | ~differs.any(axis=1)) for j in samples.used]
    return Product(float(samples.values[base]), list(map(Curve.through, along, samples.used)))


def grid(samples: Samples) -> Profile:
    """Resource by resource between the measured levels, so that a grid may have holes."""
    return _nested(samples, samples.used)


def scattered(samples: Samples) -> Profile:
    """Linear within the Delaunay triangles of the measurements and the corners of the box around them."""
    used = samples.used
    if len(used) == 1:
        return grid(samples)
    if len(used) > MAX_SCATTERED_RESOURCES:
        raise InputError(f"scattered points may span {MAX_SCATTERED_RESOURCES} resources, not {len(used)}")
    largest = samples.amounts[:, used].max(axis=0)
    points = samples.amounts[:, used] / largest
    corners = np.array([c for c in product((0.0, 1.0), repeat=len(used)) if (points != c).any(axis=1).all()])
    corners = corners.reshape(-1, len(used))
    # A corner is credited with the best measured bundle that fits inside it.
    credit = [samples.values[(points <= corner).all(axis=1)].max(initial=0) for corner in corners]
    surface = LinearNDInterpolator(np.vstack([points, corners]), np.append(samples.values, credit), 0.0)
    return Triangulated(used, largest, surface)


METHODS = {method.__name__: method for method in (linear, curves, sweeps, grid, scattered)}


def method_for(samples: Samples) -> str:
    """The method that suits the way in which the workload was measured."""
    if samples.one_resource_a_row:
        return "curves" if (samples.amounts > 0).sum(axis=0).max() > 1 else "linear"
    if len(samples.values) > 1 and _base_of_sweeps(samples) is not None:
        return "sweeps"
    return "grid" if _is_grid(samples.amounts) else "scattered"


def _is_grid(amounts: Floats) -> bool:
    """Whether most rows lie on levels that recur, and fill a good part of the grid that those levels span."""
    on_grid, cells = np.ones(len(amounts), bool), 1.0
    for column in amounts.T:
        _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
        recurs = counts >= max(2, counts.max() / 3)
        on_grid &= recurs[level]
        cells *= recurs.sum()
    return bool(on_grid.mean() >= 2 / 3 and on_grid.sum() >= cells / 2)


def _lone_curves(samples: Samples) -> list[Curve]:
    if not samples.one_resource_a_row:
        raise InputError("some of its rows hold several resources at once")
    return [Curve.through(samples.where(samples.amounts[:, j] > 0), j) for j in samples.used]


def _base_of_sweeps(samples: Samples) -> int | None:
    """The working bundle that differs from every other one in a single resource."""
    # Such a bundle differs so from the first row, which leaves few to try.
    near_first = (samples.amounts != samples.amounts[0]).sum(axis=1) <= 1
    for row in np.flatnonzero(near_first & (samples.values > 0)):
        if (samples.amounts != samples.amounts[row]).sum(axis=1).max() <= 1:
            return int(row)
    return None


def _nested(samples: Samples, resources: list[int]) -> Profile:
    first, *others = resources
    if not others:
        return Curve.through(samples, first)
    column = samples.amounts[:, first]
    slices = {level: samples.where(column == level) for level in np.unique(column).tolist()}
    layers = {level: _nested(slices[level], others) for level in _well_measured(slices, others)}
    if 0 not in layers:
        layers = {0.0: Sum([])} | layers
    indices = np.arange(len(layers), dtype=float)
    height = Curve(first, np.array(list(layers)), indices, bool(samples.stepped[first]))
    return NestedGrid(height, list(layers.values()))


def _well_measured(slices: dict[float, Samples], others: list[int]) -> list[float]:
    """Leave out the levels that would pass for a cliff only because they were hardly tried."""
    reach = {level: np.minimum(s.amounts.max(axis=0), s.quota)[others] for level, s in slices.items()}
    furthest = np.max(list(reach.values()), axis=0)
    reaching = [level for level in slices if (reach[level] == furthest).all()]
    lone = {
        level for level, s in slices.items() if len(s.values) == 1 and (s.amounts != s.quota)[0, others].any()
    }
    return [level for level in reaching if level not in lone] or reaching or list(slices)
