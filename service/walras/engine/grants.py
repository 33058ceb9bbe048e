"""Grants: extra endowment from one moment up to, and not including, another."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.formats.shares import resolved
from walras.store.schema import Json
from walras.store.tenants import TenantRow

MAX_TENANT_GRANTS = 100
MAX_POOL_GRANTS = 1000  # that have not ended


class Grants(NamedTuple):
    tenant_ids: Ints  # (k,)
    start: Floats  # (k,), minus infinity if it has none
    end: Floats  # (k,)
    endowment: Floats  # (k, m)

    def active(self, moment: float) -> Mask:
        return (self.start <= moment) & (moment < self.end)

    def take(self, rows: Mask | Ints) -> "Grants":
        return Grants(self.tenant_ids[rows], self.start[rows], self.end[rows], self.endowment[rows])

    def joined(self, other: "Grants") -> "Grants":
        return Grants._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def moment_of(text: str) -> float:
    """Of a time in RFC 3339."""
    return datetime.fromisoformat(text.upper()).timestamp()


def grants_of(rows: Iterable[TenantRow], resources: Json) -> Grants:
    """A grant that has ended may name a resource that has since left the pool."""
    found = [(row.id, grant) for row in rows for grant in row.config.get("grants", ())]
    amounts = [resolved(grant["endowment"], resources, whole=False) for _, grant in found]
    table = np.array([[each.get(name, 0) for name in resources] for each in amounts], float)
    return Grants(
        np.array([id for id, _ in found], np.int64),
        np.array([moment_of(grant["from"]) if "from" in grant else -math.inf for _, grant in found], float),
        np.array([moment_of(grant["until"]) for _, grant in found], float),
        table.reshape(len(found), len(resources)),
    )
