"""The paper's six settings, whose sizes and shapes it gives, and its general model. The rest is ours."""

import textwrap
import zlib
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats
from walras.epoch import Pool, Tenants
from walras.market.general import features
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
        theta, told = self._theta(rng), self.tenants(declared=True)
        utilities = Utilities.declared(told.family, theta, told.rho, told.f, general=(told.phi, told.link))
        return Market(utilities, np.full_like(theta, 1 / self.agents), told.minimum, told.limit)

    def _theta(self, rng: np.random.Generator) -> Floats:
        """Uniform in (0.1, 1), then scaled to sum 1, so that utilities lie in [0, 1]."""
        theta: Floats = rng.uniform(0.1, 1, (self.agents, self.resources))
        return theta / theta.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class GeneralEconomy(Economy):
    """Its `shape` is what theta . phi comes to with the whole pool."""

    phi: tuple[tuple[float, float], ...]
    link: tuple[float, float, float]
    words: str  # the curves and the link, as they were asked for

    @property
    def name(self) -> str:
        return "general"

    @property
    def title(self) -> str:
        return textwrap.fill(self.words, 60)

    def tenants(self, declared: bool) -> Tenants:
        tenants = super().tenants(declared=False)
        if declared:
            tenants.family[:], tenants.phi[:], tenants.link[:] = Family.GENERAL, self.phi, self.link
        return tenants

    def _theta(self, rng: np.random.Generator) -> Floats:
        return self.shape * super()._theta(rng) / features(np.array(self.phi), np.ones(self.resources), 1.0)


ECONOMIES = {
    economy.name: economy
    for economy in [Economy(Family.CES, rho, agents=5, resources=3) for rho in (0.5, 0.75, 1.0)]
    + [Economy(Family.AMDAHL, f, agents=8, resources=2) for f in (0.2, 0.3, 0.5)]
}
