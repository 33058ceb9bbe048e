"""The paper's six settings. It gives their sizes and shapes; the rest is our choice."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch import Pool, Tenants
from walras.market.types import Market
from walras.market.utilities import Family, Utilities


@dataclass(frozen=True)
class Economy:
    """Capacity 1 of each resource, equal endowments, and one family for all agents."""

    family: Family
    shape: float  # rho or f
    agents: int
    resources: int

    @property
    def name(self) -> str:
        return f"{self.family.name.lower()}-{self.shape:g}"

    @property
    def title(self) -> str:
        if self.family == Family.CES:
            return f"CES, \N{GREEK SMALL LETTER RHO} = {self.shape:g}"
        return f"Amdahl, f = {self.shape:g}"

    def generator(self, seed: int, run: int) -> np.random.Generator:
        """A run's randomness, which does not depend on what else is run."""
        return np.random.default_rng([seed, zlib.crc32(self.name.encode()), run])

    def pool(self, seed: int) -> Pool:
        names = tuple(f"resource-{j + 1}" for j in range(self.resources))
        return Pool(names, np.ones(self.resources), np.ones(self.resources), np.zeros(self.resources), seed)

    def tenants(self, declared: bool) -> Tenants:
        """What the learner is told: never theta, and the family only if `declared`."""
        tenants = Tenants.default(tuple(f"agent-{i + 1}" for i in range(self.agents)), self.resources)
        if not declared:
            return tenants
        tenants = replace(tenants, family=np.full(self.agents, int(self.family)))
        if self.family == Family.CES:
            return replace(tenants, rho=np.full(self.agents, self.shape))
        return replace(tenants, f=np.full((self.agents, self.resources), self.shape))

    def true_market(self, rng: np.random.Generator) -> Market:
        """Theta is uniform in (0.1, 1), then scaled to sum 1, so that utilities lie in [0, 1]."""
        theta: Floats = rng.uniform(0.1, 1, (self.agents, self.resources))
        theta /= theta.sum(axis=1, keepdims=True)
        told = self.tenants(declared=True)
        utilities = Utilities.declared(told.family, theta, told.rho, told.f)
        return Market(utilities, np.full_like(theta, 1 / self.agents), told.minimum, told.limit)


ECONOMIES = {
    economy.name: economy
    for economy in [Economy(Family.CES, rho, agents=5, resources=3) for rho in (0.5, 0.75, 1.0)]
    + [Economy(Family.AMDAHL, f, agents=8, resources=2) for f in (0.2, 0.3, 0.5)]
}
