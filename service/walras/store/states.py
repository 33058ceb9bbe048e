"""What one epoch hands to the next, stored so that little of it passes through the write-ahead log.

The learner's memory is most of a state, and every report changes it. Each epoch writes it to a table that
PostgreSQL does not log, and a checkpoint writes it durably now and then. The rest of the state and the step's
inputs are durable in every epoch, so that `engine.recovery` can compute the memory again after a crash.
"""

import secrets
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import orjson
from sqlalchemy import (
    BigInteger,
    Connection,
    LargeBinary,
    bindparam,
    delete,
    insert,
    select,
    text,
    update,
)

from walras.arrays import Ints, NamedArrays
from walras.epoch import State
from walras.epoch.carry import former_rows
from walras.epoch.versions import MEMORY_PREFIX
from walras.store.archives import archive, bytes_of, unarchive
from walras.store.blobs import reader_of
from walras.store.database import in_batches
from walras.store.pools import PoolRow
from walras.store.schema import Json, state_chunks, states, steps, working_chunks

CHUNK = 1 << 20
_STEP, _INPUT = "step/", "input/"

_POOL = bindparam("pool", type_=BigInteger)
_STAMP = select(states.c.stamp).where(states.c.pool_id == _POOL)
_RESTAMP = update(states).where(states.c.pool_id == _POOL)
_LOG_STEP = insert(steps)
_OVERWRITE = text(
    """INSERT INTO working_chunks (pool_id, position, stamp, data) VALUES (:pool_id, :position, :stamp, :data)
    ON CONFLICT (pool_id, position) DO UPDATE SET stamp = excluded.stamp, data = excluded.data"""
).bindparams(bindparam("data", type_=LargeBinary))


@dataclass(frozen=True)
class StoredState:
    """The step's state, and each tenant's lifetime count of reports."""

    state: State = field(default_factory=State)
    ids: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    stamp: str = ""
    checkpoint: int = 0  # its epoch; 0 if the next state must be one
    is_behind: bool = False  # the database has lost the memory, and `state` is the checkpoint's

    def observations(self, ids: Ints) -> Ints:
        return np.append(self.counts, 0)[former_rows(self.ids, ids)]

    def followed_by(self, state: State, ids: Ints, new_reports: Ints, is_checkpoint: bool) -> "StoredState":
        counts = self.observations(ids) + new_reports
        checkpoint = state.epoch if is_checkpoint or not self.checkpoint else self.checkpoint
        return StoredState(as_loaded(state), ids, counts, secrets.token_hex(16), checkpoint)


class StepInputs(NamedTuple):
    """All but the reports, which are filed under the epoch that learned them."""

    settings: Json
    arrays: NamedArrays


class LoggedStep(NamedTuple):
    inputs: StepInputs
    rest: State  # without the memory
    ids: Ints
    counts: Ints


class EncodedState(NamedTuple):
    stored: StoredState
    step: bytes
    memory: bytes


def as_loaded(state: State) -> State:
    """In the very form that loading gives, so that a restart cannot change the next epoch."""
    header = orjson.loads(orjson.dumps(state.header, option=orjson.OPT_SERIALIZE_NUMPY))
    arrays = {name: np.require(array, requirements=["C", "W"]) for name, array in state.arrays.items()}
    return State(state.epoch, header, arrays)


def memory_of(state: State) -> NamedArrays:
    return {name: array for name, array in state.arrays.items() if name.startswith(MEMORY_PREFIX)}


def with_memory(rest: State, memory: NamedArrays) -> State:
    return State(rest.epoch, rest.header, rest.arrays | memory)


def encode_state(stored: StoredState, inputs: StepInputs) -> EncodedState:
    """For `write_state`, before any transaction begins."""
    state, memory = stored.state, memory_of(stored.state)
    arrays: NamedArrays = {"ids": stored.ids, "counts": stored.counts}
    arrays |= {_STEP + name: array for name, array in state.arrays.items() if name not in memory}
    arrays |= {_INPUT + name: array for name, array in inputs.arrays.items()}
    step = archive({"header": state.header, "settings": inputs.settings}, arrays)
    return EncodedState(stored, step, archive({}, memory, quickly=stored.checkpoint != state.epoch))


def write_state(connection: Connection, pool: PoolRow, encoded: EncodedState) -> None:
    new, number = encoded.stored, encoded.stored.state.epoch
    values = {
        "stamp": new.stamp,
        "manifest": {"format": max(_READERS), "epoch": number, "checkpoint": new.checkpoint},
    }
    if not connection.execute(_RESTAMP, values | {"pool": pool.id}).rowcount:
        connection.execute(insert(states), values | {"pool_id": pool.id})
    if new.checkpoint == number:
        for table in (steps, state_chunks, working_chunks):
            connection.execute(delete(table).where(table.c.pool_id == pool.id))
    connection.execute(_LOG_STEP, {"pool_id": pool.id, "epoch": number, "data": encoded.step})
    chunks = (
        {"pool_id": pool.id, "position": position, "data": encoded.memory[start : start + CHUNK]}
        for position, start in enumerate(range(0, len(encoded.memory), CHUNK))
    )
    for batch in in_batches(chunks, 16):
        if new.checkpoint == number:
            connection.execute(insert(state_chunks), batch)
        else:
            connection.execute(_OVERWRITE, [chunk | {"stamp": new.stamp} for chunk in batch])


def read_stamp(connection: Connection, pool: PoolRow) -> str | None:
    """Every state that is written has a new one."""
    return connection.scalar(_STAMP, {"pool": pool.id})


def read_state(connection: Connection, pool: PoolRow) -> StoredState:
    query = select(states.c.stamp, states.c.manifest).where(states.c.pool_id == pool.id)
    stamp, manifest = connection.execute(query).one()
    return reader_of("learned states", _READERS, manifest["format"])(connection, pool, stamp, manifest)


def read_step(connection: Connection, pool: PoolRow, number: int) -> LoggedStep:
    query = select(steps.c.data).where(steps.c.pool_id == pool.id, steps.c.epoch == number)
    header, arrays = unarchive(connection.execute(query).scalar_one())
    rest = State(number, header["header"], _under(_STEP, arrays))
    return LoggedStep(
        StepInputs(header["settings"], _under(_INPUT, arrays)), rest, arrays["ids"], arrays["counts"]
    )


def _read_1(connection: Connection, pool: PoolRow, stamp: str, manifest: Json) -> StoredState:
    """All arrays end to end, each padded to a multiple of 64 bytes."""
    data, offset = _checkpoint(connection, pool), 0
    arrays = {name: np.empty(shape, dtype) for name, dtype, shape in manifest["arrays"]}
    for array in arrays.values():
        bytes_of(array)[:] = np.frombuffer(data, np.uint8, array.nbytes, offset)
        offset += array.nbytes + -array.nbytes % 64
    state = State(manifest["epoch"], manifest["header"], _under(_STEP, arrays))
    return StoredState(state, arrays["ids"], arrays["counts"], stamp)


def _read_2(connection: Connection, pool: PoolRow, stamp: str, manifest: Json) -> StoredState:
    latest, checkpoint = read_step(connection, pool, manifest["epoch"]), manifest["checkpoint"]
    working = select(working_chunks.c.data).where(
        working_chunks.c.pool_id == pool.id, working_chunks.c.stamp == stamp
    )
    memory = b"".join(connection.scalars(working.order_by(working_chunks.c.position)))
    is_behind = not memory and checkpoint < manifest["epoch"]
    rest = read_step(connection, pool, checkpoint).rest if is_behind else latest.rest
    state = with_memory(rest, unarchive(memory or _checkpoint(connection, pool))[1])
    return StoredState(state, latest.ids, latest.counts, stamp, checkpoint, is_behind)


_READERS = {1: _read_1, 2: _read_2}


def _checkpoint(connection: Connection, pool: PoolRow) -> bytes:
    query = select(state_chunks.c.data).where(state_chunks.c.pool_id == pool.id)
    return b"".join(connection.scalars(query.order_by(state_chunks.c.position)))


def _under(prefix: str, arrays: NamedArrays) -> NamedArrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
