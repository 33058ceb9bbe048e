"""Where a ClusterQueue could ever admit a pod set, however the pool's quotas move."""

import math
from contextlib import suppress
from copy import deepcopy
from fractions import Fraction

from walras.formats.quantity import parse_quantity
from walras.schedulers.errors import Refused
from walras.schedulers.exports.cluster_queues import join_key, split_key
from walras.schedulers.exports.layout import Json
from walras.schedulers.kueue.pods import Amounts, may_run_on
from walras.schedulers.kueue.resource_groups import Object, entries, flavor_names, groups_of, make_room
from walras.schedulers.kueue.spreading import SpreadLayout


class Inadmissible(Exception):
    """No quota would let a Workload start. The arguments are a code, the cause and the cure."""


class Offer:
    def __init__(self, layout: SpreadLayout, name: str, spec: Json, flavors: dict[str, Json]) -> None:
        self._layout = layout
        self._name = name
        self._flavors = flavors
        self._groups = _once_synced(layout, spec)
        # Outside the pool, a cohort may have any amount to lend.
        self._foreign = {} if spec.get("cohortName") else dict(entries(self._groups))

    def allowed(self, pod: Json, resource: str) -> list[str]:
        """The keys whose flavors the pod accepts."""
        for group in self._groups:
            if resource in group["coveredResources"]:
                flavors = {name: self._flavors.get(name, {}) for name in flavor_names(group)}
                labels = {key for flavor in flavors.values() for key in flavor.get("nodeLabels") or {}}
                return [
                    join_key(name, resource)
                    for name, each in flavors.items()
                    if may_run_on(pod, each, labels)
                ]
        return []

    def choices(self, pod: Json, least: Amounts) -> dict[str, tuple[str, ...]]:
        """By resource, the keys that could hold the pod set. It takes a group's resources from one flavor."""
        if uncovered := least.keys() - {name for group in self._groups for name in group["coveredResources"]}:
            raise Inadmissible(
                "uncovered_resource",
                f"queue {self._name} has no quota for {min(uncovered)}",
                "add that resource to the pool or the queue, or to Kueue's `excludeResourcePrefixes`",
            )
        choices: dict[str, tuple[str, ...]] = {}
        for group in self._groups:
            if asked := [name for name in group["coveredResources"] if name in least]:
                flavors = self._large_enough(pod, {name: least[name] for name in asked})
                choices |= {name: tuple(join_key(flavor, name) for flavor in flavors) for name in asked}
        return choices

    def check_size(self, keys: tuple[str, ...], amount: Fraction) -> None:
        if amount > sum(map(self._most, keys)):
            raise self._too_large([split_key(keys[0])[1]])

    def _large_enough(self, pod: Json, asked: Amounts) -> list[str]:
        flavors = [split_key(key)[0] for key in self.allowed(pod, min(asked))]
        if not flavors:
            raise Inadmissible(
                "no_flavor",
                f"the taints or node labels of every flavor of {min(asked)} rule it out",
                "change its tolerations, node selector or affinity",
            )
        lacking = {
            each: [name for name in asked if asked[name] > self._most(join_key(each, name))]
            for each in flavors
        }
        if all(lacking.values()):
            raise self._too_large(min(lacking.values(), key=len))
        return [flavor for flavor in flavors if not lacking[flavor]]

    def _too_large(self, resources: list[str]) -> Inadmissible:
        return Inadmissible(
            "too_large",
            f"queue {self._name} can never hold that much {' and '.join(resources)} in one flavor",
            "ask for less, or raise the capacity or the tenant's `limit`",
        )

    def _most(self, key: str) -> Fraction | float:
        if (resource := self._layout.resources.get(key)) is None:
            return parse_quantity(self._foreign[key]["nominalQuota"]) if key in self._foreign else math.inf
        limit, group = (
            self._layout.tightest_limit(self._name),
            self._layout.pool["resources"][resource].get("group"),
        )
        bounds = [self._layout.capacity(key), *(limit[each] for each in (resource, group) if each in limit)]
        return parse_quantity(min(bounds))


def _once_synced(layout: SpreadLayout, spec: Json) -> list[Object]:
    groups = deepcopy(groups_of(spec))
    with suppress(Refused):  # Its write says so.
        for group in layout.resource_groups:
            make_room(groups, group)
    return groups
