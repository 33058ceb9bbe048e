"""How the kernel is compiled."""

from typing import Any

from numba import njit

from walras.market.kernel import Function
from walras.market.kernel import kernel as cached_kernel

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
# Called by the kernel alone and cached as part of it. They allocate nothing, so need no reference counts.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}

# A row of a structured array, whose fields compiled code reads and writes as attributes.
Record = Any

routine = njit(**_INNER)
inlined = njit(forceinline=True, **_INNER)


def kernel(function: Function) -> Function:
    return cached_kernel(function, **_OPTIONS)
