"""What goes into the kernel and what comes out. Bundles are in units of each tenant's scale."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from walras.arrays import Floats


class Known(NamedTuple):
    """The memory's arrays, which the kernel changes in place."""

    ledger: NDArray[Any]
    cells: NDArray[Any]
    marks: Floats
    parameters: NDArray[Any]


class Setting(NamedTuple):
    epoch: int
    silent_after: int
    weights: bool  # whether a declared family's contrasts are its log weights
    rho: Floats  # (n,), NaN for `auto`
    bends: Floats  # (n, m), of a declared family
    holdable: Floats  # (n, m), 1 or 0
    quota: Floats  # (n, m)
    held: Floats  # (n, m)
    probes: Floats  # (n, m, points): amounts to try in each resource, with the others as held


class Posterior(NamedTuple):
    """Expected scores at the own quota, at the held bundle and at the probes, and contrasts between them.

    The first m contrasts are the rise from each resource's first probe to its last, or its log
    weight. The last one is the rise from the own quota to the held bundle.
    """

    mean: Floats  # (n, 2 + m * points)
    variance: Floats  # (n, 2 + m * points)
    contrast: Floats  # (n, m + 1)
    root: Floats  # (n, m + 1, m + 1), the lower Cholesky factor of the contrasts' covariance
    summary: Floats  # (n, SUMMARY_SIZE)


OWN, HELD, FIRST_PROBE = range(3)
NOISE, BASELINE, BASELINE_WEIGHT, CONVINCING_RUN, SYNERGY, BEND, SUMMARY_SIZE = range(7)
