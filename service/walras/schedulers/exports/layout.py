"""Where a pool's tenants and resources go in one scheduler, and their amounts in its whole units."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from walras.errors import InputError
from walras.formats.quantity import format_quantity, parse_quantity

Json = Mapping[str, Any]

# Whole units by the scheduler's key for a resource, such as {"requests.cpu": 1500}.
Limits = dict[str, int]

_FLOAT_NOISE = 1e-6
_MEBIBYTE = 2**20


class Inexpressible(InputError):
    """The scheduler has no way to say what the pool's configuration means."""


class EpochOutdated(InputError):
    """The pool has a resource that the epoch has no amounts for."""


@dataclass(frozen=True)
class Unit:
    """The least amount that a scheduler counts. Rounding down to a `coarse` one would lose real capacity."""

    size: Fraction
    binary: bool = False
    coarse: bool = False

    def floor(self, amount: float) -> int:
        return math.floor(amount / self.size + _FLOAT_NOISE)

    def parse(self, quantity: str | int) -> int:
        return math.ceil(parse_quantity(quantity) / self.size)

    def format(self, count: int) -> str:
        return format_quantity(count * self.size, self.binary)


MILLI = Unit(Fraction(1, 1000))
WHOLE = Unit(Fraction(1), coarse=True)
BYTE = Unit(Fraction(1), binary=True)
MEBIBYTE = Unit(Fraction(_MEBIBYTE), binary=True)


@dataclass(frozen=True)
class Layout:
    pool: Json
    names: dict[str, str]  # By tenant: its namespace, queue or account.
    keys: dict[str, str]  # By exported resource: the scheduler's key.
    totals: dict[str, list[str]]  # Further keys, each the sum of some of those.
    unit_of: Callable[[str], Unit]

    def __post_init__(self) -> None:
        for resource, key in self.keys.items():
            _check_unit(resource, self.pool["resources"][resource], key, self.unit_of(key))

    def quotas(self, epoch: Json) -> dict[str, Limits]:
        """Limits by the scheduler's name, for the tenants that both the epoch and the pool still have."""
        rows = (row for row in epoch["allocations"] if row["tenant"] in self.names)
        return {self.names[row["tenant"]]: self._limits(row["amounts"], epoch["epoch"]) for row in rows}

    def _limits(self, amounts: Mapping[str, float], number: int) -> Limits:
        if added := self.keys.keys() - amounts.keys():
            raise EpochOutdated(f"resource {min(added)!r} was added after epoch {number}: run an epoch")
        limits = {key: self.unit_of(key).floor(amounts[resource]) for resource, key in self.keys.items()}
        return limits | {total: sum(limits[key] for key in parts) for total, parts in self.totals.items()}


def resource_keys(pool: Json, key_of: Callable[[str, Json], str], clash_advice: str) -> dict[str, str]:
    """Each exported resource's key, in the order of the keys, so that output is stable."""
    resources: dict[str, str] = {}
    for resource, settings in pool["resources"].items():
        if settings.get("exported", True):
            key = key_of(resource, settings)
            if (other := resources.setdefault(key, resource)) != resource:
                raise Inexpressible(f"resources {other!r} and {resource!r} are both {key}: {clash_advice}")
    if not resources:
        raise Inexpressible("every resource has `exported` false, which leaves nothing to enforce")
    return {resources[key]: key for key in sorted(resources)}


def tenant_names(tenants: Iterable[Json], field: str) -> dict[str, str]:
    owners: dict[str, str] = {}
    for tenant in tenants:
        name = tenant.get(field) or tenant["name"]
        if (other := owners.setdefault(name, tenant["name"])) != tenant["name"]:
            raise Inexpressible(
                f"tenants {other!r} and {tenant['name']!r} would share one quota, {name!r}: "
                f"give each a `{field}` of its own"
            )
    return {tenant: name for name, tenant in owners.items()}


def _check_unit(resource: str, settings: Json, key: str, unit: Unit) -> None:
    step = settings.get("step")
    if unit.coarse and not (step and parse_quantity(step) % unit.size == 0):
        has = f"a step of {format_quantity(step)}" if step else "no step"
        raise Inexpressible(
            f"{key} is counted in whole numbers, but resource {resource!r} has "
            f"{has}: give it a whole `step`, such as 1"
        )
    if unit.binary and 0 < (capacity := settings["capacity"]) < _MEBIBYTE:
        raise Inexpressible(
            f"{key} is counted in bytes, and resource {resource!r} has a capacity of only {capacity:g}: "
            f'did you mean "{capacity:g}Gi"?'
        )
