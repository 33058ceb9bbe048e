"""What each history route tells of an epoch: as JSON rows, and as the lines of a CSV file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from walras.api.rendering import plain, rows_json
from walras.engine.inspection import gains_of
from walras.formats.spreadsheet import Cell
from walras.formats.times import timestamp
from walras.insight.gains import VERDICTS, finite
from walras.store.epochs import EpochRow
from walras.store.history import EpochPart
from walras.store.records import FLAGS
from walras.store.schema import Json

Part = TypeVar("Part")  # what a page is read as: an EpochRow, or an EpochPart

_STAMP = ("epoch", "created_at", "status")


@dataclass(frozen=True)
class Topic(Generic[Part]):
    rows: Callable[[Part], list[Json]]
    # CSV headers, with the way to the value in a row. The columns stay the same when resources change.
    columns: dict[str, tuple[str, ...]]
    by_resource: dict[str, str]  # headers of the maps, each maybe null, that make one line per resource

    @property
    def header(self) -> list[str]:
        return [*_STAMP, *self.columns, *(["resource", *self.by_resource] if self.by_resource else [])]

    def lines(self, row: Json) -> list[list[Cell]]:
        shared = [*(row[field] for field in _STAMP), *(_found(row, path) for path in self.columns.values())]
        maps = [row[field] for field in self.by_resource.values()]
        if not maps:
            return [shared]
        return [
            [*shared, resource, *(amounts and amounts[resource] for amounts in maps)] for resource in maps[0]
        ]


def _found(row: Json, path: tuple[str, ...]) -> Cell:
    value = row[path[0]]
    return _found(value, path[1:]) if isinstance(value, dict) else value


def _named(*fields: str) -> dict[str, tuple[str, ...]]:
    return {field: (field,) for field in fields}


def _stamp(epoch: EpochRow) -> Json:
    return {
        "epoch": epoch.number,
        "created_at": timestamp(epoch.created_at),
        "status": epoch.summary["status"],
    }


def _amounts_in(epoch: EpochRow, *fields: str) -> Json:
    return {field: {name: plain(amount) for name, amount in epoch.summary[field].items()} for field in fields}


def _prices(epoch: EpochRow) -> list[Json]:
    prices, unit, capacity = (epoch.summary[field] for field in ("prices", "unit", "capacity"))
    worth = {name: price * capacity[name] / unit[name] for name, price in prices.items()}
    return [_stamp(epoch) | {"prices": prices, "worth": worth} | _amounts_in(epoch, "unit")]


def _movement(epoch: EpochRow) -> list[Json]:
    return [_stamp(epoch) | _amounts_in(epoch, "movement", "capacity", "allocated")]


def _gain(epoch: EpochRow) -> list[Json]:
    return [
        _stamp(epoch)
        | {field: epoch.summary.get(field) for field in ("gain", "expected_gain", "tenants", *FLAGS)}
    ]


def _amounts(part: EpochPart) -> list[Json]:
    stamp = _stamp(part.epoch)
    fields = "tenant", "budget", "entitlement", "equilibrium", "amounts", "usage", "proposed"
    return [stamp | {field: row.get(field) for field in fields} for row in rows_json(part.allocations)]


def _performance(part: EpochPart) -> list[Json]:
    stamp, rows = _stamp(part.epoch), part.allocations
    return [
        stamp
        | {"tenant": name, "gain": gain.model_dump()}
        | {field: finite(record[field]) for field in ("performance", "load", "balance")}
        | {flag: bool(record[flag]) for flag in (*FLAGS, "unresponsive")}
        for name, record, gain in zip(rows.names, rows.records, gains_of(rows).each(), strict=True)
    ]


def _interval(field: str) -> dict[str, tuple[str, ...]]:
    return {field: (field, "value"), f"{field}_low": (field, "low"), f"{field}_high": (field, "high")}


PRICES = Topic(_prices, {}, {"price": "prices", "unit": "unit", "worth": "worth"})
MOVEMENT = Topic(_movement, {}, {field: field for field in ("movement", "capacity", "allocated")})
GAIN = Topic(
    _gain,
    {
        **_interval("gain"),
        "worst_gain": ("gain", "worst"),
        **{verdict: ("gain", "verdicts", verdict) for verdict in VERDICTS},
        **_named("tenants", *FLAGS),
        **_interval("expected_gain"),
    },
    {},
)
AMOUNTS = Topic(
    _amounts,
    _named("tenant", "budget"),
    {
        "entitlement": "entitlement",
        "equilibrium": "equilibrium",
        "amount": "amounts",
        "usage": "usage",
        "proposed": "proposed",
    },
)
PERFORMANCE = Topic(
    _performance,
    {
        **_named("tenant", "performance"),
        **_interval("gain"),
        **{field: ("gain", field) for field in ("basis", "verdict")},
        **_named(*FLAGS, "unresponsive", "load", "balance"),
    },
    {},
)
