"""What a tenant's departments mean for it: where its quota comes from, and whose idle quota it gets."""

from collections.abc import Iterator, Mapping

from pydantic import BaseModel, Field

from walras.insight.department_checks import is_used_up
from walras.insight.phrases import amounts_of, percent
from walras.insight.tenant_epoch import TenantEpoch

# Less than this share of a quota's worth is not worth a word.
_NOTABLE_SURPLUS = 0.01
_SAME_SHARE = 1e-3


class DepartmentAbove(BaseModel):
    department: str
    entitlement: dict[str, float] = Field(description="Its quota, for all under it together.")
    limit: dict[str, float] = Field(description="By resource or group; only those that it has.")


def departments_above(now: TenantEpoch) -> list[DepartmentAbove]:
    return [
        DepartmentAbove(department=each.name, entitlement=each.entitlement, limit=each.limit)
        for each in now.departments
    ]


def origin(now: TenantEpoch) -> str | None:
    if not now.departments:
        return None
    own, *above = now.departments
    shares = [now.holdings[name].entitlement / whole for name, whole in own.entitlement.items() if whole]
    if not shares or max(shares) - min(shares) > _SAME_SHARE:
        part = "a part"
    else:
        part = "all" if min(shares) > 1 - _SAME_SHARE else percent(shares[0])
    sources = ", and that from ".join(each.name for each in above)
    text = f"Your quota is {part} of department {own.name}'s quota of {amounts_of(own.entitlement)}"
    return f"{text}, which comes from {sources}." if above else f"{text}."


def dearer_inside(now: TenantEpoch, groups: Mapping[str, list[str]], traded: set[str]) -> Iterator[str]:
    """An epoch keeps only the pool's prices, which leave out the rent under a limit that is used up."""
    for department in now.departments:
        for name, limit in department.limit.items():
            members = [each for each in groups.get(name, [name]) if each in now.holdings]
            total = sum(department.equilibrium[each] for each in members)
            if traded.intersection(members) and is_used_up(total, limit, now.holdings[members[0]].step):
                yield (
                    f"That is the pool's price. Inside department {department.name}, which is at its limit, "
                    f"{name} can cost more."
                )
                return


def idle_nearby(now: TenantEpoch) -> str | None:
    """The nearest department in which the others leave unspent what this tenant gets beyond its quota."""
    notable = _NOTABLE_SURPLUS * now.worth("entitlement")
    surplus = now.worth("equilibrium") - now.worth("entitlement")
    if surplus <= notable:
        return None
    for department in now.departments:
        of_all = sum(
            held.worth(department.equilibrium[name] - department.entitlement[name])
            for name, held in now.holdings.items()
        )
        if surplus - of_all > max(notable, _NOTABLE_SURPLUS * surplus):
            return department.name
    return None
