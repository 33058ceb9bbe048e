"""What other policies would make of the same cluster."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from walras.arrays import Floats
from walras.simulation.measures import Measures, ratios_of
from walras.simulation.profiles.cluster import Cluster
from walras.simulation.profiles.drf import dominant_resource_fairness
from walras.simulation.profiles.interpolation import Samples
from walras.simulation.profiles.planner import MAX_BUNDLES, Menu, Planner, PlanningError


def fixed_policies(cluster: Cluster) -> dict[str, Measures]:
    scenario = cluster.scenario
    drf = dominant_resource_fairness(list(scenario.profiles), cluster.quota, scenario.pool.capacity)
    static = scenario.performance(cluster.quota)
    return {
        name: Measures.of(ratios_of(performance, static, scenario.tenants.minimize))
        for name, performance in (("static", static), ("drf", scenario.performance(drf)))
    }


def planned_policies(cluster: Cluster) -> dict[str, Measures]:
    """Raises PlanningError where the programs are out of reach."""
    static = cluster.scenario.performance(cluster.quota)
    counted = np.flatnonzero(static > 0).tolist()
    planner = Planner(
        [menu for place, row in enumerate(counted) for menu in _menus(cluster, row, place, static[row])]
    )
    results = {}
    for name, plan in (("max_min", planner.max_min), ("all_knowing", planner.most_gain)):
        ratios = np.full(len(static), np.nan)
        ratios[counted] = plan()
        results[name] = Measures.of(ratios, moved=np.nan)
    return results


def _menus(cluster: Cluster, row: int, place: int, static: float) -> Iterator[Menu]:
    capacity, profile = cluster.scenario.pool.capacity, cluster.scenario.profiles[row]
    for vertices in _vertices(cluster.samples[row], cluster.methods[row], capacity):
        bundles = np.where(capacity > 0, vertices, 0.0)
        yield Menu(place, bundles / np.where(capacity > 0, capacity, 1), profile(bundles) / static)


def _vertices(samples: Samples, method: str, capacity: Floats) -> list[Floats]:
    """Sets of bundles such that no other bundle does better than some mix of them that holds no more."""
    if method == "linear":
        return [np.diag(capacity)[[j]] for j in samples.used]
    if method == "curves":
        return [samples.amounts[samples.amounts[:, j] > 0] for j in samples.used]
    if method == "sweeps":
        levels = [np.unique(column) for column in samples.amounts.T]
        if prod(map(len, levels)) > MAX_BUNDLES:
            raise PlanningError(f"a workload's sweeps combine into more than {MAX_BUNDLES:,} bundles")
        return [np.array(list(product(*levels)))]
    return [samples.amounts]
