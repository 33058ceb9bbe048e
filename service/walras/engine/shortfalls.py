"""No edit may promise more than there is: in the pool or in a department, now or while a grant lasts.

A shortfall may stay or shrink, since capacity can drop; an edit may not cause one or add to it.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from walras.arrays import Floats
from walras.engine.claims import Claims, claims_of
from walras.engine.grants import MAX_POOL_GRANTS
from walras.engine.pool_arrays import Model
from walras.engine.rules import groups_of, shown
from walras.formats.quantity import parse_quantity
from walras.formats.shares import is_share
from walras.formats.times import timestamp
from walras.market.departments.tree import Tree
from walras.market.entitlements import SUM_TOLERANCE, shortfall
from walras.market.rounding import round_down
from walras.store.errors import Code, Refusal
from walras.store.schema import Json

_PROMISES = ("minimum", "endowment", "reserved")
_CELLS_AT_ONCE = 1 << 20


def totals(before: Mapping[str, str], removed: Iterable[Json], added: Iterable[Json]) -> dict[str, str]:
    """The sum of each tenant's largest promise by resource, once these configurations have gone and come.

    It leaves out shares and grants, so it tells all only of a pool that has neither, nor departments.
    """
    sums = {resource: Fraction(total) for resource, total in before.items()}
    for sign, configs in ((-1, removed), (1, added)):
        for config in configs:
            largest: dict[str, float] = {}
            for field in _PROMISES:
                for resource, amount in config.get(field, {}).items():
                    if not is_share(amount):
                        largest[resource] = max(largest.get(resource, 0), amount)
            for resource, amount in largest.items():
                sums[resource] = sums.get(resource, 0) + sign * parse_quantity(amount)
    return {resource: str(total) for resource, total in sums.items() if total}


def check_totals(
    resources: Json, before: Mapping[str, str], after: Mapping[str, str], reserved: bool
) -> None:
    """`reserved` says whether the edit reserves anything, for the words of the refusal."""
    for name, total in after.items():
        promised = Fraction(total)
        if promised <= Fraction(before.get(name, 0)):
            continue
        resource = resources[name]
        capacity = round_down(np.array([resource["capacity"]], float), np.array([resource["step"] or 0.0]))
        if shortfall(capacity, np.array([[float(promised)]]), np.zeros((1, 1))).any():
            there = parse_quantity(float(capacity[0]))
            raise _shortfall(name, _kinds(reserved, False), promised, "a capacity", there)


def check_promises(before: Model, after: Model, now: float) -> None:
    """Both are at the capacity that the pool will have."""
    count, former = (int((model.grants.end > now).sum()) for model in (after, before))
    if count > max(MAX_POOL_GRANTS, former):
        raise Refusal(
            Code.POOL_FULL,
            f"grants: a pool has at most {MAX_POOL_GRANTS:,} that have not ended, not {count:,}",
        )
    _check_quotas(before, after, now)
    _check_reserved(before, after)


def _check_quotas(before: Model, after: Model, now: float) -> None:
    new = claims_of(after, now)
    # A grant can only add to a shortfall, so what holds with all at once holds at every moment.
    promised, there = new.promised_and_available(np.ones((1, len(new.grants.end)), bool))
    columns = np.flatnonzero((promised - there > new.tolerance).any(axis=(0, 1)))
    if not len(columns):
        return
    old, new = claims_of(before, now).of_resources(columns), new.of_resources(columns)
    edges = np.concatenate([old.grants.start, old.grants.end, new.grants.start, new.grants.end, [now]])
    moments = np.unique(np.maximum(edges, now))
    size = max(_CELLS_AT_ONCE // (len(columns) * max(old.size, new.size)), 1)
    for start in range(0, len(moments), size):
        some = moments[start : start + size]
        promised, there = _at(new, some)
        allowed = _by_department(before, after, np.maximum(np.subtract(*_at(old, some)), 0), extra=1)
        # The earliest moment, and the pool before its departments, whose shortfalls may follow from it.
        excess = np.roll(promised - there - allowed > new.tolerance, 1, axis=0).swapaxes(0, 1)
        for moment, place, column in np.argwhere(excess)[:1].tolist():
            cell = place - 1, moment, column
            kinds = _kinds(bool(after.tenants.reserved.any()), bool(new.grants.active(some[moment]).any()))
            if place:
                kinds += f" in department {after.departments[place - 1].name!r}"
            if some[moment] > now:
                kinds = f"from {timestamp(some[moment], 'seconds')}, {kinds}"
            resource = after.pool.resources[columns[column]]
            whole = "its quota" if place else "a capacity"
            raise _shortfall(resource, kinds, _tidy(promised[cell]), whole, _tidy(there[cell]))


def _at(claims: Claims, moments: Floats) -> tuple[Floats, Floats]:
    return claims.promised_and_available(np.array([claims.grants.active(moment) for moment in moments]))


def _check_reserved(before: Model, after: Model) -> None:
    """A limit cuts a minimum, but what is reserved under a department must fit within its limit."""
    if not (after.departments and after.tenants.reserved.any()):
        return
    reserved, limit = _reserved_and_limit(after)
    allowed = _by_department(before, after, np.maximum(np.subtract(*_reserved_and_limit(before)), 0))
    names = [*after.pool.resources, *groups_of(after.row.config["resources"])]
    for row, column in np.argwhere(reserved - limit - allowed > SUM_TOLERANCE * reserved)[:1].tolist():
        kinds = f"reserved amounts in department {after.departments[row].name!r}"
        raise _shortfall(
            names[column], kinds, _tidy(reserved[row, column]), "its limit", _tidy(limit[row, column])
        )


def _reserved_and_limit(model: Model) -> tuple[Floats, Floats]:
    """By department, with a column for each resource and then each group."""
    pool, departments = model.pool, model.pool.departments
    if departments is None:
        none = np.zeros((0, len(pool.resources) + len(pool.groups)))
        return none, none
    reserved = Tree(departments.parent, model.tenants.department).sums(model.tenants.reserved)[:-1]
    groups = [reserved[:, list(columns)].sum(axis=1) for columns in pool.groups]
    return np.column_stack([reserved, *groups]), np.hstack([departments.limit, departments.group_limit])


def _by_department(before: Model, after: Model, table: Floats, extra: int = 0) -> Floats:
    """`table` in the rows of the later departments, with 0 for new ones. `extra` rows follow theirs."""
    places = {row.name: place for place, row in enumerate(before.departments)}
    rows = [*(places.get(row.name, -1) for row in after.departments), *range(len(table) - extra, len(table))]
    return np.concatenate([table, np.zeros((1, *table.shape[1:]))])[rows]


def _kinds(reserved: bool, granted: bool) -> str:
    kinds = ["minimums", *["reserved amounts"] * reserved, "endowments", *["grants"] * granted]
    return f"{', '.join(kinds[:-1])} and {kinds[-1]}"


def _tidy(amount: float) -> Fraction:
    """Without the last digits of a sum in floating point."""
    return Fraction(f"{amount:.14g}")


def _shortfall(resource: str, kinds: str, promised: Fraction, whole: str, there: Fraction) -> Refusal:
    return Refusal(
        Code.SHORTFALL,
        f"{resource}: {kinds} would come to {shown(resource, promised)} of {whole} of "
        f"{shown(resource, there)}, a shortfall of {shown(resource, promised - there)}",
    )
