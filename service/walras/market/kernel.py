"""How the numeric loops are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import register_jitable

from walras.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if there is a place for it."""
    # Numba renews a cached kernel when its own file changes, but not when a neighbour that it calls does.
    function.__qualname__ += f"_{_version_of(Path(function.__code__.co_filename).parent):08x}"
    try:
        return cast(Function, njit(cache=True, **(_OPTIONS | options))(function))
    except RuntimeError:
        return cast(Function, njit(**(_OPTIONS | options))(function))


@cache
def _version_of(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. Without reference counts it compiles sooner."""
    return kernel(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile as a part of the kernels that call it. It cannot allocate, and so counts no references."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Paste into its one caller. As a subroutine, all that it calls would be optimised once more."""
    return cast(Function, njit(inline="always")(function))


def dense(values: Floats) -> Floats:
    """The one array layout that the kernels are compiled for."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.writeable else array.copy()
