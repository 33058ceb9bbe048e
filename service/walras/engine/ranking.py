"""Search, sort and sum up the tenants of an epoch, from a small index that is read once."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from walras.arrays import Ints
from walras.engine.cache import Cache
from walras.engine.inspection import gains_of
from walras.insight.gains import VERDICTS, Gains
from walras.insight.summary import leaves_reserved_idle, summary_of_tenants
from walras.store.epochs import Allocations, EpochRow, read_allocations
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, Records
from walras.store.schema import Json

Filter = Literal[
    "better", "level", "worse", "unknown", "silent", "guarded", "pinned", "unresponsive", "reserved_idle"
]
Sort = Literal["name", "gain", "budget"]

_FLAGS = (*FLAGS, "unresponsive")
_ENTRY = np.dtype(
    [("name", "S63"), ("id", "i8"), ("gain", "f8"), ("budget", "f8"), ("verdict", "i1")]
    + [("estimate", "f8"), ("error", "f8"), ("basis", "i1")]
    + [(flag, "?") for flag in (*_FLAGS, "learning", "reserved_idle")]
)
_ROWS_AT_ONCE = 4096
# An epoch never changes, and the time in the key tells it from one of a restored or another database.
_indexes: Cache[Records] = Cache(32 << 20)


@dataclass(frozen=True)
class TenantQuery:
    search: str = ""
    only: Filter | None = None
    sort: Sort = "name"
    descending: bool = False
    among: Ints | None = None  # tenant ids


def ranked_names(connection: Connection, pool: PoolRow, epoch: EpochRow, query: TenantQuery) -> NDArray[Any]:
    """As bytes. Ties go by name, and unknown gains come last in either direction."""
    index = _index_of(connection, pool, epoch)
    if query.among is not None:
        index = index[np.isin(index["id"], query.among)]
    if query.only in VERDICTS:
        index = index[index["verdict"] == VERDICTS.index(query.only)]
    elif query.only:
        index = index[index[query.only]]
    # NumPy would drop a trailing NUL, and so find it everywhere.
    if wanted := query.search.strip().lower().replace("\0", "?").encode(errors="replace"):
        index = index[np.strings.find(index["name"], wanted) >= 0]
    direction = -1 if query.descending else 1
    if query.sort == "name":
        return index["name"][::direction]
    return index["name"][np.argsort(direction * index[query.sort], kind="stable")]


def summary_among(connection: Connection, pool: PoolRow, epoch: EpochRow, ids: Ints) -> Json:
    """The epoch's summary, as if it had only these tenants. Warnings may name anyone, and are left out."""
    index = _index_of(connection, pool, epoch)
    index = index[np.isin(index["id"], ids)]
    gains, trading = (
        Gains(index["estimate"], index["error"], index["basis"]),
        index["learning"] & ~index["pinned"],
    )
    observing = epoch.summary["status"] == "observing"
    return (
        epoch.summary
        | {"warnings": [], "tenants": len(index), "reserved_idle": 0}
        | {flag: int(index[flag].sum()) for flag in _FLAGS}
        | summary_of_tenants(gains, trading, index["silent"], index["reserved_idle"], observing)
    )


def _index_of(connection: Connection, pool: PoolRow, epoch: EpochRow) -> Records:
    key = pool.id, epoch.number, epoch.created_at
    index = _indexes.get(key)
    if index is None:
        parts, after = [np.zeros(0, _ENTRY)], ""
        while len((rows := read_allocations(connection, pool, epoch, after, _ROWS_AT_ONCE)).records):
            parts.append(_entries(rows))
            after = rows.records["tenant"][-1].decode()
        index = np.concatenate(parts)
        _indexes.put(key, index, index.nbytes + 1024)
    return index


def _entries(rows: Allocations) -> Records:
    gains, records = gains_of(rows), rows.records
    columns = [records["tenant"], records["id"], gains.value, records["budgets"], gains.verdicts()]
    columns += [gains.estimate, gains.error, gains.basis, *(records[flag] for flag in (*_FLAGS, "learning"))]
    columns.append(leaves_reserved_idle(records["usage"], records["reserved"]))
    return np.rec.fromarrays(columns, _ENTRY).view(np.ndarray)
