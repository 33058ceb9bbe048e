"""Find one tenant, or its row in an epoch, mostly from memory.

Given a freshly read `PoolRow`, the answers are current: ids hold for one version of the pool, and rows for
as long as its latest epoch is the same one, so a database that went back in time is noticed too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection

from walras.engine.cache import Cache
from walras.store.epochs import Allocations, read_blocks
from walras.store.pools import PoolRow
from walras.store.tenants import tenant_ids

_BYTES_PER_NAME = 200


class PublishedRow(NamedTuple):
    """One tenant's row in one epoch."""

    tenant_id: int
    amounts: bytes  # as a report record holds them, in the resources of `block`
    block: Allocations
    position: int
    rendered: dict[int, bytes]  # room for a reader to keep the block's rows as it serves them, by position


@dataclass
class _Roster:
    version: int
    ids: dict[str, int] = field(default_factory=dict)


@dataclass
class _Epochs:
    published_at: float | None  # of the pool's latest epoch, when these were read
    rows: dict[int, dict[str, PublishedRow]] = field(default_factory=dict)


class Lookups:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._rosters: Cache[_Roster] = Cache(capacity // 4)
        self._epochs: Cache[_Epochs] = Cache(capacity)

    def ids(self, connection: Connection, pool: PoolRow, names: Iterable[str]) -> dict[str, int]:
        """A mapping that has those of `names` that exist."""
        roster = self._rosters.get(pool.id)
        if roster is None or roster.version != pool.version:
            roster = _Roster(pool.version)
        if missing := {name for name in names if name not in roster.ids}:
            roster.ids.update(tenant_ids(connection, pool, missing))
            self._rosters.put(pool.id, roster, _BYTES_PER_NAME * (1 + len(roster.ids)))
        return roster.ids

    def rows(
        self, connection: Connection, pool: PoolRow, number: int, names: Iterable[str]
    ) -> dict[str, PublishedRow]:
        """A mapping that has those of `names` that the epoch has. Compare the ids: names are used again."""
        epochs = self._current(pool)
        rows = epochs.rows.get(number, {})
        searched = ""
        for name in sorted({name for name in names if name not in rows}):
            if name <= searched:
                continue
            block = read_blocks(connection, pool, number, name, 1)
            if block is None:
                break
            found = _index(block)
            searched = max(found)
            rows.update(found)
            epochs = self._keep(pool, epochs.rows | {number: rows}, block)
        return rows

    def remember(self, before: PoolRow, after: PoolRow, allocations: Allocations) -> None:
        """An epoch just committed. Those who asked about the one before will ask about this one next."""
        if former := self._current(before).rows.get(before.latest_epoch):
            self._keep(
                after, {before.latest_epoch: former, after.latest_epoch: _index(allocations)}, allocations
            )

    def _current(self, pool: PoolRow) -> _Epochs:
        epochs = self._epochs.get(pool.id)
        return epochs if epochs and epochs.published_at == pool.published_at else _Epochs(pool.published_at)

    def _keep(self, pool: PoolRow, rows: dict[int, dict[str, PublishedRow]], block: Allocations) -> _Epochs:
        each = 2 * block.records.itemsize + _BYTES_PER_NAME
        if each * sum(map(len, rows.values())) > self._capacity:
            rows = {number: found for number, found in rows.items() if number >= pool.latest_epoch - 1}
        epochs = _Epochs(pool.published_at, rows)
        self._epochs.put(pool.id, epochs, each * sum(map(len, rows.values())))
        return epochs


def _index(block: Allocations) -> dict[str, PublishedRow]:
    amounts, size = block.records["amounts"].tobytes(), 8 * len(block.resources)
    rendered: dict[int, bytes] = {}
    return {
        name: PublishedRow(id, amounts[i * size : (i + 1) * size], block, i, rendered)
        for i, (name, id) in enumerate(zip(block.names, block.records["id"].tolist(), strict=True))
    }
