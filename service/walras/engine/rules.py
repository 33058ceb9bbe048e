"""What must hold between a pool's resources and its tenants. `resources` is the pool's field of that name."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction

from walras.engine.grants import moment_of
from walras.formats.quantity import format_quantity, parse_quantity
from walras.formats.shares import is_share, resolved
from walras.store.errors import Code, Refusal, invalid
from walras.store.schema import Json

MAX_TENANTS = 100_000
MAX_RESOURCES = 64
MAX_BATCH = 10_000
MEMORY = "memory"
AMOUNT_FIELDS = ("endowment", "minimum", "limit", "reserved")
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
    check_amounts(resources, tenant, config)
    for field in ("theta", "f", "phi"):
        if isinstance(per_resource := config["utility"].get(field), dict):
            check_known(resources, f"{tenant}: utility.{field}", per_resource)
    for resource, curve in config["utility"].get("phi", {}).items():
        check_bytes(f"{tenant}: utility.phi.{resource}.scale", resource, curve.get("scale", 0))
    for position, grant in enumerate(config.get("grants", ())):
        if moment_of(grant["until"]) > time.time():
            _check_endowment(resources, f"{tenant}: grants[{position}].endowment", grant["endowment"])


def check_amounts(resources: Json, owner: str, config: Json) -> None:
    """Of a tenant or a department. A share always fits, since it is rounded to the step as it is used."""
    _check_endowment(resources, f"{owner}: endowment", config["endowment"])
    _check_caps(resources, f"{owner}: limit", config["limit"])
    for field in ("minimum", "reserved"):
        if amounts := config.get(field):
            check_known(resources, f"{owner}: {field}", amounts)
            for name, amount in _numbers(amounts):
                _check_multiple(f"{owner}: {field}.{name}", name, amount, resources[name]["step"])


def check_reserved(resources: Json, name: str, config: Json, former: Json) -> None:
    """Only as either is written: with shares, a change of capacity can put it above the limit."""
    if "reserved" not in config or all(config[field] == former.get(field) for field in ("reserved", "limit")):
        return
    reserved, groups = resolved(config["reserved"], resources), groups_of(resources)
    for capped, limit in resolved(config["limit"], resources).items():
        total = sum(parse_quantity(reserved.get(member, 0)) for member in groups.get(capped, [capped]))
        if total > parse_quantity(limit):
            raise invalid(
                f"tenant {name!r}: reserved",
                f"{shown(capped, total)} of {capped} is above its limit of {shown(capped, limit)}",
            )


def varies(config: Json) -> bool:
    """Whether a tenant's amounts depend on the capacity or the time."""
    return "grants" in config or any(
        is_share(amount) for field in AMOUNT_FIELDS for amount in config.get(field, {}).values()
    )


@contextmanager
def left_alone(kind: str) -> Iterator[None]:
    """For checks of a tenant or a department that a change of the resources does not mention."""
    try:
        yield
    except Refusal as refusal:
        detail = f"resources: change this {kind} first, or after this change {refusal.detail}"
        raise Refusal(Code.RESOURCE_IN_USE, detail) from None


def check_written_tenant(resources: Json, name: str, config: Json) -> None:
    """A resource that joins the pool later has f = 1; when a tenant is written, none may be forgotten."""
    check_tenant(resources, name, config)
    f, theta = config["utility"].get("f"), config["utility"].get("theta")
    if isinstance(f, dict):
        for resource in resources:
            if resource not in f and (theta is None or theta.get(resource)):
                raise invalid(f"tenant {name!r}: utility.f", f"lacks {resource!r}; give one f per resource")


def check_demand(resources: Json, name: str, demand: dict[str, float]) -> None:
    _check_caps(resources, f"tenant {name!r}: demand", demand)


def check_available(resources: Json, available: Mapping[str, float]) -> None:
    check_known(resources, "available", available)
    for name, amount in available.items():
        check_bytes(f"available.{name}", name, amount)
        if (step := resources[name]["step"]) and amount / step > _MOST_STEPS:
            raise invalid(f"available.{name}", "it holds more than 2^53 steps; is it in the pool's unit?")


def check_held(resources: Json, field: str, amounts: Mapping[str, float]) -> None:
    """For what a job or a scheduler says that a tenant holds."""
    check_known(resources, field, amounts)
    for name, amount in amounts.items():
        check_bytes(f"{field}.{name}", name, amount)
        if 0 < (capacity := resources[name]["capacity"]) * MOST_USED < amount:
            raise invalid(
                f"{field}.{name}",
                f"{shown(name, amount)} is over {MOST_USED} times the pool's capacity of "
                f"{shown(name, capacity)}; is it in the pool's unit?",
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


def _numbers(amounts: Json) -> list[tuple[str, float]]:
    return [(name, amount) for name, amount in amounts.items() if not is_share(amount)]


def _check_endowment(resources: Json, field: str, amounts: Json) -> None:
    check_known(resources, field, amounts)
    for name, amount in _numbers(amounts):
        check_bytes(f"{field}.{name}", name, amount)


def _check_caps(resources: Json, field: str, caps: Json) -> None:
    known = resources if caps.keys() <= resources.keys() else with_groups(resources)
    check_known(known, field, caps)
    for name, amount in _numbers(caps):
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


def _check_whole_step(field: str, resource: str, amount: float, step: float | None) -> None:
    check_bytes(field, resource, amount)
    if step and 0 < amount < step:
        cause = f"{shown(resource, amount)} is less than one step of {shown(resource, step)}"
        raise invalid(field, cause + (_hint(resource, amount) or "; write 0, or at least one step"))


def _check_multiple(field: str, resource: str, amount: float, step: float | None) -> None:
    _check_whole_step(field, resource, amount, step)
    # To the precision of a float, which is all that a client that computed 3 * 0.1 can offer.
    if step and not math.isclose(amount / step, round(amount / step), rel_tol=1e-15):
        below = math.floor(amount / step) * parse_quantity(step)
        raise invalid(
            field,
            f"{shown(resource, amount)} is not a multiple of the step {shown(resource, step)}; "
            f"write {shown(resource, below)} or {shown(resource, below + parse_quantity(step))}",
        )


def _hint(resource: str, amount: float) -> str:
    if resource != MEMORY:
        return ""
    if amount < 1:
        return f": 'm' means thousandths. Did you mean '{amount * 1000:g}Mi'?"
    return f": memory is in bytes. Did you mean '{amount:g}Gi' or '{amount:g}Mi'?"


def shown(resource: str, amount: float | Fraction) -> str:
    return format_quantity(amount, binary=resource == MEMORY)
