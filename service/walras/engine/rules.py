"""What must hold between a pool's resources and its tenants. `resources` is the pool's field of that name."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from walras.formats.quantity import format_quantity, parse_quantity
from walras.market.entitlements import shortfall
from walras.market.rounding import round_down
from walras.store.errors import Code, Refusal, invalid
from walras.store.schema import Json

MAX_TENANTS = 100_000
MAX_RESOURCES = 64
MAX_BATCH = 10_000
MEMORY = "memory"
MOST_USED = 100  # times the capacity: a past measurement may come from a larger cluster
_MOST_STEPS = 2**53  # past this, floating point cannot tell neighbouring multiples apart


def check_resources(resources: Json) -> None:
    for name, resource in resources.items():
        capacity, step = resource["capacity"], resource["step"]
        _check_whole_step(f"resources.{name}.capacity", name, capacity, step)
        if resource.get("group") in resources:
            raise invalid(
                f"resources.{name}.group", f"{resource['group']!r} is a resource's name; take another"
            )
        check_bytes(f"resources.{name}.unit", name, resource["unit"])
        if step and name == MEMORY and step != int(step):
            raise invalid(
                f"resources.{name}.step", f"{step} is not a whole number of bytes; write, say, '1Mi'"
            )
        if step and capacity / step > _MOST_STEPS:
            raise invalid(
                f"resources.{name}.step", "the capacity holds more than 2^53 steps; take a larger one"
            )


def check_tenant(resources: Json, name: str, config: Json) -> None:
    """What every tenant must satisfy, at all times."""
    tenant = f"tenant {name!r}"
    for field in ("endowment", "minimum"):
        check_known(resources, f"{tenant}: {field}", config[field])
    for field in ("theta", "f"):
        if isinstance(per_resource := config["utility"].get(field), dict):
            check_known(resources, f"{tenant}: utility.{field}", per_resource)
    for resource, amount in config["endowment"].items():
        check_bytes(f"{tenant}: endowment.{resource}", resource, amount)
    _check_caps(resources, f"{tenant}: limit", config["limit"])
    for resource, amount in config["minimum"].items():
        _check_multiple(f"{tenant}: minimum.{resource}", resource, amount, resources[resource]["step"])


def check_written_tenant(resources: Json, name: str, config: Json) -> None:
    """A resource that joins the pool later has f = 1; when a tenant is written, none may be forgotten."""
    check_tenant(resources, name, config)
    f, theta = config["utility"].get("f"), config["utility"].get("theta")
    if isinstance(f, dict):
        for resource in resources:
            if resource not in f and (theta is None or theta.get(resource)):
                raise invalid(f"tenant {name!r}: utility.f", f"lacks {resource!r}; give one f per resource")


def check_demand(resources: Json, name: str, demand: Mapping[str, float]) -> None:
    _check_caps(resources, f"tenant {name!r}: demand", demand)


def check_held(resources: Json, field: str, amounts: Mapping[str, float]) -> None:
    """For what a job or a scheduler says that a tenant holds."""
    check_known(resources, field, amounts)
    for name, amount in amounts.items():
        check_bytes(f"{field}.{name}", name, amount)
        if 0 < (capacity := resources[name]["capacity"]) * MOST_USED < amount:
            raise invalid(
                f"{field}.{name}",
                f"{_shown(name, amount)} is over {MOST_USED} times the pool's capacity of "
                f"{_shown(name, capacity)}; is it in the pool's unit?",
            )


def groups_of(resources: Json) -> dict[str, list[str]]:
    """The members of each group, in the pool's order."""
    groups: dict[str, list[str]] = {}
    for name, resource in resources.items():
        if "group" in resource:
            groups.setdefault(resource["group"], []).append(name)
    return groups


def with_groups(resources: Json) -> Json:
    """All that a limit or a demand may name. A group has the finest `step` of its members."""
    return resources | {
        group: {"step": min(resources[name]["step"] or 0 for name in members)}
        for group, members in groups_of(resources).items()
    }


def _check_caps(resources: Json, field: str, caps: Mapping[str, float]) -> None:
    known = resources if caps.keys() <= resources.keys() else with_groups(resources)
    check_known(known, field, caps)
    for name, amount in caps.items():
        _check_whole_step(f"{field}.{name}", name, amount, known[name]["step"])


def check_known(resources: Json, field: str, names: Iterable[str]) -> None:
    for name in names:
        if members := name not in resources and groups_of(resources).get(name):
            raise invalid(
                f"{field}.{name}", f"only a limit or a demand may name a group; name {', '.join(members)}"
            )
        if name not in resources:
            raise invalid(f"{field}.{name}", f"the pool has no such resource; it has {', '.join(resources)}")


def check_bytes(field: str, resource: str, amount: float) -> None:
    if resource == MEMORY and 0 < amount < 1:
        raise invalid(field, f"{format_quantity(amount)} is less than a byte{_hint(resource, amount)}")


def promises(before: Mapping[str, str], removed: Iterable[Json], added: Iterable[Json]) -> dict[str, str]:
    """The sum of max(minimum, endowment) by resource, once these configurations have gone and come."""
    totals = {resource: Fraction(total) for resource, total in before.items()}
    for sign, configs in ((-1, removed), (1, added)):
        for config in configs:
            minimum, endowment = config["minimum"], config["endowment"]
            for resource in minimum.keys() | endowment.keys():
                promise = parse_quantity(max(minimum.get(resource, 0), endowment.get(resource, 0)))
                totals[resource] = totals.get(resource, 0) + sign * promise
    return {resource: str(total) for resource, total in totals.items() if total}


def check_promises(resources: Json, before: Mapping[str, str], after: Mapping[str, str]) -> None:
    """A shortfall may stay or shrink, since capacity can drop; tenants may not cause one or add to it."""
    for name, total in after.items():
        promised = Fraction(total)
        if promised <= Fraction(before.get(name, 0)):
            continue
        resource = resources[name]
        capacity = round_down(np.array([resource["capacity"]], float), np.array([resource["step"] or 0.0]))
        if shortfall(capacity, np.array([[float(promised)]]), np.zeros((1, 1))).any():
            there = parse_quantity(float(capacity[0]))
            raise Refusal(
                Code.SHORTFALL,
                f"{name}: minimums and endowments would come to {_shown(name, promised)} of a capacity of "
                f"{_shown(name, there)}, a shortfall of {_shown(name, promised - there)}",
            )


def _check_whole_step(field: str, resource: str, amount: float, step: float | None) -> None:
    check_bytes(field, resource, amount)
    if step and 0 < amount < step:
        cause = f"{_shown(resource, amount)} is less than one step of {_shown(resource, step)}"
        raise invalid(field, cause + (_hint(resource, amount) or "; write 0, or at least one step"))


def _check_multiple(field: str, resource: str, amount: float, step: float | None) -> None:
    _check_whole_step(field, resource, amount, step)
    # To the precision of a float, which is all that a client that computed 3 * 0.1 can offer.
    if step and not math.isclose(amount / step, round(amount / step), rel_tol=1e-15):
        below = math.floor(amount / step) * parse_quantity(step)
        raise invalid(
            field,
            f"{_shown(resource, amount)} is not a multiple of the step {_shown(resource, step)}; "
            f"write {_shown(resource, below)} or {_shown(resource, below + parse_quantity(step))}",
        )


def _hint(resource: str, amount: float) -> str:
    if resource != MEMORY:
        return ""
    if amount < 1:
        return f": 'm' means thousandths. Did you mean '{amount * 1000:g}Mi'?"
    return f": memory is in bytes. Did you mean '{amount:g}Gi' or '{amount:g}Mi'?"


def _shown(resource: str, amount: float | Fraction) -> str:
    return format_quantity(amount, binary=resource == MEMORY)
