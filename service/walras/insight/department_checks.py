"""Which departments rest against their limits or stand empty, and which grants end soon."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from walras.formats.display import counted
from walras.insight.findings import MOST_NAMED, Finding, some_of, some_tenants
from walras.insight.phrases import exactly, moment

GRANT_NOTICE_SECONDS = 86400
_IMPRECISION = 1e-5  # the solver's

# What an epoch keeps of a department.
Totals = Mapping[str, Any]


def is_used_up(total: float, limit: float, step: float) -> bool:
    """Whether `total` is at `limit`, or at the last whole step under it."""
    whole = math.floor(limit / step + 1e-9) * step if step else limit
    return total >= whole * (1 - _IMPRECISION)


def check_departments(
    departments: Sequence[Totals], groups: Mapping[str, list[str]], steps: Mapping[str, float]
) -> Iterator[Finding]:
    def limits_reached(department: Totals) -> Iterator[str]:
        for name, limit in department["limit"].items():
            members = [each for each in groups.get(name, [name]) if each in steps]
            total = sum(department["equilibrium"][each] for each in members)
            # A limit of 0 says that the resource is not for this department, which is no news.
            if limit and members and is_used_up(total, limit, steps[members[0]]):
                yield exactly(name, limit)

    full = [
        f"{each['department']} at {reached}"
        for each in departments
        if (reached := next(limits_reached(each), None))
    ]
    if full:
        yield Finding(
            code="department_limit",
            severity="info",
            text=f"The limit is used up in {some_of('department', len(full), full[:MOST_NAMED])}, so "
            "the tenants there get no more.",
            cure="If they should, an operator can raise the department's `limit`.",
        )
    empty = [
        each["department"]
        for each in departments
        if not each["tenants"] and any(each["entitlement"].values())
    ]
    if empty:
        yield Finding(
            code="department_empty",
            severity="info",
            text=f"There is no tenant in {some_of('department', len(empty), empty[:MOST_NAMED])}, so the "
            "quota there is only lent to others.",
            cure="Give a tenant that `department`, or delete the department to share out its quota.",
        )


def check_grants(ending: Sequence[tuple[float, str]]) -> Iterator[Finding]:
    """`ending` has the end and the tenant of each grant that is active, and ends within the notice."""
    if not ending:
        return
    names = list(dict.fromkeys(name for _, name in sorted(ending)))
    first = "" if len(ending) == 1 else "the first "
    yield Finding(
        code="grant_ending",
        severity="info",
        text=f"Within a day, {counted(len(ending), 'grant')} of "
        f"{some_tenants(len(names), names[:MOST_NAMED])} will end, {first}at {moment(min(ending)[0])}.",
        cure="Nothing is needed. To keep the quota, give the grant a later `until`.",
        tenants=names[:MOST_NAMED],
    )
