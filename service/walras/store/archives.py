"""Named arrays and a JSON header as one compressed stream. Never a pickle."""

from typing import Any

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray

from walras.arrays import NamedArrays
from walras.store.schema import Json

_LENGTH = 4  # bytes that say how long the JSON is


def archive(header: Json, arrays: NamedArrays, quickly: bool = False) -> bytes:
    """`quickly` squeezes out only repeats and zeros, at a fraction of the cost."""
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    text = orjson.dumps([header, layout], option=orjson.OPT_SERIALIZE_NUMPY)
    parts: list[Any] = [
        len(text).to_bytes(_LENGTH),
        text,
        *(bytes_of(np.ascontiguousarray(each)).data for each in arrays.values()),
    ]
    stream = zstandard.ZstdCompressor(-5 if quickly else 1).compressobj(size=sum(map(len, parts)))
    return b"".join([*map(stream.compress, parts), stream.flush()])


def unarchive(data: bytes) -> tuple[Json, NamedArrays]:
    with zstandard.ZstdDecompressor().stream_reader(data) as stream:
        header, layout = orjson.loads(stream.read(int.from_bytes(stream.read(_LENGTH))))
        arrays = {name: np.empty(shape, dtype) for name, dtype, shape in layout}
        for array in arrays.values():
            if array.size and stream.readinto(bytes_of(array).data) != array.nbytes:
                raise ValueError("a stored state is cut short")
    return header, arrays


def bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """A view, if the array is contiguous."""
    return array.reshape(-1).view(np.uint8)
