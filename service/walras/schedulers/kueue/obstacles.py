"""What in a ClusterQueue overrides or blocks its quotas, and is not `sync`'s to change."""

from collections.abc import Collection, Iterator

from walras.formats.quantity import parse_quantity
from walras.schedulers.exports.cluster_queues import split_key
from walras.schedulers.exports.layout import Json
from walras.schedulers.exports.manifests import managed_keys
from walras.schedulers.interface import Finding
from walras.schedulers.kueue.resource_groups import entries, flavor_names, groups_of
from walras.schedulers.kueue.spreading import SpreadLayout

# These two are read from the specs, which do not lag as a status does.
_TOLD_OTHERWISE = ("FlavorNotFound", "Stopped")


def missing_flavors(layout: SpreadLayout, queues: Collection[Json], flavors: set[str]) -> Iterator[Finding]:
    needed = {name for group in layout.resource_groups for name in group.flavors}
    needed.update(name for queue in queues for name in flavor_names(*groups_of(queue["spec"])))
    for name in sorted(needed - flavors):
        message = f"there is no ResourceFlavor {name}, and a queue that lists it admits nothing"
        yield Finding("missing_flavor", message, "create it, or set `kueue_flavor` to one that exists")


def obstacles(layout: SpreadLayout, queue: Json) -> Iterator[Finding]:
    name, spec = queue["metadata"]["name"], queue["spec"]
    if spec.get("stopPolicy", "None") != "None":
        yield Finding("queue_stopped", f"queue {name} is on hold", "remove its `stopPolicy`", name)
    if spec.get("namespaceSelector") is None:
        yield Finding(
            "no_namespaces", f"queue {name} admits no namespace", "give it a `namespaceSelector`", name
        )
    for condition in queue.get("status", {}).get("conditions") or []:
        if (condition["type"], condition["status"]) == ("Active", "False") and condition[
            "reason"
        ] not in _TOLD_OTHERWISE:
            message = f"queue {name} is not active ({condition['message']})"
            yield Finding("queue_inactive", message, f"see `kubectl describe clusterqueue {name}`", name)
    if layout.lends and spec.get("flavorFungibility", {}).get("whenCanBorrow") == "TryNextFlavor":
        message = (
            f"queue {name} takes any flavor within its quota before it borrows the one that suits it best"
        )
        cure = "remove `flavorFungibility.whenCanBorrow`, or the order of flavors gains little"
        yield Finding("order_ignored", message, cure, name, blocking=False)
    yield from _leaks(layout, name, spec, managed_keys(layout.pool["name"], queue))


def _leaks(layout: SpreadLayout, name: str, spec: Json, managed: frozenset[str]) -> Iterator[Finding]:
    quotas = dict(entries(groups_of(spec)))
    if spec.get("cohortName") and not layout.lends:
        limits = [entry.get("borrowingLimit") for key, entry in quotas.items() if key in layout.resources]
        if None in limits and not layout.cohort:
            message = f"queue {name} has no borrowingLimit, so it can exceed its quota"
            cure = "set the pool's `lending` to `scheduler`, or its `kueue_cohort` to make the quota a cap"
            yield Finding("borrows", message, cure, name)
        elif any(parse_quantity(limit or 0) for limit in limits):
            message = f"queue {name} may exceed its quota by its own borrowingLimit"
            yield Finding("borrows", message, "remove that to make the quota a cap", name, blocking=False)
    resources = {split_key(key)[1] for key in layout.resources}
    for key in sorted(quotas.keys() - layout.resources.keys() - managed):
        if quotas[key]["name"] in resources and parse_quantity(quotas[key]["nominalQuota"]):
            message = f"queue {name} also has quota for {key}, which is not from this pool"
            cure = "to trade it too, add a resource with that `kueue_flavor`"
            yield Finding("foreign_flavor", message, cure, name, blocking=False)
