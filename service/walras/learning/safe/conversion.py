"""The learner's memory of state version 1, in today's form."""

import numpy as np

from walras.learning.interface import Memory
from walras.learning.safe import memory as memories
from walras.learning.safe.model.observation import NOTHING
from walras.learning.safe.model.walls import AT_WALLS, BY_CHANCE, CRASH, SLUMP
from walras.learning.safe.tuning import TUNING

# Columns of that version's ledger, and rows of its `marks`, which count in units of its `scale`.
_REFERENCE, LAST_HEARD, _LAST_MEASURED, _CELLS, _NOISE_SUM, _NOISE_COUNT = 0, 1, 2, 4, 5, 6
_REPORTS, _CRASHES, _ZEROS, _STRIKES, _FALL = 7, 8, 9, 11, 13
_PROVEN, _FAILED, _QUOTA, _EXPERIENCE = 0, 1, 3, 5


def from_version_1(old: Memory) -> Memory:
    """Each cell, a mean bundle with a mean score and a weight, becomes a site with that many reports."""
    (n, m), figures = old["scale"].shape, old["ledger"]
    new = memories.blank(n, m)
    ledger, reference = memories.ledger_of(new), figures[:, _REFERENCE]
    ledger["sites"], ledger["sign"], ledger["is_cost"] = figures[:, _CELLS], np.sign(reference), reference < 0
    ledger["level"] = np.sign(reference) * np.log(np.where(reference != 0, np.abs(reference), 1.0))
    ledger["noise_weight"] = figures[:, _NOISE_COUNT]
    ledger["noise"] = (figures[:, _NOISE_SUM] - figures[:, _NOISE_COUNT] * TUNING.usual_noise**2) / (
        figures[:, _NOISE_COUNT] + 1
    )
    ledger["last_measured"], ledger["epochs"] = figures[:, _LAST_MEASURED], figures[:, _REPORTS]
    by_chance, at_walls = new["trouble"][:, BY_CHANCE], new["trouble"][:, AT_WALLS]
    by_chance[:, CRASH] = figures[:, _ZEROS]
    by_chance[:, SLUMP] = np.maximum(figures[:, _CRASHES] - figures[:, _ZEROS], 0)
    at_walls[np.arange(n), np.where(np.isinf(figures[:, _FALL]), CRASH, SLUMP)] = figures[:, _STRIKES]
    ledger["deepest_slump"] = np.minimum(figures[:, _FALL], 1)
    ledger["explored"] = old["marks"][:, _EXPERIENCE].max(axis=1)

    marks, amounts = old["marks"], new["amounts"]
    scale = np.where(old["scale"] > 0, old["scale"], 1.0)
    amounts[:, memories.SCALE], amounts[:, memories.QUOTA] = scale, marks[:, _QUOTA] * scale
    amounts[:, memories.PROVEN] = marks[:, _PROVEN] * scale
    amounts[:, memories.FAILED] = np.where(marks[:, _FAILED] >= 0, marks[:, _FAILED] * scale, -1.0)
    new["draw"][:] = old["whim"]

    cells, weight = old["cells"], old["cells"][:, :, -1]
    new["points"][:, :, :m], new["points"][:, :, m] = cells[:, :, :m] * scale[:, None], np.nan
    new["values"][:, 1:, 0] = np.log(np.maximum(cells[:, :, -2], NOTHING))
    row = np.arange(1, weight.shape[1] + 1)
    row_start = row * (row + 1) // 2
    new["information"][:, 0] = weight.sum(axis=1)
    new["information"][:, row_start] = new["information"][:, row_start + row] = weight
    return new
