"""A scheduler's jobs and usage, in the pool's own terms."""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from walras.formats.quantity import format_quantity, parse_quantity
from walras.schedulers.exports.layout import Layout
from walras.schedulers.interface import Request

# One absurd job must not make the service refuse the whole batch of demands.
_AS_GOOD_AS_UNBOUNDED = 2**53


def demand_of(layout: Layout, requests: Sequence[Request]) -> dict[str, float]:
    """By resource and group. A job counts for each resource that would do, and once for their group."""
    demand = {resource: _total(layout, requests, [resource]) for resource in layout.keys}
    for group, members in layout.groups.items():
        demand[group] = _total(layout, requests, members)
        for resource in members:
            if demand[resource] == demand[group]:
                del demand[resource]
    return {name: amount for name, amount in demand.items() if amount is not None}


def describe_demand(layout: Layout, demand: dict[str, float]) -> str:
    grouped = {resource for members in layout.groups.values() for resource in members}
    units = {resource: layout.unit_of(key) for resource, key in layout.keys.items()}
    units |= {group: units[members[0]] for group, members in layout.groups.items()}
    return ", ".join(
        f"{name} {format_quantity(demand[name], unit.binary) if name in demand else 'unbounded'}"
        for name, unit in units.items()
        if name in demand or name not in grouped
    )


def usage_of(layout: Layout, held: Mapping[str, Fraction | None]) -> dict[str, float]:
    """Empty unless all is known: the service takes a resource that is left out for 0."""
    amounts = {resource: held.get(key, Fraction(0)) for resource, key in layout.keys.items()}
    return {} if None in amounts.values() else {name: float(each or 0) for name, each in amounts.items()}


def _total(layout: Layout, requests: Sequence[Request], resources: Collection[str]) -> float | None:
    """Rounded up: the service rounds down, and a quota just under a job's request never admits it."""
    keys = {layout.keys[resource] for resource in resources}
    total = Fraction(0)
    for request in requests:
        # Where demand caps the quota, a running job needs it where it runs.
        bound = request.running_on and not layout.lends
        if not keys.isdisjoint([request.running_on] if bound else request.keys):
            if request.amount is None:
                return None
            total += request.amount
    step = max(
        parse_quantity(layout.pool["resources"][each].get("step") or 0)
        or layout.unit_of(layout.keys[each]).size
        for each in resources
    )
    return float(math.ceil(total / step) * step) if total < _AS_GOOD_AS_UNBOUNDED else None
