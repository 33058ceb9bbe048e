"""Between the stored arrays, in single precision, and one tenant's working space."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from walras.arrays import Floats
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.running_figures import Ledger
from walras.learning.safe.model.sites import Sites


class Stored(NamedTuple):
    """The memory's arrays, which the kernel changes in place."""

    ledger: Ledger
    points: NDArray[Any]
    values: NDArray[Any]
    information: NDArray[Any]
    parameters: NDArray[Any]
    loads: NDArray[Any]
    proven: Floats
    failed: Floats
    trouble: Floats


@routine
def unpack(stored: Stored, i: int, sites: Sites, parameters: Floats) -> None:
    entry = 0
    for a in range(int(stored.ledger[i].sites) + 1):
        for column in range(sites.points.shape[1] if a else 0):
            sites.points[a, column] = stored.points[i, a - 1, column]
        sites.value[a], sites.pull[a] = stored.values[i, a, 0], stored.values[i, a, 1]
        for b in range(a + 1):
            sites.information[a, b] = sites.information[b, a] = stored.information[i, entry]
            entry += 1
    for q in range(len(parameters)):
        parameters[q] = stored.parameters[i, q]


@routine
def pack(sites: Sites, parameters: Floats, stored: Stored, i: int) -> None:
    entry = 0
    for a in range(int(stored.ledger[i].sites) + 1):
        for column in range(sites.points.shape[1] if a else 0):
            stored.points[i, a - 1, column] = sites.points[a, column]
        stored.values[i, a, 0], stored.values[i, a, 1] = sites.value[a], sites.pull[a]
        for b in range(a + 1):
            stored.information[i, entry] = sites.information[a, b]
            entry += 1
    for q in range(len(parameters)):
        stored.parameters[i, q] = parameters[q]
