"""Made-up clusters, each awkward in its own way, so that the learner is not judged on two tables alone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch import Pool, Tenants
from walras.simulation.scenario import Drift, Profile, Reporting, Scenario

# A shape draws one tenant's profile, over amounts counted in fair shares.
Shape = Callable[[np.random.Generator, int], Profile]

DRIFT_AFTER = 300


def linear(rng: np.random.Generator, resources: int) -> Profile:
    """Perfect substitutes."""
    rates = rng.lognormal(0, 0.7, resources)
    return lambda shares: shares @ rates


def saturating(rng: np.random.Generator, resources: int) -> Profile:
    """Substitutes that each level off at their own pace; one in five is of no use."""
    rates, reach = rng.lognormal(0, 0.7, resources), rng.lognormal(0.5, 0.8, resources)
    rates[(rng.random(resources) < 0.2) & (rates < rates.max())] = 0
    return lambda shares: -np.expm1(-shares / reach) @ (rates * reach)


def cobb_douglas(rng: np.random.Generator, resources: int) -> Profile:
    """Mild complements."""
    powers = rng.dirichlet(np.full(resources, 1.5)) * rng.uniform(0.6, 1)
    return lambda shares: np.prod(shares**powers, axis=-1)


def leontief(rng: np.random.Generator, resources: int) -> Profile:
    """Strict complements: only the scarcest resource counts."""
    needs = rng.lognormal(0, 0.5, resources)
    return lambda shares: (shares / needs).min(axis=-1)


def steps(rng: np.random.Generator, resources: int) -> Profile:
    """Whole replicas: part of one does nothing."""
    rates, size = rng.lognormal(0, 0.7, resources), rng.uniform(0.1, 0.5, resources)
    return lambda shares: np.floor(shares / size) @ (rates * size)


def cliffs(rng: np.random.Generator, resources: int) -> Profile:
    """The last resource is like memory: nothing runs below a threshold, and more than that is of no use."""
    others, threshold = saturating(rng, resources - 1), rng.uniform(0.2, 0.95)
    return lambda shares: others(shares[..., :-1]) * (shares[..., -1] >= threshold)


def overhead(rng: np.random.Generator, resources: int) -> Profile:
    """Coordination costs grow faster than the work, so that too much of a resource does harm."""
    rates, peak = rng.lognormal(0, 0.7, resources), rng.uniform(0.8, 4, resources)
    return lambda shares: (shares / (1 + (shares / peak) ** 2)) @ rates


def latency(rng: np.random.Generator, resources: int) -> Profile:
    """A fixed time, plus a stage on each resource that is shorter with more of it."""
    work, fixed = rng.lognormal(0, 1, resources), rng.uniform(0.1, 1)
    return lambda shares: fixed + (1 / (shares + 0.02)) @ work


def identical(rng: np.random.Generator, resources: int) -> Profile:
    """Everyone wants the same, so there is nothing to gain and any trade is a loss."""
    return lambda shares: np.sqrt(shares).sum(axis=-1)


@dataclass(frozen=True)
class Recipe:
    shapes: tuple[Shape, ...]  # tenants take them in turn
    reporting: Reporting = field(default_factory=Reporting)
    whole_units: int = 0  # a fair share is this many indivisible units; 0 for divisible resources
    drifts: bool = False


_MIXED = (linear, saturating, cobb_douglas, leontief, steps, cliffs, overhead, latency)

FAMILIES = {
    **{shape.__name__: Recipe((shape,)) for shape in (*_MIXED, identical)},
    "mixed": Recipe(_MIXED),
    "whole_units": Recipe((saturating,), whole_units=3),
    "noisy": Recipe((saturating,), Reporting(noise=0.3)),
    "heavy_tails": Recipe((saturating,), Reporting(heavy_tails=True)),
    "crashes": Recipe((saturating,), Reporting(crashes=0.05)),
    "late_and_missing": Recipe((saturating,), Reporting(missing=0.4, delay=4)),
    "drift": Recipe((saturating,), drifts=True),
}


def synthetic(family: str, seed: int, tenants: int = 16, resources: int = 3) -> Scenario:
    """Units of resources and of feedback span many orders of magnitude, as real ones do."""
    recipe, rng = FAMILIES[family], np.random.default_rng([seed, tenants, resources])
    units = recipe.whole_units
    share = np.full(resources, float(units)) if units else 10 ** rng.uniform(0, 9, resources)
    shapes = [recipe.shapes[i % len(recipe.shapes)] for i in range(tenants)]
    profiles = [_in_units(shape(rng, resources), share, 10 ** rng.uniform(-3, 6)) for shape in shapes]
    names = tuple(f"r{j}" for j in range(resources))
    pool = Pool(names, share * tenants, np.ones(resources), np.full(resources, float(units > 0)))
    members = Tenants.default(tuple(f"t{i:05}" for i in range(tenants)), resources)
    members = replace(members, minimize=np.array([shape is latency for shape in shapes]))
    drift = Drift(DRIFT_AFTER, [_reversed(profile, share) for profile in profiles]) if recipe.drifts else None
    return Scenario(pool, members, profiles, recipe.reporting, drift)


def _in_units(profile: Profile, share: Floats, scale: float) -> Profile:
    return lambda amounts: scale * profile(amounts / share)


def _reversed(profile: Profile, share: Floats) -> Profile:
    """What the first resource did for the tenant, the last one now does."""
    return lambda amounts: profile((amounts / share)[..., ::-1] * share)
