"""ResourceQuotas that are not the pool's. Every quota in a namespace binds, so the lowest decides."""

from collections.abc import Iterable, Iterator

from walras.schedulers.exports.layout import Json, Limits
from walras.schedulers.exports.resource_quotas import unit_of
from walras.schedulers.interface import Finding


def covers_all_pods(quota: Json) -> bool:
    spec = quota.get("spec") or {}
    return not (spec.get("scopes") or spec.get("scopeSelector"))


def spellings(key: str) -> list[str]:
    """The names under which a quota can limit what pods request."""
    resource = key.removeprefix("requests.")
    return [key] if "/" in resource else [key, resource]


def lowest(amounts: Iterable[Json], keys: Iterable[str]) -> Limits:
    """By value: the server rewrites 1000 as 1k, and 1.5Gi as 1536Mi."""
    listed = list(amounts)
    counts = {
        key: [unit_of(key).parse(each[name]) for each in listed for name in spellings(key) if name in each]
        for key in keys
    }
    return {key: min(found) for key, found in counts.items() if found}


def section(quota: Json, part: str, field: str = "hard") -> Json:
    return (quota.get(part) or {}).get(field) or {}


def binding_quotas(quotas: Iterable[Json], name: str, limits: Limits, hint: str = "") -> Iterator[Finding]:
    for quota in filter(covers_all_pods, quotas):
        hard, metadata = section(quota, "spec"), quota["metadata"]
        # A container's limit is never below its request, so a quota of limits caps the requests too.
        caps = {
            each: (unit_of(key).parse(hard[each]), count)
            for key, count in limits.items()
            for each in [*spellings(key), key.replace("requests.", "limits.", 1)]
            if each in hard
        }
        below = [each for each, (cap, count) in caps.items() if cap < count]
        if shown := below or [each for each in caps if not each.startswith("limits.")]:
            listed = ", ".join(f"{each} to {hard[each]}" for each in shown)
            effect = "which is below the tenant's quota" if below else "so the tenant can never get more"
            can_move = any(not each.startswith("limits.") for each in shown)
            yield Finding(
                "other_quota",
                f"ResourceQuota {metadata['name']} in namespace {metadata['namespace']} "
                f"also limits {listed}, {effect}",
                f"raise or remove that{hint if can_move else ''}",
                name,
                blocking=bool(below),
            )
