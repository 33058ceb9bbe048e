"""Make a sheet's quotas the entitlements. As mere endowments they would grow by whatever is left over."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import listed, rounded
from walras.formats.quantity import parse_quantity
from walras.formats.shares import is_share, resolved
from walras.operations.changes import Configuration, Snapshot
from walras.operations.tenant_table import TenantSheet

_PROMISES = ("endowment", "minimum", "reserved")


def with_exact_quotas(before: Snapshot, sheet: TenantSheet) -> tuple[Configuration, list[str]]:
    """The change, and what to tell of it. What the quotas leave goes to other tenants, or out of the pool."""
    if before.departments:
        note = "The quotas are endowments: what they leave of their department's quota is shared out on top."
        return Configuration(None, sheet.tenants, sheet.origin), [note] if sheet.quota_resources else []
    others = [
        name
        for name, tenant in before.tenants.items()
        if name not in sheet.tenants and tenant["weight"] and not tenant["endowment"]
    ]
    if others and sheet.quota_resources:
        return _leaving_the_rest_to(others, before, sheet)
    resources, notes = dict(before.resources), []
    for name in sheet.quota_resources:
        tenants = (before.tenants | sheet.tenants).values()
        total, capacity = _promised(tenants, name, resources), resources[name]["capacity"]
        if total >= parse_quantity(capacity):
            continue
        if any(is_share(each.get(field, {}).get(name)) for each in tenants for field in _PROMISES):
            notes.append(f"The shares of {name} leave some of it over, which is shared out on top of them.")
        else:
            resources[name] = resources[name] | {"capacity": float(total)}
            notes.append(
                f"The quotas of {name} come to {rounded(name, float(total))} of {rounded(name, capacity)}. "
                "The rest leaves the pool, since it would be shared out on top of them."
            )
    pool = (before.pool or {}) | {"resources": resources} if resources != before.resources else None
    return Configuration(pool, sheet.tenants, sheet.origin), notes


def with_new_departments(before: Snapshot, wanted: Configuration) -> Configuration:
    """Each has the sum of its tenants' weights and promises, so that their quotas stay."""
    resources = wanted.pool["resources"] if wanted.pool else before.resources
    members: dict[str, list[Json]] = {}
    for tenant in wanted.tenants.values():
        if tenant.get("department") not in (None, *before.departments):
            members.setdefault(tenant["department"], []).append(tenant)

    def sums(tenants: list[Json], *fields: str) -> dict[str, float]:
        return {r: float(total) for r in resources if (total := _promised(tenants, r, resources, fields))}

    def floors(tenants: list[Json]) -> dict[str, float]:
        """Where they promise more than the endowments do. A minimum is whole steps."""
        endowed, steps = (
            sums(tenants, "endowment"),
            {r: parse_quantity(each["step"] or 0) for r, each in resources.items()},
        )
        above = {r: parse_quantity(n) for r, n in sums(tenants, *_PROMISES).items() if n > endowed.get(r, 0)}
        return {r: float(math.ceil(n / steps[r]) * steps[r] if steps[r] else n) for r, n in above.items()}

    departments = {
        name: {
            "weight": sum(tenant.get("weight", 1) for tenant in tenants),
            "endowment": sums(tenants, "endowment"),
            "minimum": floors(tenants),
        }
        for name, tenants in members.items()
    }
    return replace(wanted, departments=departments)


def _leaving_the_rest_to(
    others: Sequence[str], before: Snapshot, sheet: TenantSheet
) -> tuple[Configuration, list[str]]:
    if missing := [name for name in before.resources if name not in sheet.quota_resources]:
        raise InputError(
            f"{sheet.path} has neither a row for every tenant nor a column for every resource, so its "
            f"quotas cannot be kept exactly: add rows for {listed(others)}, or columns for {listed(missing)}"
        )
    tenants = {name: tenant | {"weight": 0} for name, tenant in sheet.tenants.items()}
    note = f"What the quotas leave goes to the tenants that the sheet lacks: {listed(others)}."
    return Configuration(None, tenants, sheet.origin), [note]


def _promised(
    tenants: Iterable[Json], resource: str, resources: Json, fields: Sequence[str] = _PROMISES
) -> Fraction:
    def amount(tenant: Json, field: str) -> float:
        stated = {resource: tenant.get(field, {}).get(resource, 0)}
        return resolved(stated, resources, whole=field != "endowment")[resource]

    promises = (max(amount(tenant, field) for field in fields) for tenant in tenants)
    return sum(map(parse_quantity, promises), Fraction())
