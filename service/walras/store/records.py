"""The stored form of allocations and reports: a header that names the resources, then fixed-size records.

A blob is a format byte, the header's length (4 bytes), the resources joined by newlines, and the records.
A change of either record type needs a new format number, and a reader for the old one.
"""

import struct
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from walras.arrays import Floats
from walras.errors import WalrasError

Records = NDArray[Any]

FORMAT = 1
_PREFIX = struct.Struct("<BI")

# The fields of `Epoch` that have one row per tenant. A record adds `tenant`, `id` and `learning`.
PER_RESOURCE = ("entitlement", "equilibrium", "amounts", "minimum", "floor", "limit")
PER_TENANT = ("budgets", "performance", "predicted_gain", "measured_gain", "measured_gain_error")
FLAGS = ("silent", "guarded", "pinned")

# A report record without its amounts, for writing records one at a time.
REPORT_START = struct.Struct("<qqdd")


@cache
def allocation_type(resources: int) -> np.dtype[Any]:
    return np.dtype(
        [("id", "<i8")]
        + [(name, "<f8", (resources,)) for name in PER_RESOURCE]
        + [(name, "<f8") for name in PER_TENANT]
        + [(name, "?") for name in (*FLAGS, "learning")]
        + [("tenant", "S68")]  # 63 would do; this pads a record to a multiple of 8 bytes
    )


@cache
def report_type(resources: int) -> np.dtype[Any]:
    start = [("tenant_id", "<i8"), ("epoch", "<i8"), ("value", "<f8"), ("received_at", "<f8")]
    return np.dtype([*start, ("amounts", "<f8", (resources,))])


def pack(resources: tuple[str, ...], records: bytes) -> bytes:
    header = "\n".join(resources).encode()
    return _PREFIX.pack(FORMAT, len(header)) + header + records


def unpack(blob: bytes) -> tuple[tuple[str, ...], bytes]:
    version, length = _PREFIX.unpack_from(blob)
    check_format(version, FORMAT)
    end = _PREFIX.size + length
    return _resources(blob[_PREFIX.size : end]), blob[end:]


def check_format(found: int, known: int) -> None:
    if found > known:
        raise WalrasError(f"stored data has format {found}, from a newer release of Walras; upgrade this one")


def realigned(amounts: Floats, former: tuple[str, ...], resources: tuple[str, ...]) -> Floats:
    """Amounts (..., former) in the columns of `resources`. Nobody held any of a resource not yet there."""
    if former == resources:
        return amounts
    columns = np.array([former.index(name) if name in former else -1 for name in resources])
    return np.where(columns >= 0, amounts[..., columns], 0.0)


@lru_cache(maxsize=1024)
def _resources(header: bytes) -> tuple[str, ...]:
    return tuple(header.decode().split("\n"))
