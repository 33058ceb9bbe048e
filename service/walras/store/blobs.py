"""The envelope of everything stored as bytes: a version, the resources' names, and a body.

The version is one byte, the length of the names four, and the names are joined by newlines.
"""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

from walras.errors import WalrasError

T = TypeVar("T")

_PREFIX = struct.Struct("<BI")


@dataclass(frozen=True)
class Format(Generic[T]):
    """The highest version is the one written. A reader takes a body and the number of resources."""

    name: str
    readers: Mapping[int, Callable[[bytes, int], T]]

    def pack(self, resources: tuple[str, ...], body: bytes) -> bytes:
        header = "\n".join(resources).encode()
        return _PREFIX.pack(max(self.readers), len(header)) + header + body

    def unpack(self, blob: bytes) -> tuple[tuple[str, ...], T]:
        version, length = _PREFIX.unpack_from(blob)
        read = reader_of(self.name, self.readers, version)
        end = _PREFIX.size + length
        resources = _resources(blob[_PREFIX.size : end])
        return resources, read(blob[end:], len(resources))


def reader_of(name: str, readers: Mapping[int, T], version: int) -> T:
    if version not in readers:
        raise WalrasError(
            f"the stored {name} have format {version}, from a newer release of Walras; "
            f"this one reads up to {max(readers)}, so upgrade it"
        )
    return readers[version]


@lru_cache(maxsize=1024)
def _resources(header: bytes) -> tuple[str, ...]:
    return tuple(header.decode().split("\n"))
