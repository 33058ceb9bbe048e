"""Departments."""

from typing import Annotated

from fastapi import Response
from sqlalchemy import Connection

from walras.api.conditions import Conditions, Preconditions
from walras.api.paging import PAGE, Cursor, Limit, page_of, place_of
from walras.api.patching import patched
from walras.api.rendering import answer, department_json
from walras.api.routing import (
    Caller,
    DepartmentName,
    Group,
    PoolName,
    TheActor,
    TheService,
    example,
    new_router,
    operation,
)
from walras.api.schemas.departments import Department, DepartmentConfiguration, DepartmentList
from walras.engine.editing import Check, edit
from walras.engine.plans import Change
from walras.engine.scope import scope_of
from walras.store import departments
from walras.store.departments import DepartmentRow
from walras.store.errors import Code
from walras.store.pools import PoolRow, get_pool
from walras.store.schema import Json

router = new_router()

_PATH = "/v1/pools/{pool}/departments/{department}"
_NOT_FOUND = (Code.POOL_NOT_FOUND, Code.DEPARTMENT_NOT_FOUND)


@router.put(
    _PATH,
    summary="Create or replace a department",
    response_model=Department,
    **operation(
        Group.OPERATORS,
        *(Code.POOL_NOT_FOUND, Code.SHORTFALL, Code.POOL_FULL, Code.PRECONDITION_FAILED),
        also={201: {"model": Department}},
    ),
)
def put_department(
    pool: PoolName,
    department: DepartmentName,
    body: Annotated[DepartmentConfiguration, example({"weight": 2, "limit": {"nvidia.com/gpu": "75%"}})],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """A department gets its quota as a tenant in its place would, and divides it among the tenants and
    departments in it by the same rule. A tenant joins it by naming it as its `department`.
    """
    check = _on_department(conditions, department, must_exist=False)
    plan = edit(service, pool, Change(departments={department: body.stored()}), actor, check).departments
    return _answer(plan.sent[0], 201 if plan.created else 200)


@router.patch(
    _PATH,
    summary="Change some settings of a department",
    response_model=Department,
    **operation(Group.OPERATORS, *_NOT_FOUND, Code.SHORTFALL, Code.PRECONDITION_FAILED),
)
def patch_department(
    pool: PoolName,
    department: DepartmentName,
    body: Annotated[Json, example({"weight": 1})],
    conditions: Conditions,
    actor: TheActor,
    service: TheService,
) -> Response:
    """A JSON merge patch (RFC 7396): fields left out stay, and null removes a field, so that it has its
    default. A new `parent` moves it with all that is under it.
    """

    def change(connection: Connection, row: PoolRow) -> Change:
        present = departments.get_department(connection, row, department)
        config = patched(DepartmentConfiguration, present.config, body)
        return Change(departments={department: config.stored()})

    plan = edit(service, pool, change, actor, _on_department(conditions, department))
    return _answer(plan.departments.sent[0])


@router.get(
    _PATH, summary="Read a department", response_model=Department, **operation(Group.OPERATORS, *_NOT_FOUND)
)
def get_department(pool: PoolName, department: DepartmentName, service: TheService) -> Response:
    """Its configuration. Each epoch says what it holds."""
    with service.store.read() as connection:
        return _answer(departments.get_department(connection, get_pool(connection, pool), department))


@router.get(
    "/v1/pools/{pool}/departments",
    summary="List departments",
    response_model=DepartmentList,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND),
)
def list_departments(
    pool: PoolName, caller: Caller, service: TheService, limit: Limit = PAGE, cursor: Cursor = None
) -> Response:
    """Sorted by name. A department's token sees its own and those under it."""
    after = place_of(cursor)
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        scope, rows = scope_of(connection, row, caller), departments.list_departments(connection, row)
    rows = [each for each in rows if each.name > after and (scope is None or each.name in scope.names)]
    rows, next_cursor = page_of(rows, limit, lambda each: each.name)
    return answer({"departments": [department_json(each) for each in rows], "next_cursor": next_cursor})


@router.delete(
    _PATH,
    summary="Delete a department",
    status_code=204,
    **operation(Group.REMOVAL, *_NOT_FOUND, Code.DEPARTMENT_IN_USE, Code.PRECONDITION_FAILED),
)
def delete_department(
    pool: PoolName, department: DepartmentName, conditions: Conditions, actor: TheActor, service: TheService
) -> None:
    """It must have no tenants or departments in it. Its tokens stop working, and a department that takes its
    name does not inherit them.
    """
    edit(
        service, pool, Change(delete_departments=[department]), actor, _on_department(conditions, department)
    )


def _answer(row: DepartmentRow, status: int = 200) -> Response:
    return answer(department_json(row), status, {"ETag": row.etag})


def _on_department(conditions: Preconditions, name: str, must_exist: bool = True) -> Check:
    def check(connection: Connection, pool: PoolRow) -> None:
        present = departments.find_department(connection, pool, name)
        if must_exist and present is None:
            raise departments.no_such_department(pool, name)
        conditions.check(present.etag if present else None)

    return check
