"""Every utility family in one form, so that families mix freely in a market.

With s = amount / unit, tenant i's value has the marginal  theta * (s + shift) ** (power - 1)  in each
resource. A link turns the value into the utility; it is increasing, so it never affects demand.

    linear        power 1
    CES           power rho, shift 0
    Cobb-Douglas  power 0,   shift 0
    Amdahl        power -1,  shift f / (1 - f)
    general       a power, or power 0 or -1 with a shift, resource by resource
    learned       any power <= 1 and any shift, resource by resource
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from walras.arrays import Floats, Ints, Mask
from walras.market.general import KIND, POWER, SCALE, identity_links, linked


class Family(IntEnum):
    """A declared shape. The numbers are stored; the lower-case names are the API's."""

    AUTO = 0
    LINEAR = 1
    CES = 2
    COBB_DOUGLAS = 3
    AMDAHL = 4
    GENERAL = 5


@dataclass(frozen=True)
class Utilities:
    theta: Floats  # (n, m), not negative; 0 where the resource is of no use
    power: Floats  # (n, m), at most 1
    shift: Floats  # (n, m), not negative; positive where power <= 0, unless the row has the CES link
    unit: Floats  # (n, m), positive
    ces_link: Mask  # (n,): (sum theta s^power)^(1/power), one power a row, no shift
    link: Floats  # (n, 3), of the other rows; see general.py

    @classmethod
    def curves(cls, theta: Floats, power: ArrayLike, shift: ArrayLike, unit: ArrayLike = 1.0) -> Self:
        """A sum of one concave curve per resource, each 0 at 0."""
        shape = theta.shape
        links = np.zeros(len(theta), bool), identity_links(len(theta))
        return cls(theta, _full(power, shape), _full(shift, shape), _full(unit, shape), *links)

    @classmethod
    def ces(cls, theta: Floats, rho: ArrayLike, unit: ArrayLike = 1.0) -> Self:
        """`rho` is one number or one per tenant: 1 is linear, and 0 is Cobb-Douglas."""
        plain = cls.curves(theta, np.reshape(rho, (-1, 1)), 0.0, unit)
        return replace(plain, ces_link=np.ones(len(theta), bool))

    @classmethod
    def amdahl(cls, theta: Floats, f: ArrayLike, unit: ArrayLike = 1.0) -> Self:
        """`f` broadcasts against `theta`; 1 is linear."""
        f = _full(f, theta.shape)
        curved = f < 1
        serial = np.where(curved, 1 - f, 1.0)
        return cls.curves(theta * f / serial**2, np.where(curved, -1.0, 1.0), curved * f / serial, unit)

    @classmethod
    def general(cls, theta: Floats, phi: Floats, link: Floats, unit: ArrayLike = 1.0) -> Self:
        """mu(theta . phi), with the curves (n, m, 2) and links (n, 3) of general.py."""
        power, shift = phi[..., POWER], phi[..., SCALE] / np.asarray(unit)
        slope = np.select([power > 0, power < 0], [power, shift], 1.0)
        return replace(cls.curves(theta * slope, power, shift, unit), link=link)

    @classmethod
    def declared(
        cls,
        family: Ints,
        theta: Floats,
        rho: Floats,
        f: Floats,
        unit: ArrayLike = 1.0,
        general: tuple[Floats, Floats] | None = None,
    ) -> Self:
        """A family for each row, which reads its own of `rho` (n,), `f` (n, m) and the curves and links."""
        is_amdahl = family == Family.AMDAHL
        ces_link = (family == Family.CES) | (family == Family.COBB_DOUGLAS)
        base = cls.amdahl(theta, np.where(is_amdahl[:, None], f, 1.0), unit)
        ces_power = np.where(family == Family.CES, rho, 0.0)
        power = np.where(ces_link[:, None], ces_power[:, None], base.power)
        named, is_general = replace(base, power=power, ces_link=ces_link), family == Family.GENERAL
        if general is None or not is_general.any():
            return named
        both = cls.stacked([named, cls.general(theta, *general, unit)])
        return both.take(np.arange(len(family)) + len(family) * is_general)

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def restricted_to(self, holdable: Mask) -> Self:
        """Drop the resources that a tenant cannot hold, so that lacking one is no loss."""
        return replace(self, theta=np.where(holdable, self.theta, 0.0))

    def utility(self, amounts: Floats) -> Floats:
        """Each tenant's utility (n,) of its row of `amounts`."""
        if not self.ces_link.any():
            return self._sum_of_curves(amounts)
        if self.ces_link.all():
            return self._ces(amounts)
        result = np.empty(len(amounts))
        for rows in (self.ces_link, ~self.ces_link):
            result[rows] = self.take(rows).utility(amounts[rows])
        return result

    def marginal(self, amounts: Floats) -> Floats:
        """What one more base unit adds to each tenant's value (n, m), before the link."""
        with np.errstate(all="ignore"):
            slope = self.theta / self.unit * (amounts / self.unit + self.shift) ** (self.power - 1)
        return np.where(self.theta > 0, slope, 0.0)

    def _sum_of_curves(self, amounts: Floats) -> Floats:
        s = amounts / self.unit
        with np.errstate(all="ignore"):
            # ((s + shift)^power - shift^power) / power, in a form that is exact near power 0 and s 0.
            growth = np.log1p(s / self.shift)
            shifted = self.shift**self.power * growth * exprel(self.power * growth)
            terms = self.theta * np.where(self.shift > 0, shifted, s**self.power / self.power)
        values = np.where(self.theta > 0, terms, 0.0).sum(axis=1)
        return linked(self.link, values) if self.link[:, KIND].any() else values

    def _ces(self, amounts: Floats) -> Floats:
        used = self.theta > 0
        rho = self.power[:, 0]
        with np.errstate(all="ignore"):
            log_s = np.log(amounts / self.unit)
            geometric = np.where(used, self.theta * log_s, 0.0).sum(axis=1) / self.theta.sum(axis=1)
            # In logarithms, since bytes to a large negative power underflow.
            log_terms = np.where(used, np.log(self.theta) + self.power * log_s, -np.inf)
            log_utility = np.where(rho == 0, geometric, np.logaddexp.reduce(log_terms, axis=1) / rho)
            return np.where(used.any(axis=1), np.exp(log_utility), 0.0)


def _full(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    return np.full(shape, values, dtype=np.float64)
