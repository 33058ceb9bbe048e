"""A dry run: merge the request's edits into the stored configuration, and compare before with after."""

import time
from functools import partial

from pydantic import ValidationError
from sqlalchemy import Connection
from starlette.responses import Response

from walras.api.problems import refused_body
from walras.api.rendering import answer, epoch_json, rows_with_before
from walras.api.schemas.departments import DepartmentConfiguration
from walras.api.schemas.epochs import WhatIf
from walras.api.schemas.pools import PoolConfiguration
from walras.api.schemas.tenants import TenantConfiguration
from walras.engine.cached_store import Store
from walras.engine.dry_run import Scenario, dry_run
from walras.engine.holds import without_hold
from walras.engine.plans import Change
from walras.store.departments import list_departments
from walras.store.epochs import EpochRow
from walras.store.pools import PoolRow
from walras.store.schema import Json
from walras.store.tenants import find_tenants


def preview(store: Store, pool: str, edits: WhatIf | None) -> Response:
    result, before = dry_run(store, pool, partial(_scenario, edits) if edits else None)
    epoch = EpochRow(result.epoch.number, time.time(), result.summary, result.departments)
    return answer(epoch_json(epoch, rows_with_before(result.allocations, before)))


def _scenario(edits: WhatIf, connection: Connection, pool: PoolRow) -> Scenario:
    present = find_tenants(connection, pool, [edit.name for edit in edits.tenants])
    tenants = {}
    for position, edit in enumerate(edits.tenants):
        fields = (without_hold(present[edit.name].config) if edit.name in present else {}) | (
            edit.model_extra or {}
        )
        try:
            tenants[edit.name] = TenantConfiguration.model_validate(fields).stored()
        except ValidationError as error:
            raise refused_body(error, "tenants", position) from None
    demands = {edit.name: edit.demand for edit in edits.tenants if edit.demand is not None}
    # A question about a capacity is about that capacity, whatever the scheduler has now.
    supposed = [name for name, fields in edits.resources.items() if "capacity" in fields]
    change = Change(
        _merged_pool(without_hold(pool.config), edits),
        tenants,
        edits.delete,
        departments=_merged_departments(connection, pool, edits),
        delete_departments=edits.delete_departments,
        as_configured=supposed,
    )
    return Scenario(change, demands)


def _merged_departments(connection: Connection, pool: PoolRow, edits: WhatIf) -> dict[str, Json]:
    present, departments = {row.name: row.config for row in list_departments(connection, pool)}, {}
    for position, edit in enumerate(edits.departments):
        fields = present.get(edit.name, {}) | (edit.model_extra or {})
        try:
            departments[edit.name] = DepartmentConfiguration.model_validate(fields).stored()
        except ValidationError as error:
            raise refused_body(error, "departments", position) from None
    return departments


def _merged_pool(config: Json, edits: WhatIf) -> Json:
    resources = config["resources"]
    resources = resources | {
        name: resources.get(name, {}) | fields for name, fields in edits.resources.items()
    }
    try:
        return PoolConfiguration.model_validate(config | edits.pool | {"resources": resources}).stored()
    except ValidationError as error:
        raise refused_body(error) from None
