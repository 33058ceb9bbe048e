"""A department for each of Kueue's cohorts, whether it is a Cohort object or only a name in a queue."""

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.quantity import default_step, parse_quantity
from walras.operations.importing.draft import Draft
from walras.operations.importing.kueue_quotas import Quotas, WithQuotas
from walras.operations.kubectl_output import KubernetesObject, of_kind


class _Spec(WithQuotas):
    parent_name: str | None = None
    parent: str | None = None  # as v1alpha1 calls it
    fair_sharing: Any = None


class Cohort(KubernetesObject):
    spec: _Spec | None = None


class CohortTree:
    def __init__(self, objects: Iterable[tuple[str, Json]]) -> None:
        self.specs = {each.metadata.name: each.spec or _Spec() for each in of_kind(Cohort, objects)}

    def spec(self, name: str) -> _Spec:
        return self.specs.get(name) or _Spec()

    def parent(self, name: str) -> str:
        return self.spec(name).parent_name or self.spec(name).parent or ""

    def lineage(self, name: str) -> list[str]:
        """The cohort, then those above it."""
        found: list[str] = []
        while name:
            if name in found:
                raise InputError(f"the Cohorts {', '.join(found[found.index(name) :])} form a cycle")
            found.append(name)
            name = self.parent(name)
        return found

    def departments(self, draft: Draft, of_queues: Collection[str], top: str | None) -> dict[str, str]:
        """The cohorts that become departments, each with its parent or "". Sets the pool's own cohort.

        The one cohort above all others is the pool's, unless it has quota of its own for the pool to take.
        """
        tops = {top} if top else {self.lineage(name)[-1] for name in of_queues}
        known = {each for name in (*of_queues, *self.specs) for each in self.lineage(name)}
        inside = {name for name in known if tops.intersection(self.lineage(name))}
        if len(tops) > 1:
            text = (
                "These cohorts lend nothing to each other today. As departments they will, once the pool is "
                "enforced, unless you give them a `limit`; --cohort makes a pool of only one"
            )
            draft.note(text, *sorted(tops))
        elif tops:
            (root,) = tops
            if not any(quota.nominal_quota for _, quota in self.spec(root).quotas()):
                inside.remove(root)
            if own := self.parent(root) if root in inside else root:
                draft.settings["kueue_cohort"] = own
        return {name: self.parent(name) if self.parent(name) in inside else "" for name in sorted(inside)}


def carry_over(
    draft: Draft, tree: CohortTree, departments: Mapping[str, str], resources: Mapping[tuple[str, str], str]
) -> None:
    """Their own quotas and their limits, which count from the sum of all quotas under them."""
    own: dict[str, Quotas] = {name: tree.spec(name).by_resource(resources) for name in departments}
    for name, department in departments.items():
        if len(own[name]) < len(list(tree.spec(name).quotas())):
            draft.note("Their quotas of flavors that no queue lists are not carried over, and stay", name)
        if any(quota.nominal_quota for quota in own[name].values()):
            draft.add_shared(department, {r: quota.nominal_quota for r, quota in own[name].items()})
            text = (
                "Their own quota, which queues can only borrow today, is divided among the queues under "
                "them. Each cohort's total stays, and enforcing moves that quota into the queues"
            )
            draft.note(text, name)
        if tree.spec(name).fair_sharing:
            draft.note("Their fair-sharing weights are not carried over, and stay in the Cohorts", name)
    for name, department in departments.items():
        settings = draft.departments[department]
        for resource, quota in own[name].items():
            total = draft.total(draft.claimants(department), resource)
            if quota.borrowing_limit is not None:
                settings.setdefault("limit", {})[resource] = total + quota.borrowing_limit
                draft.note(
                    "Their borrowingLimit became a `limit`, which caps what they can gain by trade too", name
                )
            if quota.lending_limit is not None:
                settings.setdefault("minimum", {})[resource] = max(total - quota.lending_limit, Fraction())
                draft.note(
                    "Their lendingLimit stays in the Cohort, and what it keeps became a `minimum`", name
                )
    for department in sorted(departments.values(), key=lambda each: -len(list(draft.lineage(each)))):
        for (_, request), resource in resources.items() if f"{department}/" in draft.quotas else ():
            _hand_down(draft, department, resource, parse_quantity(default_step(request) or 1))


def _hand_down(draft: Draft, department: str, resource: str, step: Fraction) -> None:
    """Equal parts of a department's own quota for its tenants, as far as they could borrow it today."""
    shared, above = draft.quotas[f"{department}/"], set(draft.lineage(department))
    paths = {
        name: [
            (False, name),
            *((True, each) for each in draft.lineage(tenant["department"]) if each not in above),
        ]
        for name, tenant in draft.tenants.items()
        if department in draft.lineage(tenant.get("department"))
    }
    room = {}
    for is_department, name in {each for path in paths.values() for each in path}:
        settings = (draft.departments if is_department else draft.tenants)[name]
        held = draft.total(draft.claimants(name) if is_department else [name], resource)
        # Under a Cohort's lendingLimit, more quota would be more that is not lent.
        most = held if resource in settings.get("minimum", {}) else settings.get("limit", {}).get(resource)
        room[is_department, name] = shared[resource] if most is None else most - held
    while shared[resource] >= step and (
        takers := [n for n in paths if min(map(room.__getitem__, paths[n])) >= step]
    ):
        part = max(shared[resource] / len(takers), step)
        for name in takers:
            amount = min(part, shared[resource], *map(room.__getitem__, paths[name])) // step * step
            draft.quotas[name][resource] += amount
            shared[resource] -= amount
            room |= {each: room[each] - amount for each in paths[name]}
