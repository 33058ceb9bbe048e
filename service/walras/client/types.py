"""The shapes of the service's JSON. Answers are plain dictionaries, and may gain keys."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

Json = dict[str, Any]

# By resource: a number in the base unit, or a quantity such as "1.5Gi".
Amounts = Mapping[str, float | str]


class Report(TypedDict):
    """One measurement. It is learned at the amounts of `epoch` (default: the latest), or those `used`."""

    tenant: str
    value: float
    epoch: NotRequired[int]
    id: NotRequired[str]
    used: NotRequired[Amounts]
    load: NotRequired[float]


class Receipt(TypedDict):
    """How many reports were stored, and how many the service already had."""

    accepted: int
    duplicates: int


class Allocation(TypedDict):
    """One tenant's row of an epoch. `amounts` is what a scheduler enforces."""

    tenant: str
    budget: float
    entitlement: dict[str, float]
    equilibrium: dict[str, float]
    amounts: dict[str, float]
    silent: bool
    guarded: bool
    pinned: bool
    unresponsive: bool
    balance: float
    load: NotRequired[float]
    usage: NotRequired[dict[str, float | None]]
    preference: NotRequired[dict[str, float | None]]
    proposed: NotRequired[dict[str, float]]
    department: NotRequired[str]
    reserved: NotRequired[dict[str, float]]
    epoch: NotRequired[int]


class Epoch(TypedDict):
    """One epoch, with the rows of all its tenants."""

    epoch: int
    status: str
    created_at: str
    warnings: list[str]
    prices: dict[str, float]
    movement: dict[str, float]
    allocations: list[Allocation]
    certificate: dict[str, float] | None
    departments: NotRequired[list[Json]]
