"""The `resourceGroups` of a ClusterQueue or a Cohort."""

from collections.abc import Iterator, Mapping

from walras.operations.kubectl_output import Part, Quantity


class Quota(Part):
    name: str
    nominal_quota: Quantity
    borrowing_limit: Quantity | None = None
    lending_limit: Quantity | None = None


Quotas = dict[str, Quota]


class _Flavor(Part):
    name: str
    resources: list[Quota]


class _Group(Part):
    flavors: list[_Flavor]


class WithQuotas(Part):
    resource_groups: list[_Group] | None = None

    def quotas(self) -> Iterator[tuple[str, Quota]]:
        """Each with its flavor."""
        for group in self.resource_groups or []:
            yield from ((flavor.name, quota) for flavor in group.flavors for quota in flavor.resources)

    def by_resource(self, resources: Mapping[tuple[str, str], str]) -> Quotas:
        """`resources` has the pool's name for a flavor and the name by which pods request it."""
        return {
            resources[key]: each
            for flavor, each in self.quotas()
            if (key := (flavor, each.name)) in resources
        }
