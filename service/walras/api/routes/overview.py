"""A pool or a department at a glance: what the dashboard opens with."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from fastapi import Depends, Query, Response
from sqlalchemy import Connection

from walras.api.rendering import answer, rows_json
from walras.api.routing import DepartmentName, Group, PoolName, TheService, new_router, operation
from walras.api.schemas.overview import DepartmentOverview, Overview, ResourceOverview, TenantTable
from walras.arrays import Ints
from walras.engine.cached_store import Store
from walras.engine.checkup import check_pool, department_findings, grant_findings, latest_epoch_of
from walras.engine.department_tree import lineage, names_under, parents_of
from walras.engine.inspection import gains_of
from walras.engine.ranking import Filter, Sort, TenantQuery, ranked_names, summary_among
from walras.engine.rules import MAX_TENANTS
from walras.engine.scope import ids_under
from walras.insight.findings import MOST_NAMED
from walras.insight.tenant_checks import Condition
from walras.store.departments import no_such_department
from walras.store.enforcement import EnforcementRow, find_enforcement
from walras.store.epochs import EpochRow, get_epoch
from walras.store.errors import Code
from walras.store.pools import PoolRow, get_pool

router = new_router()


class _Branch(NamedTuple):
    """A department and all that is under it now."""

    path: list[str]
    department_ids: set[int]
    tenant_ids: Ints
    tenant_names: set[str]


@dataclass
class TenantSearch:
    service: TheService
    pool: PoolName
    search: Annotated[str, Query(max_length=63, description="A part of the name, in any case.")] = ""
    only: Annotated[Filter | None, Query(description="A verdict on the gain, or a flag.")] = None
    sort: Annotated[Sort, Query(description="Ties go by name, and unknown gains come last.")] = "name"
    order: Literal["asc", "desc"] = "asc"
    offset: Annotated[int, Query(ge=0, le=MAX_TENANTS, description="How many rows to skip.")] = 0
    limit: Annotated[int, Query(ge=1, le=200, description="The most rows in a page.")] = 25

    def answer(self, department: str | None) -> Response:
        store = self.service.store
        with store.read() as connection:
            row = get_pool(connection, self.pool)
            among = _branch(store, connection, row, department).tenant_ids if department else None
            epoch = get_epoch(connection, row)
            query = TenantQuery(self.search, self.only, self.sort, self.order == "desc", among)
            ranked = ranked_names(connection, row, epoch, query)
            names = [name.decode() for name in ranked[self.offset : self.offset + self.limit].tolist()]
            found = store.lookups.rows(connection, row, epoch.number, names)
        singles = [found[name].block.take([found[name].position]) for name in names]
        tenants = [rows_json(one)[0] | {"gain": gains_of(one).each()[0].model_dump()} for one in singles]
        return answer({"epoch": epoch.number, "total": len(ranked), "tenants": tenants})


@router.get(
    "/v1/pools/{pool}/overview",
    summary="Check a pool's health",
    response_model=Overview,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND),
)
def get_overview(pool: PoolName, service: TheService) -> Response:
    """Is it healthy, and is everyone better off? Each finding comes with its cure, as `walras doctor` prints
    it. Only an epoch's first call reads its rows, so this suits polling at any size.
    """
    with service.store.read() as connection:
        overview = _overview(service.store, connection, get_pool(connection, pool), None)
    return answer(overview.model_dump())


@router.get(
    "/v1/pools/{pool}/overview/tenants",
    summary="Search and rank a pool's tenants",
    response_model=TenantTable,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.EPOCH_NOT_FOUND),
)
def search_tenants(search: Annotated[TenantSearch, Depends()]) -> Response:
    """Rows of the latest epoch with each tenant's gain; `?sort=gain` puts the worst off first. A new epoch
    ranks anew, so to read every row once, page through the epoch itself.
    """
    return search.answer(None)


@router.get(
    "/v1/pools/{pool}/departments/{department}/overview",
    summary="Check a department's health",
    response_model=DepartmentOverview,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.DEPARTMENT_NOT_FOUND),
)
def get_department_overview(pool: PoolName, department: DepartmentName, service: TheService) -> Response:
    """The pool's overview for the tenants that are under the department now. It names nobody outside."""
    with service.store.read() as connection:
        row = get_pool(connection, pool)
        branch = _branch(service.store, connection, row, department)
        overview = _overview(service.store, connection, row, branch)
    return answer(overview.model_dump() | {"department": department, "path": branch.path})


@router.get(
    "/v1/pools/{pool}/departments/{department}/overview/tenants",
    summary="Search and rank a department's tenants",
    response_model=TenantTable,
    **operation(Group.INSIGHT, Code.POOL_NOT_FOUND, Code.DEPARTMENT_NOT_FOUND, Code.EPOCH_NOT_FOUND),
)
def search_department_tenants(
    search: Annotated[TenantSearch, Depends()], department: DepartmentName
) -> Response:
    """The same as for the pool, among the tenants that are under the department now."""
    return search.answer(department)


def _branch(store: Store, connection: Connection, pool: PoolRow, department: str) -> _Branch:
    model = store.model(connection, pool)
    parents = parents_of(model.departments)
    if department not in parents:
        raise no_such_department(pool, department)
    names = names_under(parents, department)
    ids = ids_under(model, names)
    return _Branch(
        lineage(parents, department)[::-1],
        {row.id for row in model.departments if row.name in names},
        ids,
        {model.tenants.names[row] for row in np.flatnonzero(np.isin(model.tenants.ids, ids)).tolist()},
    )


def _overview(store: Store, connection: Connection, pool: PoolRow, branch: _Branch | None) -> Overview:
    epoch = get_epoch(connection, pool) if pool.latest_epoch else None
    enforcement, among = find_enforcement(connection, pool), branch.tenant_ids if branch else None

    def first_names(condition: Condition) -> list[str]:
        assert epoch
        query = TenantQuery(only=condition, sort="gain" if condition == "worse" else "name", among=among)
        return [name.decode() for name in ranked_names(connection, pool, epoch, query)[:MOST_NAMED].tolist()]

    seen = epoch
    if branch and epoch:
        totals = [each for each in epoch.departments or () if each["id"] in branch.department_ids]
        summary = summary_among(connection, pool, epoch, branch.tenant_ids)
        seen = epoch._replace(summary=summary, departments=totals)
    if branch and enforcement:
        enforcement = _about(enforcement, branch.tenant_names)
    further = list(department_findings(pool, seen)) if seen else []
    if pool.varying_count:
        further += grant_findings(store.model(connection, pool), among)
    return Overview(
        pool=pool.name,
        **{field: pool.config[field] for field in ("learner", "paused", "epoch_seconds")},
        observe=pool.config.get("observe", False),
        credit_epochs=pool.config.get("credit_epochs", 0),
        tenants=len(branch.tenant_ids) if branch else pool.tenant_count,
        health=check_pool(pool, seen, enforcement, first_names, further),
        epoch=latest_epoch_of(seen) if seen else None,
        resources={name: _resource(pool, epoch, name) for name in pool.resources},
    )


def _about(enforcement: EnforcementRow, tenants: set[str]) -> EnforcementRow:
    findings = [each for each in enforcement.report["findings"] if each["tenant"] in tenants]
    return enforcement._replace(report=enforcement.report | {"findings": findings})


def _resource(pool: PoolRow, epoch: EpochRow | None, name: str) -> ResourceOverview:
    if epoch is None or name not in epoch.resources:
        configured = pool.config["resources"][name]
        return ResourceOverview(
            capacity=configured["capacity"],
            unit=configured["unit"],
            allocated=None,
            price=None,
            movement=None,
        )
    figures = {field: epoch.summary[field][name] for field in ("capacity", "unit", "allocated", "movement")}
    return ResourceOverview(price=epoch.summary["prices"][name], **figures)
