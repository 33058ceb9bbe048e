"""The paper's class of utilities, u(x) = mu(theta . phi(x)), and the families that belong to it.

    linear   phi(s) = s                    mu(z) = z
    CES      phi(s) = s^rho                mu(z) = z^(1/rho)
    Amdahl   phi(s) = s / (f + (1 - f) s)  mu(z) = z
    general  both as declared

The paper has one unit of each resource and phi(1) = 1. Dividing phi by its value at the capacity gives
any pool that form, so `theta_min` and alpha mean the same whatever the units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.errors import InputError
from walras.learning.interface import Situation
from walras.market.general import CEILING, KIND, SHAPE, Link, features, linked
from walras.market.utilities import Family

NEEDS = "the paper learner needs a declared family: linear, ces with rho > 0, amdahl, or general"
# Reports from before a drop in capacity may exceed it, but not by enough to overflow Q.
LARGEST_FEATURE = 1e4


def learnable(family: Ints, rho: Floats) -> Mask:
    return np.isin(family, (Family.LINEAR, Family.AMDAHL, Family.GENERAL)) | (
        (family == Family.CES) & (rho > 0)
    )


def require_learnable(names: Sequence[str], family: Ints, rho: Floats, learning: Mask) -> None:
    """Refuse tenants that Algorithm 1 would have to learn, and cannot. A given theta suits any family."""
    unsuited = np.flatnonzero(learning & ~learnable(family, rho))
    if len(unsuited) == 0:
        return
    row = unsuited[0]
    shape = f"ces with rho {rho[row]:g}" if family[row] == Family.CES else Family(family[row]).name.lower()
    others = f" (and {len(unsuited) - 1:,} more cannot be learned either)" if len(unsuited) > 1 else ""
    raise InputError(
        f"utility.family of tenant {names[row]} is {shape}{others}, but {NEEDS}. "
        "Declare one of those, give theta, or use the safe learner."
    )


@dataclass(frozen=True)
class Model:
    rho: Floats  # (n,), 1 unless CES
    f: Floats  # (n, m), 1 unless Amdahl
    phi: Floats | None  # (n, m, 2), straight unless general; None if nobody is
    link: Floats  # (n, 3), the identity unless general
    unit: Floats  # (m,)
    whole: Floats  # (n, m), the declared phi at the capacity: theta here is the declared theta times this

    @classmethod
    def of(cls, situation: Situation) -> Self:
        if not learnable(situation.family, situation.rho).all():
            raise InputError(NEEDS)
        rho = np.where(situation.family == Family.CES, situation.rho, 1.0)
        f = np.where((situation.family == Family.AMDAHL)[:, None], situation.f, 1.0)
        s = np.where(situation.capacity > 0, situation.capacity / situation.unit, 1.0)
        phi = situation.phi if (situation.family == Family.GENERAL).any() else None
        if phi is not None:
            s = features(phi, s * situation.unit, situation.unit)
        return cls(rho, f, phi, situation.link, situation.unit, (s / (f + (1 - f) * s)) ** rho[:, None])

    @property
    def root(self) -> Floats:
        """(n,): a link without a ceiling is z^(1/root)."""
        return self.rho / np.where(self.link[:, KIND] == Link.POWER, self.link[:, SHAPE], 1.0)

    def gain(self, values: Floats, others: Floats) -> Floats:
        """Each tenant's mu at one value (n,) of theta . phi, over that at another."""
        bounded = linked(self.link, values) / linked(self.link, others)
        return np.where(self.link[:, CEILING] > 0, bounded, (values / others) ** (1 / self.root))

    def features(self, rows: Ints, amounts: Floats) -> Floats:
        """phi (k, m) of bundles (k, m), each held by the tenant in `rows`."""
        phi = amounts / self.unit if self.phi is None else features(self.phi[rows], amounts, self.unit)
        if (self.f < 1).any():
            f = self.f.take(rows, axis=0)
            phi /= f + (1 - f) * phi
        if (self.rho < 1).any():
            phi **= self.rho.take(rows)[:, None]
        phi /= self.whole.take(rows, axis=0)
        return np.fmin(phi, LARGEST_FEATURE, out=phi)
