"""Make a sheet's quotas the entitlements. As mere endowments they would grow by whatever is left over."""

from collections.abc import Sequence
from fractions import Fraction

from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import listed, rounded
from walras.formats.quantity import parse_quantity
from walras.operations.changes import Configuration, Snapshot
from walras.operations.tenant_table import TenantSheet


def with_exact_quotas(before: Snapshot, sheet: TenantSheet) -> tuple[Configuration, list[str]]:
    """The change, and what to tell of it. What the quotas leave goes to other tenants, or out of the pool."""
    others = [
        name
        for name, tenant in before.tenants.items()
        if name not in sheet.tenants and tenant["weight"] and not tenant["endowment"]
    ]
    if others and sheet.quota_resources:
        return _leaving_the_rest_to(others, before, sheet)
    resources, notes = dict(before.resources), []
    for name in sheet.quota_resources:
        total, capacity = _promised(before.tenants | sheet.tenants, name), resources[name]["capacity"]
        if total < parse_quantity(capacity):
            resources[name] = resources[name] | {"capacity": float(total)}
            notes.append(
                f"The quotas of {name} come to {rounded(name, float(total))} of {rounded(name, capacity)}. "
                "The rest leaves the pool, since it would be shared out on top of them."
            )
    pool = (before.pool or {}) | {"resources": resources} if notes else None
    return Configuration(pool, sheet.tenants, sheet.origin), notes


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


def _promised(tenants: dict[str, Json], resource: str) -> Fraction:
    promises = (
        max(tenant.get(field, {}).get(resource, 0) for field in ("endowment", "minimum"))
        for tenant in tenants.values()
    )
    return sum(map(parse_quantity, promises), Fraction())
