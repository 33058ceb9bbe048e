"""How the kernels are compiled."""

from typing import Any

from numba import njit

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}

# A row of a structured array, whose fields a kernel reads and writes as attributes.
Record = Any

kernel = njit(cache=True, **_OPTIONS)
# Called by kernels alone and cached as part of them. It allocates nothing, so it needs no reference counts.
routine = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)
