"""The measurements behind docs/benchmarks.md."""

import os

# As `walras serve` does. Idle BLAS threads spin, which would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
