"""Where a pool's tenants and resources go in one scheduler, and their amounts in its whole units."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from walras.errors import InputError
from walras.formats.quantity import format_quantity, parse_quantity
from walras.formats.shares import resolved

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

    def ceil(self, amount: float) -> int:
        return math.ceil(amount / self.size - _FLOAT_NOISE)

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
    # By resource with `exported` false: the key that it would have.
    unexported: dict[str, str] = field(default_factory=dict, kw_only=True)
    departments: dict[str, Json] = field(default_factory=dict, kw_only=True)  # By name.
    # These come from `at`. `tenants` and `rows` are by the scheduler's name.
    tenants: dict[str, Json] = field(default_factory=dict, kw_only=True)
    epoch: Json = field(default_factory=dict, kw_only=True)
    rows: dict[str, Json] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        for resource, key in self.keys.items():
            _check_unit(resource, self.pool["resources"][resource], key, self.unit_of(key))

    def at(self, tenants: Iterable[Json], epoch: Json) -> Self:
        """With the tenants' settings, and the rows of those that both the epoch and the pool still have."""
        rows = (row for row in epoch.get("allocations", []) if row["tenant"] in self.names)
        return replace(
            self,
            tenants={self.names[tenant["name"]]: tenant for tenant in tenants},
            epoch=epoch,
            rows={self.names[row["tenant"]]: row for row in rows},
        )

    @property
    def lends(self) -> bool:
        """Whether allocations are guarantees, and the scheduler lends what is unused."""
        return self.pool.get("lending") == "scheduler"

    @property
    def groups(self) -> dict[str, list[str]]:
        """The exported resources of each group."""
        groups: dict[str, list[str]] = {}
        for resource, settings in self.pool["resources"].items():
            if resource in self.keys and settings.get("group"):
                groups.setdefault(settings["group"], []).append(resource)
        return groups

    @property
    def stamp(self) -> str:
        """Names the epoch. A database that has gone back in time gives its number to another."""
        return f"{self.epoch['epoch']} {self.epoch['created_at']}"

    def quotas(self) -> dict[str, Limits]:
        return {name: self.in_units(row["amounts"]) for name, row in self.rows.items()}

    def in_units(self, amounts: Mapping[str, float]) -> Limits:
        if added := self.keys.keys() - amounts.keys():
            number = self.epoch["epoch"]
            raise EpochOutdated(f"resource {min(added)!r} was added after epoch {number}: run an epoch")
        limits = {key: self.unit_of(key).floor(amounts[resource]) for resource, key in self.keys.items()}
        return limits | {total: sum(limits[key] for key in parts) for total, parts in self.totals.items()}

    def limit_of(self, name: str) -> dict[str, float]:
        """The operator's limit on a tenant, by resource or group."""
        return resolved(self.tenants[name].get("limit") or {}, self.pool["resources"])

    def department_limit(self, department: str) -> dict[str, float]:
        return resolved(self.departments[department].get("limit") or {}, self.pool["resources"])

    def tightest_limit(self, name: str) -> dict[str, float]:
        """The least of a tenant's limit and those of the departments above it."""
        tightest = self.limit_of(name)
        for department in self.lineage(self.tenants[name].get("department")):
            for named, amount in self.department_limit(department).items():
                tightest[named] = min(amount, tightest.get(named, amount))
        return tightest

    def lineage(self, department: str | None) -> Iterator[str]:
        """The department, then those above it. Pages read during a change may not agree with each other."""
        passed = set()
        while department and department in self.departments and department not in passed:
            passed.add(department)
            yield department
            department = self.departments[department].get("parent")

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """By department, parents first: the names of the epoch's tenants anywhere under it."""
        by_depth = sorted(self.departments, key=lambda each: (len(list(self.lineage(each))), each))
        members: dict[str, list[str]] = {department: [] for department in by_depth}
        for name in self.rows:
            for department in self.lineage(self.tenants[name].get("department")):
                members[department].append(name)
        return members

    def reserved(self, name: str) -> Limits:
        """What is never lent, for the keys that have any."""
        amounts = self.rows[name].get("reserved") or {}
        return {key: self.unit_of(key).ceil(amounts[r]) for r, key in self.keys.items() if amounts.get(r)}

    def ceilings(self, name: str) -> Limits:
        """The most that a tenant may hold by borrowing, where it has a limit.

        What a group's limit leaves above the quotas goes to the resources that serve the tenant best.
        """
        return self._ceilings(self.limit_of(name), [name], lambda members: self.ranking(name, members))

    def department_ceilings(self, department: str) -> Limits:
        """The same for all under a department together. A group's resources go in the pool's order."""
        return self._ceilings(self.department_limit(department), self.members[department], list)

    def _ceilings(
        self, limit: dict[str, float], names: list[str], ranking: Callable[[list[str]], list[str]]
    ) -> Limits:
        most = {resource: limit[resource] for resource in self.keys if resource in limit}
        for group, members in self.groups.items():
            if group in limit:
                amounts = {each: sum(self.rows[name]["amounts"][each] for name in names) for each in members}
                spare = limit[group] - sum(amounts.values())
                for resource in rearranged(members, ranking(members)):
                    top = min(most.get(resource, math.inf), self.pool["resources"][resource]["capacity"])
                    extra = max(min(spare, top - amounts[resource]), 0)
                    most[resource], spare = amounts[resource] + extra, spare - extra
        return {key: self.unit_of(key).floor(most[each]) for each, key in self.keys.items() if each in most}

    def ranking(self, name: str, resources: Iterable[str]) -> list[str]:
        """Those whose use to a tenant is known, the best first. Empty if the tenant is not steered."""
        row = self.rows[name]
        if row.get("pinned") or self.epoch.get("status") in ("paused", "observing"):
            return []
        worth = row.get("preference") or {}
        return sorted((each for each in resources if worth.get(each) is not None), key=lambda r: -worth[r])


def by_name(departments: Iterable[Json]) -> dict[str, Json]:
    return {department["name"]: department for department in departments}


def rearranged(items: list[str], order: list[str]) -> list[str]:
    """The items that `order` names take each other's places in that order. The rest stay where they are."""
    moved = iter([each for each in order if each in items])
    return [next(moved) if each in order else each for each in items]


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


def unexported_keys(pool: Json, key_of: Callable[[str, Json], str]) -> dict[str, str]:
    keys = {}
    for resource, settings in pool["resources"].items():
        if not settings.get("exported", True):
            with suppress(Inexpressible):
                keys[resource] = key_of(resource, settings)
    return keys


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
