"""Array types. Shapes in comments use n for tenants, m for resources and k for reports."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
NamedArrays = dict[str, NDArray[Any]]


def balanced(changes: Floats) -> Floats:
    """Changes that sum to 0 in each column: the larger of all gains and all losses is cut to the smaller."""
    gains, losses = np.maximum(changes, 0), np.maximum(-changes, 0)
    gained, lost = gains.sum(axis=0), losses.sum(axis=0)
    total = np.minimum(gained, lost)
    return gains * (total / np.maximum(gained, 1e-300)) - losses * (total / np.maximum(lost, 1e-300))
