"""A pool's one `cpu` or `memory` in ClusterQueues that hold it in each GPU flavor. It follows the GPUs."""

import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property

from walras.formats.quantity import parse_quantity
from walras.schedulers.errors import Refused
from walras.schedulers.exports.cluster_queues import (
    QueueLayout,
    ResourceGroup,
    is_device,
    join_key,
    split_key,
    unit_of,
)
from walras.schedulers.exports.layout import MEBIBYTE, Json, Limits, Unit
from walras.schedulers.kueue.originals import QUOTA, Originals, settings_of
from walras.schedulers.kueue.resource_groups import flavor_names, groups_of

_Amounts = dict[str, float]


@dataclass(frozen=True)
class SpreadLayout(QueueLayout):
    # By spread resource: the keys that it is written to, and how much of its capacity each has.
    spread: dict[str, _Amounts]

    @cached_property
    def resources(self) -> dict[str, str]:
        """By each key that is written."""
        return {
            part: resource for resource, key in self.keys.items() for part in self.spread.get(resource, [key])
        }

    def capacity(self, key: str) -> float:
        resource = self.resources[key]
        return self.spread.get(resource, {}).get(key, self.pool["resources"][resource]["capacity"])

    def quotas(self) -> dict[str, Limits]:
        return self._quotas

    def entitlement(self, name: str, keys: Collection[str]) -> Limits:
        """For those of `keys` that stand for a whole resource, exported or not."""
        amounts = self.rows[name]["entitlement"]
        return {
            key: unit_of(key).floor(amounts[resource])
            for resource, key in (self.unexported | self.keys).items()
            if key in keys and resource in amounts and resource not in self.spread
        }

    def ceilings(self, name: str) -> Limits:
        return self._spread_ceilings(super().ceilings(name), [name])

    def department_ceilings(self, department: str) -> Limits:
        return self._spread_ceilings(super().department_ceilings(department), self.members[department])

    def reserved(self, name: str) -> Limits:
        """In the flavors in which the tenant has its quota."""
        reserved = super().reserved(name)
        for resource, sizes in self.spread.items():
            if kept := reserved.pop(self.keys[resource], 0):
                parts = _divided(kept, {key: self._quotas[name][key] for key in sizes})
                reserved |= {key: math.ceil(part) for key, part in parts.items() if part}
        return reserved

    def _spread_ceilings(self, ceilings: Limits, names: list[str]) -> Limits:
        for resource, sizes in self.spread.items():
            if (most := ceilings.pop(self.keys[resource], None)) is not None:
                quotas = {key: sum(self._quotas[name][key] for name in names) for key in sizes}
                spare = most - sum(quotas.values())
                ceilings |= {key: quotas[key] + int(part) for key, part in _divided(spare, sizes).items()}
        return ceilings

    @cached_property
    def _quotas(self) -> dict[str, Limits]:
        quotas = super().quotas()
        for resource, sizes in self.spread.items():
            wishes = {
                name: _divided(row["amounts"][resource], self._weights(row, resource) or sizes)
                for name, row in self.rows.items()
            }
            for name, amounts in _within(sizes, wishes).items():
                unit = unit_of(self.keys[resource])
                del quotas[name][self.keys[resource]]
                quotas[name] |= {key: _round(unit, amount) for key, amount in amounts.items()}
        return quotas

    def _weights(self, row: Json, resource: str) -> _Amounts | None:
        """A tenant is due the share of a flavor that it has of the flavor's device."""
        devices = {split_key(key)[0]: each for each, key in self.keys.items() if is_device(split_key(key)[1])}
        weights = {}
        for key, size in self.spread[resource].items():
            lead = devices.get(split_key(key)[0], resource)
            weights[key] = (
                size * row["amounts"][lead] / (self.pool["resources"][lead]["capacity"] or math.inf)
            )
        return weights if any(weights.values()) else None


def fitted(layout: QueueLayout, queues: Collection[Json]) -> SpreadLayout:
    """The layout in the shape of the tenants' queues."""
    groups, spread = list(layout.resource_groups), {}
    resources = {key: resource for resource, key in layout.keys.items()}
    for theirs in (group for queue in queues for group in groups_of(queue["spec"])):
        covered, flavors = set(theirs["coveredResources"]), set(flavor_names(theirs))
        touched = [each for each in groups if covered.intersection(each.resources)]
        host = next(
            (each for each in touched if _has_device(each) and flavors.intersection(each.flavors)), None
        )
        plain = next((each for each in touched if not _has_device(each) and len(each.flavors) == 1), None)
        if host and plain:
            own = [each for each in plain.flavors if each in flavors]
            moved = [each for each in plain.resources if own or each in covered]
            joined = ResourceGroup(moved + host.resources, own + host.flavors)
            rest = replace(plain, resources=[each for each in plain.resources if each not in moved])
            groups = [
                each for each in [*groups, joined, rest] if each.resources and each not in (host, plain)
            ]
            for each in moved:
                resource = resources[join_key(plain.flavors[0], each)]
                sizes = _found_totals(layout, queues, [join_key(flavor, each) for flavor in joined.flavors])
                spread[resource] = _divided(layout.pool["resources"][resource]["capacity"], sizes)
    regrouped = replace(layout, resource_groups=groups)
    settings = {each.name: getattr(regrouped, each.name) for each in fields(layout)}
    return SpreadLayout(**settings, spread=spread)


def _has_device(group: ResourceGroup) -> bool:
    return any(map(is_device, group.resources))


def _found_totals(layout: QueueLayout, queues: Iterable[Json], keys: list[str]) -> _Amounts:
    """The administrator's quotas tell how large each flavor is. One that had none counts as average."""
    totals = dict.fromkeys(keys, 0.0)
    for queue in queues:
        with suppress(Refused):  # Its write says so.
            own = Originals.read(layout.pool["name"], queue).own(settings_of(queue["spec"]))
            for key in keys:
                totals[key] += float(parse_quantity(own.get((QUOTA, key)) or 0))
    known = [total for total in totals.values() if total] or [1.0]
    return {key: total or sum(known) / len(known) for key, total in totals.items()}


def _within(sizes: _Amounts, wishes: dict[str, _Amounts]) -> dict[str, _Amounts]:
    """What a flavor has no room for goes to those that have."""
    asked = {key: sum(wish[key] for wish in wishes.values()) for key in sizes}
    room = {key: max(size - asked[key], 0) for key, size in sizes.items()}
    granted = {}
    for name, wish in wishes.items():
        kept = {
            key: amount if room[key] or not amount else amount * sizes[key] / asked[key]
            for key, amount in wish.items()
        }
        moved = _divided(sum(wish.values()) - sum(kept.values()), room)
        granted[name] = {key: kept[key] + moved[key] for key in sizes}
    return granted


def _divided(total: float, weights: _Amounts) -> _Amounts:
    return {key: total * weight / (sum(weights.values()) or 1) for key, weight in weights.items()}


def _round(unit: Unit, amount: float) -> int:
    return MEBIBYTE.floor(amount) * int(MEBIBYTE.size) if unit.binary else unit.floor(amount)
