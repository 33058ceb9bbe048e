"""All of a tenant's reports in a fixed amount of memory.

The evidence is a Gaussian likelihood of the tenant's present level and of its log score at a few points, the
sites. It says nothing of the curve's form, so the curve can be fitted to it anew in every epoch. Variable 0
is the level, and a report measures the level plus one site. With d the variables less `value`, in units in
which one report has weight 1:

    log likelihood = pull . d - d . information . d / 2
"""

from typing import NamedTuple

from walras.arrays import Floats
from walras.learning.safe.model.algebra import times
from walras.learning.safe.model.compiling import routine


class Sites(NamedTuple):
    """Room for r variables. Each function takes the `size` in use, the level included."""

    points: Floats  # (r, m + 1), amounts and log load; row 0 is a placeholder
    value: Floats  # (r,)
    pull: Floats  # (r,)
    information: Floats  # (r, r)


@routine
def open_site(sites: Sites, index: int, point: Floats) -> None:
    for column in range(len(point)):
        sites.points[index, column] = point[column]
    sites.value[index] = sites.pull[index] = 0.0
    for other in range(index + 1):
        sites.information[index, other] = sites.information[other, index] = 0.0


@routine
def measure(sites: Sites, index: int, log_score: float, weight: float) -> None:
    error = log_score - sites.value[0] - sites.value[index]
    for a in (0, index):
        sites.pull[a] += weight * error
        for b in (0, index):
            sites.information[a, b] += weight


@routine
def rebase(sites: Sites, size: int, index: int, value: float) -> None:
    """Describe the same likelihood around another value of one variable."""
    for other in range(size):
        sites.pull[other] -= sites.information[index, other] * (value - sites.value[index])
    sites.value[index] = value


@routine
def blur(sites: Sites, size: int, index: int, variance: float) -> None:
    """Let one variable change by a random amount."""
    if variance <= 0 or sites.information[index, index] <= 0:
        return
    row, pull = sites.information[index].copy(), sites.pull[index]
    for a in range(size):
        part = row[a] / (row[index] + 1 / variance)
        sites.pull[a] -= part * pull
        for b in range(size):
            sites.information[a, b] -= part * row[b]


@routine
def fade(sites: Sites, size: int, factor: float) -> None:
    for a in range(size):
        sites.pull[a] *= factor
        for b in range(size):
            sites.information[a, b] *= factor


@routine
def total_weight(sites: Sites, size: int) -> float:
    total = 0.0
    for index in range(1, size):
        total += sites.information[index, index]
    return total


@routine
def response(sites: Sites, size: int) -> float:
    """Twice the log likelihood ratio of `value` to one score at every site. The level must be 0."""
    ratio, at_level = 0.0, sites.pull[0]
    for a in range(1, size):
        at_level += sites.information[0, a] * sites.value[a]
        ratio += 2 * sites.pull[a] * sites.value[a]
        for b in range(1, size):
            ratio += sites.value[a] * sites.information[a, b] * sites.value[b]
    return ratio - at_level**2 / (sites.information[0, 0] + 1e-9)


@routine
def spread(sites: Sites, size: int, worth: Floats) -> float:
    """The `response` that a score of `worth` (m,) times the amounts would have shown."""
    scores, ratio, at_level = times(sites.points[:size], worth), 0.0, 0.0
    for a in range(1, size):
        at_level += sites.information[0, a] * scores[a]
        for b in range(1, size):
            ratio += scores[a] * sites.information[a, b] * scores[b]
    return ratio - at_level**2 / (sites.information[0, 0] + 1e-9)


@routine
def close_site(sites: Sites, size: int, index: int, blend: Floats) -> None:
    """Remove a site whose d is `blend` times the others'. The last site takes its place."""
    information, last = sites.information, size - 1
    row, pull = information[index].copy(), sites.pull[index]
    for a in range(size):
        sites.pull[a] += blend[a] * pull
        for b in range(size):
            information[a, b] += blend[a] * (row[b] + row[index] * blend[b]) + row[a] * blend[b]
    for column in range(sites.points.shape[1]):
        sites.points[index, column] = sites.points[last, column]
    sites.value[index], sites.pull[index] = sites.value[last], sites.pull[last]
    for other in range(size):
        information[index, other] = information[last, other]
    for other in range(size):
        information[other, index] = information[other, last]
