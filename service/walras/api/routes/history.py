"""Prices, movement, gains, amounts and performance over the retained epochs, as JSON pages or as CSV."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from sqlalchemy import Connection

from walras.api import topics
from walras.api.paging import PAGE, Cursor, cursor_of, place_of
from walras.api.rendering import answer
from walras.api.routing import Group, PoolName, TenantName, TheService, new_router, operation
from walras.api.schemas import history as schemas
from walras.api.schemas.common import MAX_EPOCH, NAME
from walras.api.topics import Part, Topic
from walras.formats.spreadsheet import csv_text
from walras.store.errors import Code, invalid
from walras.store.history import EpochPart, Span, pool_page, retained, summary_page, tenant_page
from walras.store.pools import PoolRow, get_pool, no_such_pool
from walras.store.schema import Json
from walras.store.tenants import get_tenant

router = new_router()

LARGEST_PAGE = 10_000
_CSV = "text/csv"

Reader = Callable[[Connection, PoolRow, Span, int], tuple[list[Part], Span]]


@dataclass
class HistoryRequest:
    request: Request
    service: TheService
    pool: PoolName
    first: Annotated[int, Query(alias="from", ge=1, le=MAX_EPOCH, description="The first epoch.")] = 1
    last: Annotated[
        int | None,
        Query(alias="to", ge=1, le=MAX_EPOCH, description="The last epoch. When absent: the latest."),
    ] = None
    format: Annotated[
        Literal["json", "csv"] | None, Query(description="When absent: JSON, unless `Accept` is `text/csv`.")
    ] = None
    limit: Annotated[
        int | None,
        Query(
            ge=1,
            le=LARGEST_PAGE,
            description="The most rows in a page. When absent: 1,000 in JSON, and all in CSV. "
            "A CSV page names the next in its `Link` header.",
        ),
    ] = None
    cursor: Cursor = None

    def answer(self, topic: Topic[Part], read: Reader[Part]) -> Response:
        wants_csv = self.format == "csv" or (
            not self.format and _CSV in self.request.headers.get("accept", "")
        )
        pages = self._pages(topic, read)
        rows, rest = next(pages)  # before anything is sent, so that a refusal is still possible
        cursor = cursor_of(f"{rest.first} {rest.after}") if rest.first <= rest.last else None
        if not wants_csv:
            return answer({"history": rows, "next_cursor": cursor})

        def text() -> Iterator[str]:
            yield csv_text([topic.header])
            yield _lines(topic, rows)
            if self.limit is None:
                yield from (_lines(topic, more) for more, _ in pages)

        filename = "-".join(self.request.url.path.split("/")[3::2])
        headers = {"Content-Disposition": f'attachment; filename="{filename}.csv"'}
        if cursor and self.limit:
            headers["Link"] = f'<?{self.request.url.include_query_params(cursor=cursor).query}>; rel="next"'
        return StreamingResponse(text(), headers=headers, media_type=_CSV)

    def _pages(self, topic: Topic[Part], read: Reader[Part]) -> Iterator[tuple[list[Json], Span]]:
        """Each from a snapshot of its own, so that a slow download holds no transaction open."""
        span, pool_id = self._span(), None
        while pool_id is None or span.first <= span.last:
            with self.service.store.read() as connection:
                pool = get_pool(connection, self.pool)
                if pool_id not in (None, pool.id):
                    raise no_such_pool(self.pool)
                pool_id = pool.id
                parts, span = read(connection, pool, retained(connection, pool, span), self.limit or PAGE)
            yield [row for part in parts for row in topic.rows(part)], span

    def _span(self) -> Span:
        last = self.last or MAX_EPOCH
        if last < self.first:
            raise invalid("to", f"it is before `from`, which is {self.first}")
        epoch, _, after = place_of(self.cursor, f"[0-9]{{1,16}} (?:{NAME})?").partition(" ")
        return Span(int(epoch), last, after) if int(epoch or 0) >= self.first else Span(self.first, last)


History = Annotated[HistoryRequest, Depends()]


def _lines(topic: Topic[Part], rows: list[Json]) -> str:
    return csv_text(line for row in rows for line in topic.lines(row))


def _of_tenant(name: str) -> Reader[EpochPart]:
    def read(connection: Connection, pool: PoolRow, span: Span, limit: int) -> tuple[list[EpochPart], Span]:
        return tenant_page(connection, pool, span, limit, get_tenant(connection, pool, name))

    return read


def _route(path: str, summary: str, model: type[BaseModel]) -> Callable[[Any], Any]:
    codes = [Code.POOL_NOT_FOUND]
    if "{tenant}" in path:
        codes.append(Code.TENANT_NOT_FOUND)
    as_csv = {200: {"description": "Oldest first.", "content": {_CSV: {"schema": {"type": "string"}}}}}
    arguments = operation(Group.INSIGHT, *codes, also=as_csv)
    return router.get(f"/v1/pools/{{pool}}/{path}", summary=summary, response_model=model, **arguments)


@_route("history/prices", "Prices over time", schemas.PricesHistory)
def get_price_history(history: History) -> Response:
    """One row per epoch; in CSV, one line per epoch and resource."""
    return history.answer(topics.PRICES, summary_page)


@_route("history/movement", "Movement over time", schemas.MovementHistory)
def get_movement_history(history: History) -> Response:
    """How much of each resource changed hands. One row per epoch; in CSV, one line per epoch and resource."""
    return history.answer(topics.MOVEMENT, summary_page)


@_route("history/gain", "The pool's gain over time", schemas.GainHistory)
def get_gain_history(history: History) -> Response:
    """How the tenants as a whole did against their quotas. One row per epoch."""
    return history.answer(topics.GAIN, summary_page)


@_route("history/amounts", "All tenants' allocations over time", schemas.AmountsHistory)
def get_amount_history(history: History) -> Response:
    """One row per epoch and tenant; in CSV, one line for each of its resources."""
    return history.answer(topics.AMOUNTS, pool_page)


@_route("history/performance", "All tenants' performance over time", schemas.PerformanceHistory)
def get_performance_history(history: History) -> Response:
    """What each tenant reported, its credit and its gain. One row per epoch and tenant."""
    return history.answer(topics.PERFORMANCE, pool_page)


@_route("tenants/{tenant}/history/amounts", "A tenant's allocation over time", schemas.AmountsHistory)
def get_tenant_amount_history(history: History, tenant: TenantName) -> Response:
    """One row per epoch that has the tenant; in CSV, one line per epoch and resource."""
    return history.answer(topics.AMOUNTS, _of_tenant(tenant))


@_route(
    "tenants/{tenant}/history/performance", "A tenant's performance over time", schemas.PerformanceHistory
)
def get_tenant_performance_history(history: History, tenant: TenantName) -> Response:
    """What it reported, its credit and its gain. One row per epoch that has the tenant."""
    return history.answer(topics.PERFORMANCE, _of_tenant(tenant))
