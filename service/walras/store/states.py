"""What one epoch hands to the next, stored so that an epoch writes only what changed.

A state's arrays lie end to end in one buffer. The database holds a chain: a checkpoint of that buffer, then a
patch for each later epoch. A patch is the XOR with the buffer before, compressed in chunks; a checkpoint is a
patch on zeros.
"""

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Connection, bindparam, delete, insert, select, update

from walras.arrays import Ints, NamedArrays
from walras.epoch import State
from walras.epoch.carry import former_rows
from walras.store.blobs import reader_of
from walras.store.database import in_batches
from walras.store.pools import PoolRow
from walras.store.schema import Json, state_chunks, states

Buffer = NDArray[np.uint8]
Layout = list[list[Any]]  # each array's name, type and shape

CHUNK = 1 << 20
# A new checkpoint is due after this many links, or once the patches outweigh it so many times.
LONGEST_CHAIN = 32
_HEAVIEST_CHAIN = 5
_ALIGNMENT = 64
_STEP = "step/"
_LAYOUT_POSITION = -1

_POOL = bindparam("pool", type_=BigInteger)
_STAMP = select(states.c.stamp).where(states.c.pool_id == _POOL)
_RESTAMP = update(states).where(states.c.pool_id == _POOL)
_APPEND = insert(state_chunks)
_CLEAR = delete(state_chunks).where(state_chunks.c.pool_id == _POOL)


class Link(NamedTuple):
    stamp: str  # random
    size: int  # as stored


@dataclass(frozen=True)
class StoredState:
    """The step's state, and each tenant's lifetime count of reports. The arrays are views of `buffer`."""

    state: State = field(default_factory=State)
    ids: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    layout: Layout = field(default_factory=list)
    buffer: Buffer = field(default_factory=lambda: np.zeros(0, np.uint8))
    chain: tuple[Link, ...] = ()  # empty if no patch can follow
    stamp: str = ""

    def observations(self, ids: Ints) -> Ints:
        return np.append(self.counts, 0)[former_rows(self.ids, ids)]


class Successor(NamedTuple):
    """The next state, and the chunks that `write_state` adds for it."""

    stored: StoredState
    chunks: list[Json]


def successor_of(old: StoredState, state: State, ids: Ints, new_reports: Ints) -> Successor:
    """In the very form that loading gives, so that a restart cannot change the next epoch."""
    arrays: NamedArrays = {"ids": ids, "counts": old.observations(ids) + new_reports}
    arrays |= {_STEP + name: array for name, array in state.arrays.items()}
    layout = [[name, array.dtype.str, list(array.shape)] for name, array in arrays.items()]
    buffer = np.zeros(sum(_padded(array.nbytes) for array in arrays.values()), np.uint8)
    views = _views(layout, buffer)
    for name, view in views.items():
        view[...] = arrays[name]

    chain = old.chain if layout == old.layout and _may_grow(old.chain) else ()
    compressor, chunks = zstandard.ZstdCompressor(1), list[Json]()
    for position, start in enumerate(range(0, len(buffer), CHUNK), len(chain) * _chunk_count(buffer)):
        part = slice(start, start + CHUNK)
        patch = buffer[part] ^ old.buffer[part] if chain else buffer[part]
        chunks.append({"position": position, "data": compressor.compress(patch.data)})
    link = Link(secrets.token_hex(8), sum(len(chunk["data"]) for chunk in chunks))
    if not chain:
        chunks.append({"position": _LAYOUT_POSITION, "data": orjson.dumps(layout)})
    header = orjson.loads(orjson.dumps(state.header, option=orjson.OPT_SERIALIZE_NUMPY))
    stored = _assembled({"epoch": state.epoch, "header": header}, layout, buffer, views)
    return Successor(replace(stored, chain=(*chain, link), stamp=link.stamp), chunks)


def write_state(connection: Connection, pool: PoolRow, successor: Successor) -> None:
    """What is stored must be the state that it succeeds."""
    new = successor.stored
    manifest = {"format": max(_READERS), "epoch": new.state.epoch, "header": new.state.header}
    values = {"stamp": new.stamp, "manifest": manifest | {"chain": list(map(list, new.chain))}}
    if not connection.execute(_RESTAMP, values | {"pool": pool.id}).rowcount:
        connection.execute(insert(states), values | {"pool_id": pool.id})
    if len(new.chain) == 1:
        connection.execute(_CLEAR, {"pool": pool.id})
    for batch in in_batches(successor.chunks, 16):
        connection.execute(_APPEND, [{"pool_id": pool.id} | chunk for chunk in batch])


def read_stamp(connection: Connection, pool: PoolRow) -> str | None:
    """Every state that is written has a new one."""
    return connection.scalar(_STAMP, {"pool": pool.id})


def read_state(connection: Connection, pool: PoolRow, known: StoredState) -> StoredState:
    """If `known` is an earlier link of the stored chain, only the patches since are read."""
    query = select(states.c.stamp, states.c.manifest).where(states.c.pool_id == pool.id)
    stamp, manifest = connection.execute(query).one()
    read = reader_of("learned states", _READERS, manifest["format"])
    return replace(read(connection, pool, manifest, known), stamp=stamp)


def _read_1(connection: Connection, pool: PoolRow, manifest: Json, _: StoredState) -> StoredState:
    buffer, start = _zeros(manifest["arrays"]), 0
    for chunk in _chunks(connection, pool, 0):
        buffer[start : start + len(chunk)] = np.frombuffer(chunk, np.uint8)
        start += len(chunk)
    return _assembled(manifest, manifest["arrays"], buffer, _views(manifest["arrays"], buffer))


def _read_2(connection: Connection, pool: PoolRow, manifest: Json, known: StoredState) -> StoredState:
    chain = tuple(Link(*link) for link in manifest["chain"])
    if known.chain and known.chain == chain[: len(known.chain)]:
        layout, buffer = known.layout, known.buffer.copy()
        chunks = _chunks(connection, pool, len(known.chain) * _chunk_count(buffer))
    else:
        chunks = _chunks(connection, pool, _LAYOUT_POSITION)
        layout = orjson.loads(next(chunks))
        buffer = _zeros(layout)
    decompressor, start = zstandard.ZstdDecompressor(), 0
    for chunk in chunks:
        patch = np.frombuffer(decompressor.decompress(chunk), np.uint8)
        buffer[start : start + len(patch)] ^= patch
        start = (start + len(patch)) % len(buffer)
    return replace(_assembled(manifest, layout, buffer, _views(layout, buffer)), chain=chain)


_READERS = {1: _read_1, 2: _read_2}


def _may_grow(chain: tuple[Link, ...]) -> bool:
    return (
        0 < len(chain) < LONGEST_CHAIN and sum(link.size for link in chain) < _HEAVIEST_CHAIN * chain[0].size
    )


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT


def _chunk_count(buffer: Buffer) -> int:
    return math.ceil(len(buffer) / CHUNK)


def _zeros(layout: Layout) -> Buffer:
    sizes = (np.dtype(dtype).itemsize * math.prod(shape) for _, dtype, shape in layout)
    return np.zeros(sum(map(_padded, sizes)), np.uint8)


def _views(layout: Layout, buffer: Buffer) -> NamedArrays:
    views: NamedArrays = {}
    offset = 0
    for name, dtype, shape in layout:
        views[name] = np.ndarray(shape, dtype, buffer, offset)
        offset += _padded(views[name].nbytes)
    return views


def _assembled(manifest: Json, layout: Layout, buffer: Buffer, views: NamedArrays) -> StoredState:
    of_step = {name.removeprefix(_STEP): array for name, array in views.items() if name.startswith(_STEP)}
    state = State(manifest["epoch"], manifest["header"], of_step)
    return StoredState(state, views["ids"], views["counts"], layout, buffer)


def _chunks(connection: Connection, pool: PoolRow, start: int) -> Iterator[bytes]:
    """A few at a time: a state may run to hundreds of megabytes."""
    query = select(state_chunks.c.data).where(state_chunks.c.pool_id == pool.id)
    query = query.order_by(state_chunks.c.position).limit(32)
    while batch := connection.scalars(query.where(state_chunks.c.position >= start)).all():
        yield from batch
        start += len(batch)
