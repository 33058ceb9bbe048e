"""From a table of measurements and a few assumptions to a simulated cluster."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from walras.arrays import Floats, Mask
from walras.epoch import Pool, Tenants
from walras.epoch.terms import terms_of
from walras.errors import InputError
from walras.formats.display import listed, rounded
from walras.formats.measurements import Measurement, read_measurements, resource_named
from walras.formats.numerals import split_unit
from walras.formats.quantity import default_step
from walras.simulation.profiles.interpolation import METHODS, Samples, method_for
from walras.simulation.scenario import Profile, Reporting, Scenario

MAX_WORKLOADS = 1000
MAX_RESOURCES = 16

# By resource. The empty name stands for every resource that is not named.
Amounts = Mapping[str, float]


@dataclass(frozen=True)
class Assumptions:
    """What the table does not say. Each field is the command-line option of the same name."""

    workloads: Sequence[str] = ("*",)
    exclude: Sequence[str] = ()
    capacity: Amounts = field(default_factory=dict)
    quota: Amounts = field(default_factory=dict)
    step: Amounts = field(default_factory=dict)
    interpolate: str = "auto"
    stepped: Sequence[str] | None = None  # None: memory, if there is such a resource
    noise: float = Reporting.noise


@dataclass(frozen=True)
class Cluster:
    scenario: Scenario
    quota: Floats  # (n, m)
    samples: tuple[Samples, ...]
    methods: tuple[str, ...]  # how each workload is interpolated

    @property
    def trading(self) -> Mask:
        """A workload that cannot run within its quota has no ratio, and keeps the quota in every policy."""
        return ~self.scenario.tenants.pinned

    @property
    def notes(self) -> tuple[str, ...]:
        names = np.array(self.scenario.tenants.names)
        largest = np.array([one.amounts.max(axis=0) for one in self.samples])
        beyond = ((largest > 0) & (largest < self.quota * (1 - 1e-9))).any(axis=1)
        beyond &= np.array(self.methods) != "linear"
        notes = [
            (~self.trading, "Unable to run within their quota, so they keep it and count in no figure"),
            (beyond, "Never measured with all of their quota, and taken to have no use for the rest"),
        ]
        return tuple(f"{text}: {listed(names[which].tolist())}." for which, text in notes if which.any())


def cluster_from(path: Path | str, assumptions: Assumptions) -> Cluster:
    rows = _chosen(read_measurements(path), assumptions)
    resources = tuple(next(iter(rows.values()))[0].amounts)
    if len(rows) > MAX_WORKLOADS or len(resources) > MAX_RESOURCES:
        raise InputError(
            f"{path} has {len(rows)} workloads and {len(resources)} resources, but a simulation takes at "
            f"most {MAX_WORKLOADS} and {MAX_RESOURCES}: choose with --workloads, or move notes to the right"
        )
    points = {name: _distinct_points(measurements) for name, measurements in rows.items()}
    pool = _pool(resources, [amounts for amounts, _ in points.values()], assumptions)
    tenants = Tenants.default(tuple(rows), len(resources))
    quota = terms_of(pool, tenants).entitlement
    stepped = np.isin(resources, _stepped(resources, assumptions))
    samples = [Samples(*points[name], stepped, own) for name, own in zip(rows, quota, strict=True)]
    methods = tuple(
        method_for(one) if assumptions.interpolate == "auto" else assumptions.interpolate for one in samples
    )
    profiles = list(map(_profile, rows.values(), samples, methods))
    scenario = Scenario(pool, tenants, profiles, Reporting(assumptions.noise))
    idle = scenario.performance(quota) <= 0
    if idle.all():
        raise InputError("no workload runs at all within its quota: raise --capacity or --quota")
    return Cluster(replace(scenario, tenants=replace(tenants, pinned=idle)), quota, tuple(samples), methods)


def _chosen(measurements: list[Measurement], assumptions: Assumptions) -> dict[str, list[Measurement]]:
    rows = defaultdict(list)
    for measurement in measurements:
        rows[measurement.workload].append(measurement)
    names = _matching(rows, assumptions.workloads, "--workloads")
    names -= _matching(rows, assumptions.exclude, "--exclude")
    if len(names) < 2:
        raise InputError(
            f"trade takes two workloads or more, but there is {f'only {min(names)}' if names else 'none'}"
        )
    return {name: rows[name] for name in sorted(names)}


def _matching(names: Collection[str], patterns: Sequence[str], option: str) -> set[str]:
    matched: set[str] = set()
    for pattern in patterns:
        wanted = pattern.casefold()
        found = {name for name in names if name.casefold() == wanted or fnmatchcase(name.casefold(), wanted)}
        if not found:
            raise InputError(
                f"{option} {pattern!r} matches no workload; the table has {listed(sorted(names))}"
            )
        matched |= found
    return matched


def _distinct_points(measurements: list[Measurement]) -> tuple[Floats, Floats]:
    """The bundles that were measured, and the mean performance with each."""
    for measurement in measurements:
        if measurement.performance < 0:
            raise measurement.row.error("performance is negative: higher is better, and 0 is a failed run")
        if measurement.performance > 0 and not any(measurement.amounts.values()):
            raise measurement.row.error("this row has performance but holds no resource: add its amounts")
    rows = [measurement for measurement in measurements if any(measurement.amounts.values())]
    if not rows:
        raise measurements[0].row.error(f"no row of {measurements[0].workload} holds any resource")
    amounts, place = np.unique([list(row.amounts.values()) for row in rows], axis=0, return_inverse=True)
    shares = [row.performance for row in rows] / np.bincount(place)[place]
    return amounts, np.bincount(place, shares).astype(float)


def _pool(resources: tuple[str, ...], measured: list[Floats], assumptions: Assumptions) -> Pool:
    capacity = _by_resource(assumptions.capacity, resources, "--capacity")
    quota = _by_resource(assumptions.quota, resources, "--quota")
    steps = _by_resource(assumptions.step, resources, "--step")
    if both := capacity.keys() & quota.keys():
        raise InputError(f"{min(both)} has both a --capacity and a --quota: give one of them")
    for resource, column in zip(resources, np.vstack(measured).T, strict=True):
        typical = np.quantile(column[column > 0], 0.5, method="lower") if column.any() else 0.0
        total = capacity.setdefault(resource, len(measured) * quota.get(resource, float(typical)))
        step = steps.setdefault(resource, default_step(resource))
        if 0 < total < step:
            raise InputError(
                f"the capacity of {resource} is {total:g}, less than one step of "
                f"{rounded(resource, step)}: did you leave out a suffix, as in 64Gi?"
            )
    return Pool(
        resources,
        capacity=np.array([capacity[resource] for resource in resources]),
        unit=np.ones(len(resources)),
        step=np.array([steps[resource] for resource in resources]),
    )


def _by_resource(amounts: Amounts, resources: tuple[str, ...], option: str) -> dict[str, float]:
    named = {_resource(name, resources, option): amount for name, amount in amounts.items() if name}
    return (dict.fromkeys(resources, amounts[""]) if "" in amounts else {}) | named


def _resource(name: str, resources: tuple[str, ...], option: str) -> str:
    if (resource := resource_named(name, resources)) is None:
        raise InputError(f"{option} names {name}, but the table's resources are {listed(resources)}")
    if split_unit(name)[1] != 1:
        raise InputError(f"{option} names {name}: write {resource}, and put a unit on the amount, as in 8Gi")
    return resource


def _stepped(resources: tuple[str, ...], assumptions: Assumptions) -> list[str]:
    if assumptions.stepped is None:
        return ["memory"]
    return [_resource(name, resources, "--stepped") for name in assumptions.stepped]


def _profile(measurements: list[Measurement], samples: Samples, method: str) -> Profile:
    try:
        return METHODS[method](samples)
    except InputError as error:
        raise measurements[0].row.error(
            f"{measurements[0].workload} cannot be interpolated as {method}: {error}; see --interpolate"
        ) from None
