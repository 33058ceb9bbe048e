"""How the numeric loops are compiled."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numpy as np
from numba import njit
from numba.extending import register_jitable

from walras.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

# Never `fastmath`: with it, a process that compiles a kernel rounds otherwise than one that loads it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, code compiles sooner and runs faster. The option is private to Numba, which is
# why pyproject.toml bounds its version.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False}


@overload
def kernel(function: Function, /, **options: Any) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use, and keep the result on disk if there is a place for it. Takes Numba's options."""
    if function is None:
        return partial(kernel, **options)
    # Numba renews a cached kernel when its own file changes, but not when a neighbour that it calls does.
    function.__qualname__ += f"_{_version_of(Path(function.__code__.co_filename).parent):08x}"
    try:
        return njit(cache=True, **(_OPTIONS | options))(function)
    except RuntimeError:
        return njit(**(_OPTIONS | options))(function)


@cache
def _version_of(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing."""
    return kernel(function, **_NO_ALLOCATION)


@overload
def subroutine(function: Function, /, **options: Any) -> Function: ...
@overload
def subroutine(**options: Any) -> Callable[[Function], Function]: ...
def subroutine(function: Any = None, /, **options: Any) -> Any:
    """Compile as a part of the kernels that call it, with Numba's options. It cannot allocate."""
    if function is None:
        return partial(subroutine, **options)
    return register_jitable(**(_OPTIONS | _NO_ALLOCATION | options))(function)


def inlined(function: Function) -> Function:
    """Paste into its one caller. As a subroutine, all that it calls would be optimised once more."""
    return cast(Function, njit(inline="always")(function))


def dense(values: Floats) -> Floats:
    """The one array layout that the kernels are compiled for."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.writeable else array.copy()
