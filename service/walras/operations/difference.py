"""A change, as lines for the operator to read before it is made."""

import json
from collections.abc import Iterator
from typing import Any

from walras.client.types import Json
from walras.formats.display import counted
from walras.formats.quantity import format_quantity
from walras.operations.changes import Change

Place = tuple[str, ...]


def describe(change: Change) -> Iterator[str]:
    before, wanted, after = change.before, change.wanted, change.after
    if after.pool is not None:
        yield from _entry(f"pool {before.name}", before.pool, after.pool, wanted.pool or {})
    for name, tenant in sorted(after.tenants.items()):
        yield from _entry(f"tenant {name}", before.tenants.get(name), tenant, wanted.tenants[name])
    for name in change.delete:
        yield f"- tenant {name}, with its reports and all that was learned about it"


def summarize(change: Change) -> str:
    added = len(change.after.tenants.keys() - change.before.tenants.keys())
    counts = {"added": added, "changed": len(change.after.tenants) - added, "deleted": len(change.delete)}
    parts = [f"{counted(count, 'tenant')} {verb}" for verb, count in counts.items() if count]
    if change.after.pool is not None:
        parts.insert(0, "pool changed" if change.before.pool else "pool created")
    return ", ".join(parts)


def _entry(title: str, before: Json | None, after: Json, written: Json) -> Iterator[str]:
    new = dict(_leaves(after))
    if before is None:
        yield f"+ {title}"
        # Defaults would bury what the operator wrote.
        stated = dict(_leaves(written))
        yield from (f"    {'.'.join(place)}: {_shown(place, new[place])}" for place in new if place in stated)
        return
    yield f"~ {title}"
    old = dict(_leaves(before))
    for place in old | new:
        if old.get(place) != new.get(place):
            yield f"    {'.'.join(place)}: {_shown(place, old.get(place))} -> {_shown(place, new.get(place))}"


def _leaves(fields: Json, above: Place = ()) -> Iterator[tuple[Place, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _shown(place: Place, value: Any) -> str:
    if value is None:
        return "(none)"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value if isinstance(value, str) else json.dumps(value)
    if "memory" in place and place[0] != "utility":
        return format_quantity(value, binary=True)
    return str(value).removesuffix(".0")
