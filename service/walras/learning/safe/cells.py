"""Keep a tenant's whole history in a fixed number of cells: a mean bundle, a mean score and a weight."""

import math

from walras.arrays import Floats
from walras.learning.safe.compiled import routine
from walras.learning.safe.memory import SCORE, WEIGHT

# Bundles this close, as a squared distance, share a cell even while there is room.
SAME_PLACE = 1e-6


@routine
def compress(cells: Floats, count: int, room: int, places: Floats) -> int:
    """Merge the pairs that lose least (Ward's criterion) until `room` suffices; returns the new count."""
    m = places.shape[1]
    for row in range(count):
        for j in range(m):
            places[row, j] = math.sqrt(cells[row, j])
    while count > 1:
        least, keep, drop = math.inf, count - 2, count - 1
        for a in range(1 if count > room else count - 1, count):
            for b in range(a):
                distance = 0.0
                for j in range(m):
                    distance += (places[a, j] - places[b, j]) ** 2
                loss = distance * cells[a, WEIGHT] * cells[b, WEIGHT]
                if loss < least * (cells[a, WEIGHT] + cells[b, WEIGHT]):
                    least, keep, drop = loss / (cells[a, WEIGHT] + cells[b, WEIGHT]), b, a
        if count <= room and least > SAME_PLACE:
            break
        count -= 1
        _merge(cells, keep, drop, count)
        for j in range(m):
            places[keep, j] = math.sqrt(cells[keep, j])
            places[drop, j] = places[count, j]
    return count


@routine
def fade(cells: Floats, count: int, factor: float) -> None:
    for row in range(count):
        cells[row, WEIGHT] = max(cells[row, WEIGHT] * factor, 1e-6)


@routine
def total_weight(cells: Floats, count: int) -> float:
    total = 0.0
    for row in range(count):
        total += cells[row, WEIGHT]
    return total


@routine
def _merge(cells: Floats, keep: int, drop: int, last: int) -> None:
    weight = cells[keep, WEIGHT] + cells[drop, WEIGHT]
    part = cells[drop, WEIGHT] / weight
    for column in range(cells.shape[1] + SCORE + 1):
        cells[keep, column] += part * (cells[drop, column] - cells[keep, column])
    cells[keep, WEIGHT] = weight
    for column in range(cells.shape[1]):
        cells[drop, column] = cells[last, column]
