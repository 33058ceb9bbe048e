"""What other policies would make of the same cluster."""

from collections.abc import Iterable
from itertools import compress, islice, product
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.simulation.measures import Measures, ratios_of
from walras.simulation.profiles.cluster import Cluster
from walras.simulation.profiles.drf import dominant_resource_fairness
from walras.simulation.profiles.interpolation import Samples
from walras.simulation.profiles.planner import Menu, Planner, PlanningError

MAX_BUNDLES = 100_000


def fixed_policies(cluster: Cluster) -> dict[str, Measures]:
    scenario, trading = cluster.scenario, cluster.trading
    drf = cluster.quota.copy()
    profiles = list(compress(scenario.profiles, trading))
    drf[trading] = dominant_resource_fairness(profiles, drf[trading], drf[trading].sum(axis=0))
    static = scenario.performance(cluster.quota)
    return {
        name: Measures.of(ratios_of(performance, static, scenario.tenants.minimize))
        for name, performance in (("static", static), ("drf", scenario.performance(drf)))
    }


def planned_policies(cluster: Cluster) -> dict[str, Measures]:
    """Raises PlanningError where the programs are out of reach."""
    planner = Planner(_menus(cluster))
    results = {}
    for name, plan in (("max_min", planner.max_min), ("all_knowing", planner.most_gain)):
        ratios = np.full(len(cluster.quota), np.nan)
        ratios[cluster.trading] = plan()
        results[name] = Measures.of(ratios, moved=np.nan)
    return results


def _menus(cluster: Cluster) -> list[Menu]:
    capacity = cluster.quota[cluster.trading].sum(axis=0)
    menus, room = [], MAX_BUNDLES
    for place, row in enumerate(np.flatnonzero(cluster.trading).tolist()):
        profile = cluster.scenario.profiles[row]
        for vertices in _vertices(cluster.samples[row], cluster.methods[row], capacity):
            bundles = np.where(capacity > 0, list(islice(vertices, room + 1)), 0.0)
            if (room := room - len(bundles)) < 0:
                raise PlanningError(f"there are more than {MAX_BUNDLES:,} bundles to choose from")
            shares = bundles / np.where(capacity > 0, capacity, 1)
            menus.append(Menu(place, shares, profile(bundles) / profile(cluster.quota[row])))
    return menus


def _vertices(samples: Samples, method: str, capacity: Floats) -> list[Iterable[Any]]:
    """Sets of bundles such that no other bundle does better than some mix of them that holds no more."""
    if method == "linear":
        return [np.diag(capacity)[[j]] for j in samples.used]
    if method == "curves":
        return [samples.amounts[samples.amounts[:, j] > 0] for j in samples.used]
    if method == "sweeps":
        return [product(*map(np.unique, samples.amounts.T))]
    return [samples.amounts]
