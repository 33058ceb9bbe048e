"""Find one tenant, or its row in an epoch, mostly from memory.

Given a freshly read `PoolRow`, the answers are current: an epoch never changes, and a name keeps its id
until the pool's count of deletions moves.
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
_EPOCHS_KEPT = 3


class PublishedRow(NamedTuple):
    """One tenant's row in one epoch."""

    tenant_id: int
    amounts: bytes  # as a report record holds them, in the resources of `block`
    block: Allocations
    position: int
    rendered: dict[int, bytes]  # room for a reader to keep the block's rows as it serves them, by position


@dataclass
class _Roster:
    deletions: int
    ids: dict[str, int] = field(default_factory=dict)


class Lookups:
    def __init__(self, capacity: int) -> None:
        self._rosters: Cache[_Roster] = Cache(capacity // 4)
        self._epochs: Cache[dict[str, PublishedRow]] = Cache(capacity)

    def ids(self, connection: Connection, pool: PoolRow, names: Iterable[str]) -> dict[str, int]:
        """A mapping that has those of `names` that exist."""
        deletions = pool.last_tenant_id - pool.tenant_count
        roster = self._rosters.get(pool.id)
        if roster is None or roster.deletions != deletions:
            roster = _Roster(deletions)
        if missing := {name for name in names if name not in roster.ids}:
            roster.ids.update(tenant_ids(connection, pool, missing))
            self._rosters.put(pool.id, roster, _BYTES_PER_NAME * (1 + len(roster.ids)))
        return roster.ids

    def rows(
        self, connection: Connection, pool: PoolRow, number: int, names: Iterable[str]
    ) -> dict[str, PublishedRow]:
        """A mapping that has those of `names` that the epoch has. Compare the ids: names are used again."""
        rows = self._epochs.get((pool.id, number)) or {}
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
            self._keep(pool, number, rows, block)
        return rows

    def remember(self, pool: PoolRow, number: int, allocations: Allocations) -> None:
        """An epoch just committed. Those who asked about the one before will ask about this one next."""
        if self._epochs.get((pool.id, number - 1)):
            self._keep(pool, number, _index(allocations), allocations)

    def _keep(self, pool: PoolRow, number: int, rows: dict[str, PublishedRow], block: Allocations) -> None:
        self._epochs.drop((pool.id, number - _EPOCHS_KEPT))
        self._epochs.put((pool.id, number), rows, len(rows) * (3 * block.records.itemsize + _BYTES_PER_NAME))


def _index(block: Allocations) -> dict[str, PublishedRow]:
    amounts, size = block.records["amounts"].tobytes(), 8 * len(block.resources)
    rendered: dict[int, bytes] = {}
    return {
        name: PublishedRow(id, amounts[i * size : (i + 1) * size], block, i, rendered)
        for i, (name, id) in enumerate(zip(block.names, block.records["id"].tolist(), strict=True))
    }
