"""The arithmetic of accounts: resource-hours of quota, held, lent and borrowed, by tenant and department."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats

FIGURES = ("entitled", "held", "lent", "borrowed")
# A difference from the quota below this share of it is the solver's imprecision, and no loan.
_TRACE = 1e-6

# Departments by name and id, from the top down.
Lineage = tuple[tuple[str, int], ...]


class Holder(NamedTuple):
    """A tenant in one place of the tree; or, without a `tenant`, the last department of `lineage`."""

    lineage: Lineage
    tenant: str = ""
    tenant_id: int = -1


@dataclass(frozen=True)
class Sheet:
    """No holder stands in it twice."""

    holders: Sequence[Holder]
    resources: tuple[str, ...]
    figures: Floats  # (holders, resources, FIGURES)

    def take(self, rows: Sequence[int]) -> "Sheet":
        return Sheet([self.holders[row] for row in rows], self.resources, self.figures[list(rows)])


def held_by(amounts: Floats, usage: Floats, reserved: Floats, scheduler_lends: bool) -> Floats:
    """What nobody else could have. A scheduler that lends leaves a tenant only what it uses or reserves."""
    if not scheduler_lends:
        return amounts
    return np.where(np.isnan(usage), amounts, np.maximum(usage, reserved))


def sheet_of(holders: Sequence[Holder], resources: tuple[str, ...], entitled: Floats, held: Floats) -> Sheet:
    excess = held - entitled
    excess[np.abs(excess) <= _TRACE * entitled] = 0
    figures = np.stack([entitled, held, np.maximum(-excess, 0), np.maximum(excess, 0)], axis=-1)
    return Sheet(holders, resources, figures)


def sums_under(departments: Sequence[Lineage], homes: Sequence[Lineage], amounts: Floats) -> Floats:
    """For each department, the sum of the rows of `amounts` whose home is in it or under it."""
    row_of = {lineage: row for row, lineage in enumerate(departments)}
    sums = np.zeros((len(departments) + 1, amounts.shape[1]))  # the last row is for the top
    np.add.at(sums, [row_of.get(home, -1) for home in homes], amounts)
    for lineage in sorted(departments, key=len, reverse=True):
        sums[row_of.get(lineage[:-1], -1)] += sums[row_of[lineage]]
    return sums[:-1]


def lineages_of(parents: Mapping[str, str | None], ids: Mapping[str, int]) -> dict[str, Lineage]:
    def lineage(name: str | None) -> Lineage:
        return (*lineage(parents[name]), (name, ids[name])) if name else ()

    return {name: lineage(name) for name in parents}


def summed(sheets: Iterable[Sheet]) -> Sheet:
    """Holders and resources are matched by identity, so each may come and go."""
    rows: dict[Holder, int] = {}
    columns: dict[str, int] = {}
    total = np.zeros((0, 0, len(FIGURES)))
    holders = None
    for sheet in sheets:
        if sheet.holders is not holders:
            holders = sheet.holders
            places = np.array([rows.setdefault(holder, len(rows)) for holder in holders], np.int64)
        across = [columns.setdefault(name, len(columns)) for name in sheet.resources]
        if len(rows) > len(total) or len(columns) > total.shape[1]:
            grown = np.zeros((max(2 * len(rows), len(total)), len(columns), len(FIGURES)))
            grown[: len(total), : total.shape[1]] = total
            total = grown
        total[places[:, None], across] += sheet.figures
    return Sheet(list(rows), tuple(columns), total[: len(rows)])
