"""What each history route tells of an epoch: as JSON rows, and as the lines of a CSV file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from walras.api.rendering import plain, rows_json
from walras.engine.standings import gains_of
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
    by_resource: dict[str, str]  # headers of the maps that make a row into one line per resource

    @property
    def header(self) -> list[str]:
        return [*_STAMP, *self.columns, *(["resource", *self.by_resource] if self.by_resource else [])]

    def lines(self, row: Json) -> list[list[Cell]]:
        shared = [*(row[field] for field in _STAMP), *(_found(row, path) for path in self.columns.values())]
        maps = [row[field] for field in self.by_resource.values()]
        if not maps:
            return [shared]
        return [[*shared, resource, *(amounts[resource] for amounts in maps)] for resource in maps[0]]


def _found(row: Json, path: tuple[str, ...]) -> Cell:
    return row[path[0]] if len(path) == 1 else _found(row[path[0]], path[1:])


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
    return [_stamp(epoch) | {field: epoch.summary[field] for field in ("gain", "tenants", *FLAGS)}]


def _amounts(part: EpochPart) -> list[Json]:
    stamp, fields = _stamp(part.epoch), ("tenant", "budget", "entitlement", "equilibrium", "amounts")
    return [stamp | {field: row[field] for field in fields} for row in rows_json(part.allocations)]


def _performance(part: EpochPart) -> list[Json]:
    stamp, rows = _stamp(part.epoch), part.allocations
    return [
        stamp
        | {"tenant": name, "performance": finite(record["performance"]), "gain": gain.model_dump()}
        | {flag: bool(record[flag]) for flag in FLAGS}
        for name, record, gain in zip(rows.names, rows.records, gains_of(rows).each(), strict=True)
    ]


_GAIN_COLUMNS = {"gain": ("gain", "value"), "gain_low": ("gain", "low"), "gain_high": ("gain", "high")}

PRICES = Topic(_prices, {}, {"price": "prices", "unit": "unit", "worth": "worth"})
MOVEMENT = Topic(_movement, {}, {field: field for field in ("movement", "capacity", "allocated")})
GAIN = Topic(
    _gain,
    {
        **_GAIN_COLUMNS,
        "worst_gain": ("gain", "worst"),
        **{verdict: ("gain", "verdicts", verdict) for verdict in VERDICTS},
        **_named("tenants", *FLAGS),
    },
    {},
)
AMOUNTS = Topic(
    _amounts,
    _named("tenant", "budget"),
    {"entitlement": "entitlement", "equilibrium": "equilibrium", "amount": "amounts"},
)
PERFORMANCE = Topic(
    _performance,
    {
        **_named("tenant", "performance"),
        **_GAIN_COLUMNS,
        **{field: ("gain", field) for field in ("basis", "verdict")},
        **_named(*FLAGS),
    },
    {},
)
