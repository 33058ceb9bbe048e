"""Random markets, for the benchmarks and the tests."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Mask
from walras.market.departments.bounds import Bounds
from walras.market.departments.endowments import with_departments
from walras.market.departments.tree import Tree
from walras.market.groups import Groups
from walras.market.types import Market
from walras.market.utilities import Family, Utilities

FAMILIES = ("linear", "ces", "complements", "cobb_douglas", "amdahl", "learned", "mixed")
FEATURES = ("minimums", "limits", "zero_theta", "zero_endowments", "silent", "units", "groups")


def random_utilities(rng: np.random.Generator, family: str, n: int, m: int, unit: Floats) -> Utilities:
    theta = rng.lognormal(size=(n, m))
    match family:
        case "linear":
            return Utilities.curves(theta, 1.0, 0.0, unit)
        case "ces":
            return Utilities.ces(theta, rng.choice([0.01, 0.25, 0.5, 0.75, 0.99], rng.choice([1, n])), unit)
        case "complements":
            return Utilities.ces(theta, rng.choice([-0.01, -1, -3, -10], rng.choice([1, n])), unit)
        case "cobb_douglas":
            return Utilities.declared(np.full(n, Family.COBB_DOUGLAS), theta, np.zeros(n), theta, unit)
        case "amdahl":
            return Utilities.amdahl(theta, rng.uniform(0.05, 1, (n, m)), unit)
        case "learned":  # from nearly saturated to nearly linear
            power, shift = rng.choice([-3, -1, 0, 0.5, 1], (n, m)), 10 ** rng.uniform(-2, 3, (n, m))
            return Utilities.curves(theta * (1 + shift) ** (1 - power), power, shift, unit)
    kinds = [random_utilities(rng, kind, n, m, unit) for kind in FAMILIES[:-1]]
    return Utilities.stacked(kinds).take(rng.integers(len(kinds), size=n) * n + np.arange(n))


def random_market(
    rng: np.random.Generator, family: str, n: int, m: int, features: tuple[str, ...] = ()
) -> Market:
    """Theta is log-normal and endowments are Dirichlet. A fair share is about one unit."""
    unit = 10 ** rng.uniform(-3, 12, m) if "units" in features else np.ones(m)
    members = random_members(rng, m) if "groups" in features else np.zeros((0, m), bool)
    for group in members:
        unit[group] = unit[group][0]
    utilities = random_utilities(rng, family, n, m, unit)
    endowment = rng.dirichlet(np.ones(n), m).T * n * unit
    minimum, limit = np.zeros((n, m)), np.full((n, m), np.inf)

    def some(*shape: int) -> np.ndarray:
        return rng.random(shape) < rng.uniform(0.1, 0.7)

    if "zero_endowments" in features:
        endowment = np.where(some(n, m) | (rng.random((n, 1)) < 0.1), 0.0, endowment)
    if "minimums" in features:
        minimum = some(n, m) * rng.random((n, m)) * endowment
    if "silent" in features:
        minimum = np.where(rng.random((n, 1)) < rng.choice([0.3, 0.9, 1]), endowment, minimum)
    if "limits" in features:
        caps = rng.uniform(0, 2, (n, m)) * unit * (rng.random((n, m)) > 0.15)
        limit = np.where(some(n, m) | some(n, 1), caps, np.inf)
    limit = np.where(endowment.any(axis=0), limit, 0.0)
    useless = some(n, m) & ("zero_theta" in features)
    minimum, groups = np.minimum(minimum, limit), None
    if len(members):
        caps = rng.uniform(0, rng.choice([1, 2, 4]), (n, len(members))) * (members @ unit)
        caps *= rng.random(caps.shape) > 0.1
        groups = Groups(members, np.where(rng.random(caps.shape) < rng.choice([0.3, 0.7, 1]), caps, np.inf))
        minimum, useless = groups.fitted(minimum), useless | (groups.spread(groups.limit, 1.0) == 0)
    utilities = utilities.restricted_to((limit > 0) & ~useless)
    return Market(utilities, np.ascontiguousarray(endowment), minimum, limit, groups)


def random_members(rng: np.random.Generator, m: int) -> Mask:
    """One to three groups, of which the first has two members or more."""
    group = rng.integers(-int(rng.integers(2)), rng.integers(1, 4), m)
    group[rng.choice(m, 2, replace=False)] = 0
    return np.unique(group[group >= 0])[:, None] == group


def any_market(seed: int, max_tenants: int = 300) -> tuple[str, tuple[str, ...], Market]:
    """A family, features and a size, all by chance. Small markets, the hard ones, are as common as large."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    features = tuple(feature for feature in FEATURES if rng.random() < 0.4)
    n, m = round(2 * (max_tenants / 2) ** rng.random()), int(rng.integers(2, 9))
    return family, features, random_market(rng, family, n, m, features)


def lopsided_market(seed: int, orders: float = 8.0) -> tuple[str, tuple[str, ...], Market]:
    """Entitlements up to so many orders of magnitude apart, with most limits close to them."""
    rng = np.random.default_rng(seed)
    family, n, m = FAMILIES[seed % len(FAMILIES)], round(2 * 15 ** rng.random()), int(rng.integers(2, 7))
    features = tuple(feature for feature in FEATURES if feature != "groups" and rng.random() < 0.3)
    market, kind = random_market(rng, family, n, m, features), rng.integers(3)
    drops = (
        rng.uniform(-orders, 0, (n, 1)),
        rng.uniform(-orders, 0, (n, m)),
        -orders * (rng.random((n, 1)) < 0.6),
    )
    endowment, minimum = market.endowment * 10 ** drops[kind], market.minimum * 10 ** drops[kind]
    ratios = rng.uniform(0, 2, (n, m)), rng.uniform(0.9, 1.1, (n, m)), 1.0, rng.choice([0.5, 1, 2], (n, m))
    near, unlimited = endowment * ratios[rng.integers(4)], np.where(endowment.any(axis=0), np.inf, 0.0)
    limit = np.where(rng.random((n, m)) < rng.choice([0.5, 0.8, 0.95]), near, unlimited)
    utilities = market.utilities.restricted_to(limit > 0)
    return family, features, Market(utilities, endowment, np.minimum(minimum, limit), limit)


def random_tree(rng: np.random.Generator, n: int, d: int, levels: int = 8) -> Tree:
    """From flat to deep, with empty departments and tenants outside any."""
    parent, depth, nesting = np.full(d, -1), np.ones(d, int), rng.choice([0.0, 0.5, 0.9])
    for row in range(1, d):
        above = int(rng.integers(max(row - 3, 0), row))
        if rng.random() < nesting and depth[above] < levels:
            parent[row], depth[row] = above, depth[above] + 1
    return Tree(parent, rng.integers(-int(rng.integers(2)), d, n))


def under_departments(market: Market, seed: int) -> Market:
    """A random tree, with bounds around what each department owns, and many of them exactly that."""
    rng, (n, m) = np.random.default_rng([seed, 1]), market.endowment.shape
    tree = random_tree(rng, n, round(min(n, 40) ** rng.random()))
    members = market.groups.members if market.groups else random_members(rng, m)[: rng.integers(2)]
    owned = tree.sums(market.endowment)[:-1]

    def around(amounts: Floats, most: float, otherwise: float) -> Floats:
        exact = rng.choice([0, 0.5, 1, 1, 1], amounts.shape)
        factor = np.where(rng.random(amounts.shape) < 0.3, exact, rng.uniform(0.3, most, amounts.shape))
        return np.where(rng.random(amounts.shape) < rng.choice([0, 0.2, 0.5, 1]), factor * amounts, otherwise)

    limit, groups = around(owned, 1.6, np.inf), Groups(members, around(owned @ members.T, 1.6, np.inf))
    limit = np.minimum(limit, groups.spread(groups.limit, np.inf))
    floor = groups.fitted(np.minimum(around(owned, 1.0, 0.0) * (rng.random() < 0.4), limit))
    bounds = Bounds.of(tree, floor, limit, groups)
    minimum = bounds.fitted(market.minimum, 0 * market.minimum)
    limit = np.where(bounds.room_for_tenants(minimum) + minimum > 0, market.limit, 0.0)
    market = replace(
        market, utilities=market.utilities.restricted_to(limit > 0), minimum=minimum, limit=limit
    )
    return with_departments(market, bounds, bounds.fitted(market.endowment, minimum))
