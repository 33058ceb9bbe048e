"""From a draft to a pool. Each capacity is the sum of its quotas, so the entitlements are those quotas."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from statistics import median_low
from typing import NamedTuple

from walras.client.types import Json
from walras.formats.display import is_memory, rounded
from walras.formats.names import label_of
from walras.formats.quantity import default_step, parse_quantity
from walras.operations.importing.draft import Draft, apportioned
from walras.operations.nodes.inventory import ANY_GPU, Node

_MEMORY_STEPS = [parse_quantity(step) for step in ("1Mi", "1M", "1Ki", "1k", "1")]


class _Supply(NamedTuple):
    """What the schedulable nodes have of some resources together."""

    name: str
    resources: list[str]
    amount: Fraction


def fit(draft: Draft, nodes: Sequence[Node]) -> None:
    """Give each resource its `step` and `capacity`, and each tenant and department its `endowment`."""
    steps = {resource: _step(draft, resource) for resource in draft.resources}
    supplies = _supplies(draft, nodes)
    for resource, step in steps.items():
        _bound_the_unlimited(draft, resource, step, supplies)
    for department in sorted(draft.departments, key=lambda name: -len(list(draft.lineage(name)))):
        _fit_under_limit(draft, department, steps)
    for supply in supplies:
        if promised := _shrink(draft, list(draft.quotas), supply, steps):
            before, after = (rounded(supply.name, float(amount)) for amount in (promised, supply.amount))
            draft.note(
                f"The quotas of {supply.name} come to {before}, but the schedulable nodes have {after}, "
                f"so they shrink in proportion, by {math.ceil(1000 * (1 - supply.amount / promised)) / 10:g}%"
            )
    for supply in supplies:
        if supply.name == _requested(draft, supply.resources[0]) and (spare := _spare(draft, supply)):
            text = (
                "What the nodes have beyond the quotas stays outside the pool, until you raise its capacity"
            )
            draft.note(text, f"{supply.name} {rounded(supply.name, float(spare))}")
    for resource, settings in draft.resources.items():
        draft.resources[resource] = {"capacity": _total(draft, resource)} | settings
    for name, settings in draft.tenants.items():
        draft.tenants[name] = _endowed(settings, {r: draft.quotas[name][r] for r in steps}, steps)
    for name, settings in draft.departments.items():
        claimants = draft.claimants(name)
        draft.departments[name] = _endowed(settings, {r: draft.total(claimants, r) for r in steps}, steps)


def _requested(draft: Draft, resource: str) -> str:
    return draft.resources[resource].get("kubernetes_resource", resource)


def _total(draft: Draft, *resources: str) -> Fraction:
    return draft.total(draft.quotas, *resources)


def _spare(draft: Draft, supply: _Supply) -> Fraction:
    return supply.amount - _total(draft, *supply.resources)


def _step(draft: Draft, resource: str) -> Fraction:
    """The largest usual step that every quota is a multiple of: 1G is no multiple of 1Mi."""
    settings, requested = draft.resources[resource], _requested(draft, resource)
    usual = parse_quantity(settings.get("step") or default_step(requested) or 1)
    candidates = _MEMORY_STEPS if is_memory(requested) else [usual]
    quotas = {name: quota for name, quota in draft.quotas.items() if resource in quota}
    fitting = (each for each in candidates if not any(quota[resource] % each for quota in quotas.values()))
    step = next(fitting, candidates[-1])
    for name, quota in quotas.items():
        if quota[resource] % step:
            quota[resource] -= quota[resource] % step
            draft.note(f"The quota of {resource} is rounded down to a multiple of {float(step):g}", name)
    if step != parse_quantity(default_step(resource)):
        settings["step"] = step
    return step


def _supplies(draft: Draft, nodes: Sequence[Node]) -> list[_Supply]:
    """That of each flavor or model where it is known, and then that of all which pods request by one name."""
    by_request = defaultdict(list)
    for resource in draft.resources:
        by_request[_requested(draft, resource)].append(resource)
    own, shared = [], []
    for request, resources in by_request.items():
        if not any(request in node.amounts for node in nodes):
            draft.note("No list of nodes tells of these, so their quotas are not checked against it", request)
            continue
        total = sum((node.amounts.get(request, Fraction()) for node in nodes if node.schedulable), Fraction())
        shared.append(_Supply(request, resources, total))
        amounts = {resource: _own_supply(draft, resource, nodes) for resource in resources}
        own += [_Supply(name, [name], amount) for name, amount in amounts.items() if amount is not None]
    # A resource that is all of its kind has one supply, the narrower.
    return own + [each for each in shared if each.name not in {supply.name for supply in own}]


def _own_supply(draft: Draft, resource: str, nodes: Sequence[Node]) -> Fraction | None:
    request = _requested(draft, resource)
    if wanted := draft.node_labels.get(resource):
        matching = [node for node in nodes if all(node.labels.get(key) == wanted[key] for key in wanted)]
        return sum(
            (node.amounts.get(request, Fraction()) for node in matching if node.schedulable), Fraction()
        )
    known = {model for node in nodes for model in node.models} if request == ANY_GPU else set()
    # Kubernetes labels a node with the product's whole name, such as nvidia-a100-sxm4-80gb.
    models = {model for model in known if label_of(model) == resource}
    models = models or {model for model in known if f"-{resource}-" in f"-{model}-"}
    devices = (node.models.get(model, Fraction()) for node in nodes if node.schedulable for model in models)
    return sum(devices, Fraction()) if models else None


def _bound_the_unlimited(draft: Draft, resource: str, step: Fraction, supplies: list[_Supply]) -> None:
    """A pool has no tenant without a quota, and one with no CPU or memory could run nothing."""
    if not (unlimited := [name for name, quota in draft.quotas.items() if resource not in quota]):
        return
    spare = min((_spare(draft, each) for each in supplies if resource in each.resources), default=Fraction())
    others = [quota[resource] for quota in draft.quotas.values() if quota.get(resource)]
    if (amount := spare / len(unlimited) // step * step) > 0:
        source = "an equal part of what the other quotas leave"
    elif _requested(draft, resource) in ("cpu", "memory") and others:
        amount, source = median_low(others), "the median of the other quotas"
    else:
        amount, source = Fraction(), "since nothing is known to be left"
    for name in unlimited:
        draft.quotas[name][resource] = amount
    shown = rounded(resource, float(amount))
    draft.note(f"These have no limit on {resource} today, and get a quota of {shown}, {source}", *unlimited)


def _fit_under_limit(draft: Draft, department: str, steps: dict[str, Fraction]) -> None:
    """Quotas that come to more than the limit above them cannot all be kept at once, today either."""
    claimants = draft.claimants(department)
    limit = draft.departments[department].get("limit", {})
    for name in sorted(limit, key=lambda name: name not in draft.resources):
        resources = [r for r, each in draft.resources.items() if name in (r, each.get("group"))]
        if _shrink(draft, claimants, _Supply(name, resources, limit[name]), steps):
            draft.note(
                f"The quotas of {name} under these come to more than their limit, and shrink to it",
                department,
            )


def _shrink(
    draft: Draft, claimants: list[str], supply: _Supply, steps: dict[str, Fraction]
) -> Fraction | None:
    """In proportion, until they fit the supply. Returns what they came to, if that was too much."""
    if (promised := draft.total(claimants, *supply.resources)) <= supply.amount:
        return None
    totals = {resource: draft.total(claimants, resource) for resource in supply.resources}
    for resource, total in apportioned(supply.amount, totals, max(map(steps.__getitem__, totals))).items():
        claims = {name: draft.quotas[name][resource] for name in claimants}
        for name, amount in apportioned(total, claims, steps[resource]).items():
            draft.quotas[name][resource] = amount
    return promised


def _endowed(settings: Json, quota: dict[str, Fraction], steps: dict[str, Fraction]) -> Json:
    def within_quota(field: str) -> dict[str, Fraction]:
        cut = {
            r: min(amount, quota[r]) // steps[r] * steps[r] for r, amount in settings.get(field, {}).items()
        }
        return {resource: amount for resource, amount in cut.items() if amount}

    return {"endowment": quota} | settings | {field: within_quota(field) for field in ("minimum", "reserved")}
