"""The departments' part of a change of configuration."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from walras.engine import rules
from walras.engine.department_tree import MAX_DEPARTMENTS, check_placed, check_tree, parents_of
from walras.store.departments import (
    DepartmentRow,
    list_departments,
    new_department_id,
    no_such_department,
)
from walras.store.errors import Code, Refusal
from walras.store.pools import PoolRow
from walras.store.schema import Json
from walras.store.tenants import TenantRow, list_tenants


@dataclass(frozen=True)
class DepartmentPlan:
    before: Sequence[DepartmentRow] = ()  # all of the pool's, sorted by name
    after: Sequence[DepartmentRow] = ()
    sent: Sequence[DepartmentRow] = ()  # the change's departments as they will be, changed or not
    created: Sequence[DepartmentRow] = ()
    updated: Sequence[DepartmentRow] = ()
    replaced: Sequence[DepartmentRow] = ()  # the updated ones, as they were
    deleted: Sequence[DepartmentRow] = ()

    @property
    def changes(self) -> bool:
        return bool(self.created or self.updated or self.deleted)


def plan_departments(
    connection: Connection, pool: PoolRow, after: PoolRow, sent: Mapping[str, Json], delete: Sequence[str]
) -> DepartmentPlan:
    """`after` is the pool with its new configuration and version."""
    former = {row.name: row for row in list_departments(connection, pool)}
    for name in delete:
        if name not in former:
            raise no_such_department(pool, name)
    deleted = [former[name] for name in delete]
    created = [
        DepartmentRow(pool.id, new_department_id(), name, config, after.version)
        for name, config in sent.items()
        if name not in former
    ]
    replaced = [row for name, row in former.items() if sent.get(name, row.config) != row.config]
    updated = [row._replace(config=sent[row.name], version=after.version) for row in replaced]
    rows = former | {row.name: row for row in created + updated}
    for name in delete:
        del rows[name]
    if len(rows) > MAX_DEPARTMENTS:
        raise Refusal(
            Code.POOL_FULL, f"departments: a pool has at most {MAX_DEPARTMENTS:,}, not {len(rows):,}"
        )
    resources = after.config["resources"]
    for name, row in rows.items():
        if row.parent in former and row.parent not in rows:
            raise _in_use(row.parent, f"department {name!r}")
        if name in sent:
            rules.check_amounts(resources, f"department {name!r}", row.config)
        elif resources != pool.config["resources"]:
            with rules.left_alone("department"):
                rules.check_amounts(resources, f"department {name!r}", row.config)
    if sent:
        check_tree(parents_of(rows.values()), sent)
    ordered = [rows[name] for name in sorted(rows)]
    return DepartmentPlan(
        list(former.values()), ordered, [rows[name] for name in sent], created, updated, replaced, deleted
    )


def check_members(
    connection: Connection,
    pool: PoolRow,
    plan: DepartmentPlan,
    written: Sequence[TenantRow],
    replaced: Collection[str],
) -> None:
    """Every tenant's department must exist. `replaced` names the stored tenants that change or go."""
    parents, gone = parents_of(plan.after), {row.name for row in plan.deleted}
    staying = list_tenants(connection, pool, limit=len(replaced) + 1, departments=gone) if gone else []
    for row in (*written, *(row for row in staying if row.name not in replaced)):
        if row.department in gone:
            raise _in_use(row.department, f"tenant {row.name!r}")
        check_placed(parents, row)


def _in_use(department: str, member: str) -> Refusal:
    return Refusal(
        Code.DEPARTMENT_IN_USE, f"department {department!r} still has {member}; move or delete that first"
    )
