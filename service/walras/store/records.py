"""Allocations, reports and usage as fixed-size records, with a reader for each version that was released."""

import struct
import zlib
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from walras.arrays import Floats
from walras.store.blobs import Format

Records = NDArray[Any]

# The fields of `Epoch` that have one row per tenant. A record adds `tenant`, `id` and `learning`.
PER_RESOURCE = ("entitlement", "equilibrium", "amounts", "minimum", "floor", "limit")
PER_TENANT = ("budgets", "performance", "predicted_gain", "measured_gain", "measured_gain_error")
FLAGS = ("silent", "guarded", "pinned")
# These are stored only in an epoch where some tenant's value is not the default given here.
OPTIONAL = {
    "usage": np.nan,
    "preference": np.nan,
    "proposed": np.nan,
    "balance": 0.0,
    "load": np.nan,
    "unresponsive": False,
    "demand": np.inf,
    "group_demand": np.inf,  # that of each resource's group
    "in_turns": False,
    "department": b"",
    "reserved": 0.0,
}

# A report record without its amounts, for writing records one at a time.
REPORT_START = struct.Struct("<qqdddB")


class Source(IntEnum):
    """Where a report's amounts come from. The epoch that learns the report settles them."""

    SETTLED = 0  # its own `used`, or whatever it was learned against
    PUBLISHED = 1  # its epoch's amounts, which give way to the usage in that epoch
    NONE_YET = 2  # no epoch had included the tenant


@cache
def allocation_type(resources: int, optional: tuple[str, ...] = tuple(OPTIONAL)) -> np.dtype[Any]:
    each = ("<f8", (resources,))
    kinds = {"balance": "<f8", "load": "<f8", "unresponsive": "?", "in_turns": "?", "department": "S64"}
    return np.dtype(
        [("id", "<i8")]
        + [(name, each) for name in PER_RESOURCE]
        + [(name, "<f8") for name in PER_TENANT]
        + [(name, "?") for name in (*FLAGS, "learning")]
        + [("tenant", "S68")]  # 63 would do; this pads to a multiple of 8 bytes
        + [(name, kinds.get(name, each)) for name in optional]
    )


@cache
def report_type(resources: int) -> np.dtype[Any]:
    start = [("tenant_id", "<i8"), ("epoch", "<i8"), ("value", "<f8"), ("received_at", "<f8")]
    return np.dtype([*start, ("load", "<f8"), ("source", "u1"), ("amounts", "<f8", (resources,))])


@cache
def usage_type(resources: int) -> np.dtype[Any]:
    """`mean` is over the `samples` of one epoch; `latest` may have been carried over from an earlier one."""
    start = [("tenant_id", "<i8"), ("samples", "<i8"), ("sampled_in", "<i8"), ("sampled_at", "<f8")]
    return np.dtype([*start, ("latest", "<f8", (resources,)), ("mean", "<f8", (resources,))])


def allocation_blobs(resources: tuple[str, ...], records: Records, size: int) -> list[bytes]:
    """Each has `size` rows: two bytes with a bit for each optional field that is there, then the records."""
    present = tuple(name for name, default in OPTIONAL.items() if _differs(records[name], default))
    bits = sum(1 << place for place, name in enumerate(OPTIONAL) if name in present).to_bytes(2)
    stored = records[list(allocation_type(1, present).names or ())].astype(
        allocation_type(len(resources), present)
    )
    compressor = zstandard.ZstdCompressor(1)
    return [
        ALLOCATIONS.pack(resources, bits + compressor.compress(stored[start : start + size].tobytes()))
        for start in range(0, len(stored), size)
    ]


def usage_blob(resources: tuple[str, ...], records: Records) -> bytes:
    return USAGE.pack(resources, zstandard.compress(records.tobytes(), 1))


def joined(parts: list[Records], dtype: np.dtype[Any]) -> Records:
    """Far quicker than NumPy's concatenation, which compares the fields of every part."""
    return np.frombuffer(bytearray().join([part.view(np.uint8).data for part in parts]), dtype)


def realigned(amounts: Floats, former: tuple[str, ...], resources: tuple[str, ...]) -> Floats:
    """Amounts (..., former) in the columns of `resources`. Nobody held any of a resource not yet there."""
    if former == resources:
        return amounts
    columns = np.array([former.index(name) if name in former else -1 for name in resources])
    return np.where(columns >= 0, amounts[..., columns], 0.0)


def _differs(column: Records, default: object) -> bool:
    return not (np.isnan(column) if default is np.nan else column == default).all()


def _widened(stored: Records, dtype: np.dtype[Any], defaults: dict[str, Any]) -> Records:
    records = np.empty(len(stored), dtype)
    names = list(stored.dtype.names or ())
    records[names] = stored
    for name in defaults.keys() - names:
        records[name] = defaults[name]
    return records


def _allocations_1(body: bytes, resources: int) -> Records:
    stored = np.frombuffer(zlib.decompress(body), allocation_type(resources, ()))
    return _widened(stored, allocation_type(resources), OPTIONAL)


def _allocations_2(body: bytes, resources: int) -> Records:
    present = tuple(name for place, name in enumerate(OPTIONAL) if int.from_bytes(body[:2]) >> place & 1)
    stored = np.frombuffer(zstandard.decompress(body[2:]), allocation_type(resources, present))
    return _widened(stored, allocation_type(resources), OPTIONAL)


def _reports_1(body: bytes, resources: int) -> Records:
    start = [("tenant_id", "<i8"), ("epoch", "<i8"), ("value", "<f8"), ("received_at", "<f8")]
    stored = np.frombuffer(body, [*start, ("amounts", "<f8", (resources,))])
    return _widened(stored, report_type(resources), {"load": np.nan, "source": Source.SETTLED})


def _reports_2(body: bytes, resources: int) -> Records:
    return np.frombuffer(body, report_type(resources))


def _usage_1(body: bytes, resources: int) -> Records:
    return np.frombuffer(zstandard.decompress(body), usage_type(resources))


ALLOCATIONS = Format("allocations", {1: _allocations_1, 2: _allocations_2})
REPORTS = Format("reports", {1: _reports_1, 2: _reports_2})
USAGE = Format("usage samples", {1: _usage_1})
