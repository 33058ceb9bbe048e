"""The safety rule: a tenant gives up only as much as a pessimistic estimate of its gain can bear.

The tenant may trade away more of its own quota while its gain, less the doubt about it, is within its
allowance, and gets some back when it is not. The allowance is `risk` while the tenant is young and a small
part of it later, and it runs out as the account of measured performance falls. This follows the conservative
bandits of Wu, Shariff, Lattimore and Szepesvari (ICML 2016). Cliffs, which no estimate foresees, have the
stride and the walls.
"""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Situation
from walras.learning.safe.belief import Belief
from walras.learning.safe.memory import FAILED, PROVEN, ledger_of
from walras.learning.safe.model import answers
from walras.learning.safe.model.running_figures import Ledger
from walras.learning.safe.response import Response
from walras.learning.safe.tuning import Tuning

_TURNS = 3  # resources take turns at going under what is proven, so that a failure has one culprit
_SWING_EPOCHS = 8  # short, so that ups and downs soon cancel; each tenant has its own phase
_DUST = 1e-6  # a floor under this part of the own quota protects nothing, and would strain the solver
_NEAR = 0.02  # an amount within this part of the own quota of another is at it


@dataclass(frozen=True)
class Protection:
    floor: Floats  # (n, m), whatever the tenant spends
    kept: Floats  # (n,), the share that it keeps of each resource, of as much of its own quota as it spends
    least_spending: Floats  # (n,)
    swing: Floats  # (n,), see `Proposal`
    guarded: Mask


def youth_of(ledger: Ledger, tuning: Tuning) -> Floats:
    """1 for a tenant that has yet to explore, and towards 0 as it does."""
    return 1 / (1 + (ledger["explored"] / tuning.youth) ** 2)


def measured_gain(ledger: Ledger, noise: Floats) -> tuple[Floats, Floats]:
    """The account as a ratio to the own quota, above 1 if better, and its standard error; NaN while empty."""
    mean = np.where(ledger["account_count"] > 0, ledger["account_mean"], np.nan)
    scatter = np.maximum(ledger["account_scatter"], noise * ledger["account_count"] * mean**2)
    error, is_cost = np.sqrt(scatter + ledger["account_doubt"] ** 2), ledger["is_cost"] > 0
    with np.errstate(all="ignore"):
        return np.where(is_cost, 1 / mean, mean), np.where(is_cost, error / mean**2, error)


def protect(
    memory: Memory, situation: Situation, belief: Belief, response: Response, tuning: Tuning
) -> Protection:
    """Counts the epoch towards each tenant's experience in `memory`."""
    ledger, quota, summary = ledger_of(memory), situation.own_quota, belief.answers.summary
    traded = np.divide(quota - belief.focus, quota, out=np.zeros_like(quota), where=quota > 0)
    depth, noise = np.maximum(traded.max(axis=1), 0), summary[:, answers.NOISE]
    _gain_experience(ledger, situation, noise, depth > _NEAR, tuning)
    gain, doubt = belief.contrasts[:, answers.GAIN], belief.doubts[:, answers.GAIN]
    solvency = _solvency(ledger, situation.risk, noise)

    # The first reports measure the own quota, which every later one is held against.
    risk = situation.risk * solvency * np.minimum(ledger["epochs"] / tuning.trend_memory, 1)
    youth = youth_of(ledger, tuning)
    # Until reports are known to depend on the amounts, half of the risk goes to finding that out.
    for_doubt = risk * np.where(response.is_shown, np.maximum(youth, tuning.late_risk), 0.5)
    margin = gain + np.minimum(for_doubt - tuning.pessimism * doubt, risk * youth)
    is_clear = response.is_shown & _next_step_gains(belief, situation, tuning)
    further = _further(margin, gain, is_clear, solvency > 0, tuning)
    reach = np.clip(depth + further, 0, np.maximum(response.deepest, depth - tuning.retreat))

    floor, is_held_up = _floor(memory, situation, summary, tuning)
    is_losing = (depth > _NEAR) & ((gain + tuning.proof * doubt < 0) | (solvency == 0))
    return Protection(
        floor=floor,
        kept=1 - reach,
        least_spending=np.maximum(1 - solvency, response.is_absent),
        swing=np.where(is_held_up, np.nan, _swing(situation, response, risk, youth, tuning)),
        guarded=(is_held_up | is_losing) & ~situation.silent,
    )


def _further(margin: Floats, gain: Floats, is_clear: Mask, is_solvent: Mask, tuning: Tuning) -> Floats:
    """How much more of its own quota a tenant may give up; negative for how much it gets back."""
    # Doubt takes a trade back gently, and a loss at once.
    further = np.maximum(margin / tuning.steepest, np.minimum(gain, 0) / tuning.steepest - tuning.retreat)
    further = np.where(is_clear, np.maximum(further, tuning.stride), further)
    return np.where(is_solvent, further, np.minimum(further, -tuning.stride))


def _swing(situation: Situation, response: Response, risk: Floats, youth: Floats, tuning: Tuning) -> Floats:
    """The dither that tests a tenant's response. A young tenant that is past the test helps the others."""
    is_open = ~(response.is_shown | response.is_absent)
    size = np.minimum(tuning.swing * risk * youth, response.deepest) * is_open
    turn = situation.epoch / _SWING_EPOCHS + situation.position * (np.sqrt(5) - 1) / 2
    takes_part = (risk > 0) & (youth > 1 / 4) & ~(situation.silent | response.is_absent)
    return np.where(takes_part, size * np.cos(2 * np.pi * turn), np.nan)


def _gain_experience(
    ledger: Ledger, situation: Situation, noise: Floats, is_away: Mask, tuning: Tuning
) -> None:
    # A noisy report teaches less, so a noisy tenant stays young for longer.
    lesson = np.minimum(tuning.usual_noise / np.sqrt(noise), 1)
    ledger["explored"] += lesson * (situation.heard & is_away & (not situation.paused))
    ledger["checks_due"] -= situation.heard & ~is_away & (ledger["checks_due"] > 0)


def _solvency(ledger: Ledger, risk: Floats, noise: Floats) -> Floats:
    """1 while the account is within half the risk, and 0 once it has lost all of it. Some may be noise."""
    loss = 1 - measured_gain(ledger, noise)[0] - np.sqrt(noise * ledger["account_count"]) / 2
    return np.clip(2 - 2 * np.nan_to_num(loss) / np.maximum(risk, 1e-9), 0, 1)


def _next_step_gains(belief: Belief, situation: Situation, tuning: Tuning) -> Mask:
    """Whether the gain would be clear after one more trade of the worst buy for the best."""
    prices, rows = situation.prices, np.arange(len(belief.focus))
    width, priced = np.diff(belief.probes)[..., 0], prices > 0
    value = belief.slopes / np.where(priced, prices, 1.0)
    sold = np.where(priced & (belief.focus > 0), value, np.inf).argmin(axis=1)
    bought = np.where(priced & (belief.focus < situation.limit), value, -np.inf).argmax(axis=1)
    amount = np.minimum(belief.focus[rows, sold], tuning.stride * situation.own_quota[rows, sold])
    step = np.zeros_like(belief.contrasts)
    step[:, answers.GAIN] = 1
    step[rows, sold] -= amount / width[rows, sold]
    step[rows, bought] += (
        amount * prices[sold] / np.where(priced, prices, np.inf)[bought] / width[rows, bought]
    )
    doubt = np.linalg.norm(np.einsum("ij,ijk->ik", step, belief.answers.root), axis=1)
    return (step * belief.contrasts).sum(axis=1) > tuning.proof * doubt


def _floor(memory: Memory, situation: Situation, summary: Floats, tuning: Tuning) -> tuple[Floats, Mask]:
    """The least that each tenant may be given, and who is held up by a wall or at its own quota."""
    quota, m = situation.own_quota, len(situation.capacity)
    proven = np.minimum(memory["amounts"][:, PROVEN], quota)
    # Curves are steepest near 0, so the last of a resource goes by halves.
    stride = np.maximum(np.minimum(tuning.stride * quota, proven / 2 + _NEAR * quota), situation.step)
    further = np.maximum(proven - stride, 0)
    its_turn = (situation.epoch + situation.position[:, None] + np.arange(m)) % min(m, _TURNS) == 0
    frontier = np.where(its_turn, further, np.clip(situation.held, further, proven))
    walled = (memory["amounts"][:, FAILED] >= 0) & (summary[:, answers.IS_WALLED, None] > 0)
    serves = ledger_of(memory)["load_entries"] > 0
    floor = np.maximum(np.where(walled, proven, frontier), tuning.least_share * quota * serves[:, None])
    is_down = (summary[:, answers.IS_DOWN] > 0) | (ledger_of(memory)["checks_due"] > 0)
    floor = np.where((situation.silent | is_down)[:, None], quota, floor * (floor > _DUST * quota))
    return floor, is_down | (walled & (situation.held <= proven + _NEAR * quota)).any(axis=1)
