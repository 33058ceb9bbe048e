"""Search and sort the tenants of an epoch, from a small index that is read once."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from walras.engine.cache import Cache
from walras.engine.inspection import gains_of
from walras.insight.gains import VERDICTS
from walras.store.epochs import Allocations, EpochRow, read_allocations
from walras.store.pools import PoolRow
from walras.store.records import FLAGS, Records

Filter = Literal["better", "level", "worse", "unknown", "silent", "guarded", "pinned", "unresponsive"]
Sort = Literal["name", "gain", "budget"]

_FLAGS = (*FLAGS, "unresponsive")
_ENTRY = np.dtype(
    [("name", "S63"), ("gain", "f8"), ("budget", "f8"), ("verdict", "i1"), *((flag, "?") for flag in _FLAGS)]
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


def ranked_names(connection: Connection, pool: PoolRow, epoch: EpochRow, query: TenantQuery) -> NDArray[Any]:
    """As bytes. Ties go by name, and unknown gains come last in either direction."""
    index = _index_of(connection, pool, epoch)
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
    columns = [records["tenant"], gains.value, records["budgets"], gains.verdicts()]
    return np.rec.fromarrays([*columns, *(records[flag] for flag in _FLAGS)], _ENTRY).view(np.ndarray)
