"""A pool, its departments and its tenants in one transaction, and the way back."""

import math
import time
from typing import Annotated

from fastapi import Query, Response

from walras.api.conditions import Conditions
from walras.api.rendering import answer, by_resource, department_json, outcome_json, pool_json, tenant_json
from walras.api.routes.pools import on_pool
from walras.api.routes.tenants import WRITE_ERRORS
from walras.api.routing import Caller, Group, PoolName, TheActor, TheService, example, new_router, operation
from walras.api.schemas.tenants import AppliedChange, PoolChange, Undo
from walras.engine.editing import edit
from walras.engine.plans import Change
from walras.engine.pool_arrays import Model
from walras.epoch import division_of
from walras.formats.times import timestamp
from walras.store import undo
from walras.store.errors import Code
from walras.store.pools import get_pool
from walras.store.schema import Json

router = new_router()


@router.post(
    "/v1/pools/{pool}/apply",
    summary="Change a pool, its departments and its tenants together",
    response_model=AppliedChange,
    **operation(
        Group.OPERATORS,
        *WRITE_ERRORS,
        Code.TENANT_NOT_FOUND,
        Code.DEPARTMENT_NOT_FOUND,
        Code.RESOURCE_IN_USE,
        Code.DEPARTMENT_IN_USE,
    ),
)
def apply_change(
    pool: PoolName,
    body: Annotated[PoolChange, example({"tenants": [{"name": "research", "weight": 2}]})],
    conditions: Conditions,
    actor: TheActor,
    caller: Caller,
    service: TheService,
    dry_run: Annotated[bool, Query(description="Validate and answer, but change nothing.")] = False,
    entitlements: Annotated[bool, Query(description="Also say whose quotas change, and how.")] = False,
) -> Response:
    """One transaction, validated as a whole: a resource can leave together with the limits that name it,
    and a minimum can move from one tenant to another. `If-Match` takes the pool's ETag.

    A department's token may change only the tenants under it.
    """
    configs = {tenant.name: tenant.stored() for tenant in body.tenants}
    change = Change(
        body.pool.stored() if body.pool else None,
        configs,
        body.delete,
        compare=entitlements,
        departments={department.name: department.stored() for department in body.departments},
        delete_departments=body.delete_departments,
    )
    plan = edit(service, pool, change, actor, on_pool(conditions), dry_run, caller)
    result: Json = {"pool": pool_json(plan.after), "tenants": [tenant_json(row) for row in plan.sent]}
    if body.departments or body.delete_departments:
        result["departments"] = [department_json(row) for row in plan.departments.sent]
        result["department_outcome"] = outcome_json(plan.departments) | {
            "deleted": len(plan.departments.deleted)
        }
    if entitlements:
        result["entitlements"] = _changed_entitlements(*plan.models) if plan.models else {}
    headers = {} if dry_run else {"ETag": plan.after.etag}
    return answer({**outcome_json(plan), "deleted": len(plan.deleted), **result}, headers=headers)


@router.get(
    "/v1/pools/{pool}/undo",
    summary="See how to undo the latest change",
    response_model=Undo,
    **operation(Group.OPERATORS, Code.POOL_NOT_FOUND, Code.NOTHING_TO_UNDO),
)
def get_undo(pool: PoolName, service: TheService) -> Response:
    """The request that reverses the latest change of the pool, its departments or its tenants. Send it to
    `.../apply`, with this `ETag` as `If-Match`. A change of nothing but `paused` or `pinned` does not
    count.

    A deleted tenant comes back as a new one: its reports, its tokens and what was learned are gone.
    So are the tokens of a deleted department.
    """
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        at, actor, change = undo.get_undo(connection, row)
    return answer({"at": timestamp(at), "actor": actor} | change, headers={"ETag": row.etag})


def _changed_entitlements(present: Model, planned: Model) -> Json:
    now = time.time()
    before, after = _entitlements(present.at(now)), _entitlements(planned.at(now))
    pairs = {name: (before.get(name), after.get(name)) for name in sorted(before.keys() | after.keys())}
    return {name: {"before": old, "after": new} for name, (old, new) in pairs.items() if not _same(old, new)}


def _entitlements(model: Model) -> dict[str, dict[str, float]]:
    table = division_of(model.pool, model.tenants).entitlement
    return dict(zip(model.tenants.names, by_resource(model.pool.resources, table), strict=True))


def _same(old: dict[str, float] | None, new: dict[str, float] | None) -> bool:
    if old is None or new is None or old.keys() != new.keys():
        return False
    return all(math.isclose(amount, new[name]) for name, amount in old.items())
