"""Resource-hours of quota, held, lent and borrowed in a period, as JSON or as CSV."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection

from walras.api.rendering import answer
from walras.api.routing import DepartmentName, Group, PoolName, TenantName, TheService, new_router, operation
from walras.api.schemas import accounts as schemas
from walras.engine.statements import Statement, read_statement
from walras.formats.spreadsheet import Cell, csv_text
from walras.formats.times import timestamp
from walras.insight.resource_hours import FIGURES, Holder, Lineage, Sheet
from walras.store.accounts import day_of
from walras.store.database import in_batches
from walras.store.departments import get_department, list_departments
from walras.store.errors import Code, invalid
from walras.store.pools import PoolRow, get_pool
from walras.store.schema import Json
from walras.store.tenants import get_tenant, tenant_ids

router = new_router()

_CSV = "text/csv"
_HEADER = ["from", "to", "kind", "name", "department", "path", "deleted", "resource"]
_MOST_LINES = 10**9


def _day(alias: str, description: str) -> Any:
    return Query(alias=alias, description=description, json_schema_extra={"format": "date"})


class _Existing(NamedTuple):
    tenants: set[int]
    departments: set[int]


@dataclass
class AccountsRequest:
    request: Request
    service: TheService
    pool: PoolName
    first: Annotated[
        str | None, _day("from", "The first day, in UTC. When absent: the first of the month of `to`.")
    ] = None
    last: Annotated[str | None, _day("to", "The last day, which is included. When absent: today.")] = None
    format: Annotated[
        Literal["json", "csv"] | None, Query(description="When absent: JSON, unless `Accept` is `text/csv`.")
    ] = None
    search: Annotated[str, Query(max_length=63, description="A part of the tenants' names, in any case.")] = (
        ""
    )
    offset: Annotated[int, Query(ge=0, le=_MOST_LINES, description="How many tenants' lines to skip.")] = 0
    limit: Annotated[
        int | None, Query(ge=1, le=_MOST_LINES, description="The most tenants' lines. When absent: all.")
    ] = None

    def answer(self, tenant: str | None = None, department: str | None = None) -> Response:
        first, last = self._period()
        with self.service.store.read() as connection:
            pool = get_pool(connection, self.pool)
            top = get_department(connection, pool, department) if department else None
            row = get_tenant(connection, pool, tenant) if tenant else None
            statement = read_statement(connection, pool, first, last, row)
            existing = _Existing({row.id}, set()) if row else _existing(connection, pool)
        sheet = statement.sheet
        places = [
            at for at, holder in enumerate(sheet.holders) if not top or (top.name, top.id) in holder.lineage
        ]
        departments, tenants = self._ordered(sheet, places)
        shown = tenants[self.offset : self.limit and self.offset + self.limit]
        if self.format == "csv" or (not self.format and _CSV in self.request.headers.get("accept", "")):
            name = "-".join(
                filter(None, [pool.name, tenant or department, "accounts", str(first), str(last)])
            )
            lines = (_line(sheet, place, existing) for place in (*departments, *shown))
            headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
            return StreamingResponse(_csv(first, last, lines), headers=headers, media_type=_CSV)
        return answer(
            {"from": str(first), "to": str(last)}
            | _counted(statement)
            | {
                "resources": sheet.resources,
                "departments": [_line(sheet, place, existing) for place in departments],
                "tenants": [_line(sheet, place, existing) for place in shown],
                "total": len(tenants),
            }
        )

    def _period(self) -> tuple[date, date]:
        last = day_of(time.time()) if self.last is None else _parsed("to", self.last)
        first = last.replace(day=1) if self.first is None else _parsed("from", self.first)
        if last < first:
            raise invalid("from", f"it is after `to`, which is {last}")
        return first, last

    def _ordered(self, sheet: Sheet, places: list[int]) -> tuple[list[int], list[int]]:
        """Departments with each parent first, and the tenants that match by name."""
        holders, wanted = sheet.holders, self.search.strip().lower()

        def by_name(place: int) -> tuple[str, int, Lineage]:
            return holders[place].tenant, holders[place].tenant_id, holders[place].lineage

        ordered = sorted(places, key=by_name)
        tenants = [place for place in ordered if holders[place].tenant and wanted in holders[place].tenant]
        return [place for place in ordered if not holders[place].tenant], tenants


Asked = Annotated[AccountsRequest, Depends()]


def _parsed(field: str, text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).isoformat() == text:
            return day
    except ValueError:
        pass
    raise invalid(field, "must be a day such as 2026-11-30; accounts are kept by whole days, in UTC")


def _existing(connection: Connection, pool: PoolRow) -> _Existing:
    return _Existing(
        set(tenant_ids(connection, pool).values()), {row.id for row in list_departments(connection, pool)}
    )


def _counted(statement: Statement) -> Json:
    began, ended = map(timestamp, statement.counted) if statement.counted else (None, None)
    return {"counted_from": began, "counted_until": ended}


def _line(sheet: Sheet, place: int, existing: _Existing) -> Json:
    holder: Holder = sheet.holders[place]
    path = [name for name, _ in holder.lineage]
    exists = (
        holder.tenant_id in existing.tenants
        if holder.tenant
        else holder.lineage[-1][1] in existing.departments
    )
    rows = zip(sheet.resources, sheet.figures[place].tolist(), strict=True)
    return ({"tenant": holder.tenant} if holder.tenant else {}) | {
        "department": path[-1] if path else None,
        "path": path,
        "deleted": not exists,
        "hours": {resource: dict(zip(FIGURES, figures, strict=True)) for resource, figures in rows},
    }


def _csv(first: date, last: date, lines: Iterator[Json]) -> Iterator[str]:
    def rows(line: Json) -> Iterator[list[Cell]]:
        kind = "tenant" if "tenant" in line else "department"
        lead = [
            str(first),
            str(last),
            kind,
            line[kind],
            line["department"],
            "/".join(line["path"]),
            line["deleted"],
        ]
        return ([*lead, resource, *hours.values()] for resource, hours in line["hours"].items())

    yield csv_text([[*_HEADER, *FIGURES]])
    for batch in in_batches(lines, 1000):
        yield csv_text(row for line in batch for row in rows(line))


def _route(path: str, summary: str, *codes: Code) -> Callable[[Any], Any]:
    as_csv = {200: {"description": "Resource-hours.", "content": {_CSV: {"schema": {"type": "string"}}}}}
    arguments = operation(Group.INSIGHT, Code.POOL_NOT_FOUND, *codes, also=as_csv)
    return router.get(
        f"/v1/pools/{{pool}}/{path}", summary=summary, response_model=schemas.Statement, **arguments
    )


@_route("accounts", "A pool's accounts")
def get_accounts(asked: Asked) -> Response:
    """Resource-hours of quota, held, lent and borrowed, by department and by tenant, over whole days in UTC.
    Single days are kept for 400 days, and whole months for ten years. CSV has a line for each resource.
    """
    return asked.answer()


@_route("departments/{department}/accounts", "A department's accounts", Code.DEPARTMENT_NOT_FOUND)
def get_department_accounts(asked: Asked, department: DepartmentName) -> Response:
    """Its own, and those of the departments and tenants under it, for the time that they were there."""
    return asked.answer(department=department)


@_route("tenants/{tenant}/accounts", "A tenant's accounts", Code.TENANT_NOT_FOUND)
def get_tenant_accounts(asked: Asked, tenant: TenantName) -> Response:
    """One line for each department that it was in, and nothing of an earlier tenant of its name."""
    return asked.answer(tenant=tenant)
