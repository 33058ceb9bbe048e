"""Do a tenant's reports say anything of its amounts? How deep it may trade depends on the answer.

Reports fail to in two ways. Nothing may be enforcing the amounts, and then noise looks like a taste. Or
traffic that is not reported may drown their effect, and then a cut that is free in a quiet hour is dear in a
busy one.
"""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.safe.model import answers
from walras.learning.safe.model.forecast import HISTORY
from walras.learning.safe.model.running_figures import Ledger
from walras.learning.safe.tuning import Tuning


@dataclass(frozen=True)
class Response:
    is_shown: Mask  # the reports are known to depend on the amounts
    is_absent: Mask  # they are known not to
    deepest: Floats  # the most of a resource that they can justify giving up, however good the gain looks


def response_of(ledger: Ledger, summary: Floats, is_auto: Mask, heard: Mask, tuning: Tuning) -> Response:
    """A sequential test between a flat curve and the fitted one. Keeps its verdict in `ledger`."""
    has_load = ledger["has_load"] > 0
    # A declared family has few ways to fit noise, so less evidence will do.
    shown = summary[:, answers.RESPONSE] / np.where(is_auto, tuning.response, tuning.response / 4)
    looked_for = summary[:, answers.SPREAD] / tuning.flatness
    # Once found flat, a tenant stops moving and so stops teaching. The verdict lasts until the evidence
    # fades.
    is_flat = (shown < 1) & (looked_for > np.where(ledger["is_flat"] > 0, 0.5, 1 + 2 * np.maximum(shown, 0)))
    # Reports that follow the load vary anyhow. There, it is the capacity that has to grow with the amounts.
    is_flat = is_flat | (has_load & (summary[:, answers.MOST_RETURNS] < 0.5))
    ledger["is_flat"] = is_flat
    is_shown = (shown >= 1) & ~is_flat

    noise = np.sqrt(summary[:, answers.NOISE]) / tuning.wild_noise
    unrest = np.minimum(summary[:, answers.TRACKING] * (1 + 2 * noise) + np.maximum(noise - 1, 0), 1)
    # Before the noise is known, a few reports can look like traffic. What they show is forgotten as quickly.
    memory = np.clip(ledger["epochs"], 1, HISTORY / 2)
    ledger["unrest"] = np.maximum(unrest, ledger["unrest"] * (1 - heard / memory)) * ~has_load
    deepest = np.where(is_shown, 1.0, tuning.exploring_depth * ~is_flat)
    return Response(is_shown, is_flat, np.minimum(deepest, (1 - ledger["unrest"]) ** 2))
