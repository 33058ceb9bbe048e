"""A change, as lines for the operator to read before it is made."""

import json
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from walras.client.types import Json
from walras.formats.display import aligned, counted, is_memory, listed, rounded
from walras.formats.quantity import format_quantity
from walras.operations.changes import Change
from walras.operations.fields import Place
from walras.operations.grants import describe_grant, unended

_ROWS = 50
# A digit too few or too many is ten times; ordinary changes stay well within these.
_STEEP_FALL, _STEEP_RISE = 0.5, 4


def describe(change: Change) -> Iterator[str]:
    before, wanted, after = change.before, change.wanted, change.after
    if after.pool is not None:
        yield from _entry(f"pool {before.name}", before.pool, after.pool, wanted.pool or {})
    for name, department in sorted(after.departments.items()):
        yield from _entry(
            f"department {name}", before.departments.get(name), department, wanted.departments[name]
        )
    for name in change.delete_departments:
        yield f"- department {name}, with its tokens"
    for name, tenant in sorted(after.tenants.items()):
        yield from _entry(f"tenant {name}", before.tenants.get(name), tenant, wanted.tenants[name])
    for name in change.delete:
        yield f"- tenant {name}, with its reports and all that was learned about it"
    yield from _quotas(change)


def summarize(change: Change) -> str:
    parts = []
    for kind, before, after, deleted in [
        ("department", change.before.departments, change.after.departments, change.delete_departments),
        ("tenant", change.before.tenants, change.after.tenants, change.delete),
    ]:
        added = len(after.keys() - before.keys())
        counts = {"added": added, "changed": len(after) - added, "deleted": len(deleted)}
        parts += [f"{counted(count, kind)} {verb}" for verb, count in counts.items() if count]
    if change.after.pool is not None:
        parts.insert(0, "pool changed" if change.before.pool else "pool created")
    return ", ".join(parts)


def hazards(change: Change) -> Iterator[str]:
    """What looks more like a slip than like a wish."""
    resources = change.after.pool["resources"] if change.after.pool else change.before.resources
    pairs = {name: pair for name, pair in change.entitlements.items() if pair["before"] and pair["after"]}
    for resource, settings in change.before.resources.items():
        if resource not in resources:
            yield f"{resource} leaves the pool, and with it every quota of {resource}"
            continue
        old, new = settings["capacity"], resources[resource]["capacity"]
        kept = {
            name: pair["after"][resource] / pair["before"][resource]
            for name, pair in pairs.items()
            if pair["after"][resource] < _STEEP_FALL * pair["before"][resource]
        }
        capacity = (
            f"the capacity of {resource} goes from {rounded(resource, old)} to {rounded(resource, new)}"
        )
        facts = [capacity] if old and not _STEEP_FALL <= new / old <= _STEEP_RISE else []
        if kept:
            most = "" if math.isclose(min(kept.values()), max(kept.values()), abs_tol=0.005) else "up to "
            fall = f"{most}{1 - min(kept.values()):.0%}"
            facts.append(
                f"the {resource} quota of {listed(sorted(kept, key=kept.__getitem__))} falls by {fall}"
            )
        if facts:
            yield ", and ".join(facts)
    left_empty = [
        name
        for name, pair in change.entitlements.items()
        if not pair["before"]
        and not any(pair["after"].values())
        and _counts_on_weight(change.after.tenants[name])
    ]
    if left_empty:
        yield f"no quota is left for {listed(left_empty)}: raise the capacity, or lower others' `endowment`"
    now = datetime.now(UTC)
    for name, written in change.wanted.tenants.items():
        # One that says `grants` means it. One that does not may come from a file that never knew of them.
        if "grants" not in written and unended(change.before.tenants.get(name, {}), now):
            yield f"the grants of {name} are taken away before their end"


def changed_fields(before: Json, after: Json) -> Iterator[str]:
    old, new = dict(_leaves(before)), dict(_leaves(after))
    for place in old | new:
        if old.get(place) != new.get(place):
            yield f"{'.'.join(place)}: {_shown(place, old.get(place))} -> {_shown(place, new.get(place))}"


def movement(resource: str, old: float | None, new: float | None) -> str:
    """ "4 -> 6", or only "6" where there is no change to see."""
    shown = [rounded(resource, amount) for amount in (old, new) if amount is not None]
    return " -> ".join(dict.fromkeys(shown)) or "-"


def _counts_on_weight(tenant: Json) -> bool:
    return tenant["weight"] > 0 and not tenant["endowment"]


def _quotas(change: Change) -> Iterator[str]:
    remaining = {name: pair for name, pair in change.entitlements.items() if pair["after"]}
    if not remaining:
        return
    resources = list(next(iter(remaining.values()))["after"])
    rows = [
        [name, *(movement(r, (pair["before"] or {}).get(r), pair["after"][r]) for r in resources)]
        for name, pair in list(remaining.items())[:_ROWS]
    ]
    yield f"\n{aligned([['QUOTA OF', *resources], *rows], range(1, len(resources) + 1))}"
    yield f"... and {len(remaining) - _ROWS:,} more\n" if len(remaining) > _ROWS else ""


def _entry(title: str, before: Json | None, after: Json, written: Json) -> Iterator[str]:
    new = dict(_leaves(after))
    if before is None:
        yield f"+ {title}"
        # Defaults would bury what the operator wrote.
        stated = dict(_leaves(written))
        yield from (f"    {'.'.join(place)}: {_shown(place, new[place])}" for place in new if place in stated)
        return
    yield f"~ {title}"
    yield from (f"    {line}" for line in changed_fields(before, after))


def _leaves(fields: Mapping[str, Any], above: Place = ()) -> Iterator[tuple[Place, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _shown(place: Place, value: Any) -> str:
    if value is None:
        return "(none)"
    if place == ("grants",):
        return "; ".join(map(describe_grant, value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value if isinstance(value, str) else json.dumps(value)
    if any(map(is_memory, place)) and place[0] != "utility":
        return format_quantity(value, binary=True)
    return str(value).removesuffix(".0")
