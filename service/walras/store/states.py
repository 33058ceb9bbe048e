"""What one epoch hands to the next: its arrays laid end to end, and cut into chunks."""

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Connection, Integer, bindparam, delete, insert, select, update

from walras.arrays import Ints, NamedArrays
from walras.epoch import State
from walras.epoch.carry import former_rows
from walras.store.blobs import reader_of
from walras.store.database import in_batches
from walras.store.pools import PoolRow
from walras.store.schema import Json, state_chunks, states

FORMAT = 1
CHUNK = 1 << 19
_ALIGNMENT = 64
_STEP = "step/"

_POOL, _AT = bindparam("pool", type_=BigInteger), bindparam("at", type_=Integer)
_STAMP = select(states.c.stamp).where(states.c.pool_id == _POOL)
_RESTAMP = update(states).where(states.c.pool_id == _POOL)
_REWRITE = update(state_chunks).where(state_chunks.c.pool_id == _POOL, state_chunks.c.position == _AT)
_SHORTEN = delete(state_chunks).where(state_chunks.c.pool_id == _POOL, state_chunks.c.position >= _AT)


@dataclass(frozen=True)
class StoredState:
    """The step's state, and each tenant's lifetime count of reports."""

    state: State = field(default_factory=State)
    ids: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    stamp: str = ""

    def observations(self, ids: Ints) -> Ints:
        return np.append(self.counts, 0)[former_rows(self.ids, ids)]

    def followed_by(self, state: State, ids: Ints, new_reports: Ints) -> "StoredState":
        """In the very form that loading gives, so that a restart cannot change the next epoch."""
        header = orjson.loads(orjson.dumps(state.header, option=orjson.OPT_SERIALIZE_NUMPY))
        arrays = {name: np.require(array, requirements=["C", "W"]) for name, array in state.arrays.items()}
        counts = self.observations(ids) + new_reports
        return StoredState(State(state.epoch, header, arrays), ids, counts, secrets.token_hex(16))

    @property
    def arrays(self) -> NamedArrays:
        own = {"ids": self.ids, "counts": self.counts}
        return own | {_STEP + name: array for name, array in self.state.arrays.items()}


def read_stamp(connection: Connection, pool: PoolRow) -> str | None:
    """Every state that is written has a new one."""
    return connection.scalar(_STAMP, {"pool": pool.id})


def write_state(connection: Connection, pool: PoolRow, old: StoredState, new: StoredState) -> None:
    """`old` must be what is stored: chunks that equal its own are left alone."""
    layout = [[name, array.dtype.str, array.shape] for name, array in new.arrays.items()]
    manifest = {"format": FORMAT, "epoch": new.state.epoch, "header": new.state.header, "arrays": layout}
    values = {"stamp": new.stamp, "manifest": manifest}
    if old.stamp:
        connection.execute(_RESTAMP, values | {"pool": pool.id})
    else:
        connection.execute(insert(states), values | {"pool_id": pool.id})

    if _chunk_count(new) < _chunk_count(old):
        connection.execute(_SHORTEN, {"pool": pool.id, "at": _chunk_count(new)})
    pairs = enumerate(zip(_chunks(new), chain(_chunks(old), repeat(None)), strict=False))
    for batch in in_batches(pairs, 16):
        if changed := [{"at": at, "data": now} for at, (now, was) in batch if was not in (None, now)]:
            connection.execute(_REWRITE, [{"pool": pool.id} | chunk for chunk in changed])
        if added := [{"position": at, "data": now} for at, (now, was) in batch if was is None]:
            connection.execute(insert(state_chunks).values(pool_id=pool.id), added)


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT


def _chunk_count(stored: StoredState) -> int:
    return math.ceil(sum(_padded(array.nbytes) for array in stored.arrays.values()) / CHUNK)


def _chunks(stored: StoredState) -> Iterator[bytes]:
    """One at a time: a state may run to hundreds of megabytes."""
    parts: list[Any] = []
    room = CHUNK
    for array in stored.arrays.values():
        for rest in (array.reshape(-1).view(np.uint8).data, memoryview(bytes(-array.nbytes % _ALIGNMENT))):
            while len(rest) >= room:
                yield b"".join([*parts, rest[:room]])
                parts, rest, room = [], rest[room:], CHUNK
            parts.append(rest)
            room -= len(rest)
    if room < CHUNK:
        yield b"".join(parts)


def read_state(connection: Connection, pool: PoolRow, stamp: str) -> StoredState:
    manifest: Json = connection.execute(
        select(states.c.manifest).where(states.c.pool_id == pool.id)
    ).scalar_one()
    reader_of("learned states", {FORMAT: None}, manifest["format"])
    arrays = {name: np.empty(shape, dtype) for name, dtype, shape in manifest["arrays"]}
    chunks = _stored_chunks(connection, pool)
    rest: NDArray[np.uint8] = np.empty(0, np.uint8)
    for array in arrays.values():
        for target in (array.reshape(-1).view(np.uint8), np.empty(-array.nbytes % _ALIGNMENT, np.uint8)):
            while len(target):
                rest = rest if len(rest) else np.frombuffer(next(chunks), np.uint8)
                size = min(len(target), len(rest))
                target[:size] = rest[:size]
                target, rest = target[size:], rest[size:]
    of_step = {name.removeprefix(_STEP): array for name, array in arrays.items() if name.startswith(_STEP)}
    state = State(manifest["epoch"], manifest["header"], of_step)
    return StoredState(state, arrays["ids"], arrays["counts"], stamp)


def _stored_chunks(connection: Connection, pool: PoolRow) -> Iterator[bytes]:
    query = select(state_chunks.c.data).where(state_chunks.c.pool_id == pool.id)
    query = query.order_by(state_chunks.c.position).limit(32)
    start = 0
    while batch := connection.scalars(query.where(state_chunks.c.position >= start)).all():
        yield from batch
        start += len(batch)
