"""Run the kernel, and give what it finds names."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Reports, Situation
from walras.learning.safe.evidence import MAX_AMOUNT, observations_of
from walras.learning.safe.memory import FAILED, FOCUS, PROVEN, QUOTA, SCALE, WORTH, ledger_of
from walras.learning.safe.model.answers import (
    GAIN,
    LATEST_LOAD,
    PRESENT_GAIN,
    SUMMARY_SIZE,
    Answers,
    Questions,
)
from walras.learning.safe.model.packing import Stored
from walras.learning.safe.model.update import Setting, update
from walras.learning.safe.threads import in_threads
from walras.learning.safe.tuning import Tuning
from walras.market.kernel import dense
from walras.market.utilities import Family

# A bend of 1 is a step at 0, which no market can price.
_MAX_DECLARED_BEND = 1 - 1e-12
# The points that an epoch asks about. Then come a lower and a higher amount of each resource.
_OWN_NOW, _HELD_NOW, _OWN, _FOCUS, _PROBES = range(5)


@dataclass(frozen=True)
class Belief:
    """The posterior of every tenant's log capacity around its focus, and of its gain.

    The contrasts are the rise between the two probes of each resource, that from the own quota to the focus,
    and that of performance from the own quota to what is held, at the latest load. Without load, capacity is
    performance itself.
    """

    setting: Setting
    answers: Answers
    focus: Floats  # (n, m)
    probes: Floats  # (n, m, 2), amounts of one resource, with the others at the focus

    @property
    def is_auto(self) -> Mask:
        return np.isnan(self.setting.rho)

    @cached_property
    def at_probes(self) -> Floats:
        """(n, m, 2), over the focus."""
        scores = self.answers.scores
        return (scores[:, _PROBES:] - scores[:, _FOCUS, None]).reshape(self.probes.shape)

    @cached_property
    def doubts(self) -> Floats:
        """The standard errors of the contrasts."""
        return np.linalg.norm(self.answers.root, axis=2)

    @cached_property
    def contrasts(self) -> Floats:
        return self.answers.scores @ _contrasts(self.focus.shape[1])

    @cached_property
    def slopes(self) -> Floats:
        """(n, m), per base unit."""
        return np.diff(self.at_probes)[..., 0] / np.diff(self.probes)[..., 0]

    @property
    def present_gain(self) -> Floats:
        """Performance as held over that at the own quota, at the latest load."""
        return np.exp(np.clip(self.contrasts[:, PRESENT_GAIN], -50, 50))


def learn(
    memory: Memory, situation: Situation, reports: Reports, tuning: Tuning, is_epoch: bool = False
) -> Belief:
    """Take the reports into `memory`, in place. Only in an epoch does the lack of them mean silence."""
    focus = memory["amounts"][:, FOCUS]
    n, m = focus.shape
    probes = probes_around(focus, memory["amounts"][:, SCALE], tuning.probe)
    points = np.empty((n, _PROBES + 2 * m, m + 1))
    points[:, :, :m], points[:, :, m] = focus[:, None], np.nan
    points[:, _OWN_NOW, :m] = points[:, _OWN, :m] = situation.own_quota
    points[:, _HELD_NOW, :m], points[:, :_OWN, m] = situation.held, LATEST_LOAD
    points[:, _PROBES + np.arange(2 * m), np.arange(2 * m) // 2] = probes.reshape(n, -1)
    bundles = np.full((n, len(situation.spendings), m + 1), np.nan)
    bundles[:, :, :m] = focus[:, None] * situation.spendings[:, None]
    setting, answers = consult(
        memory, situation, reports, Questions(points, _contrasts(m), bundles), tuning, is_epoch
    )
    return Belief(setting, answers, focus, probes)


def probes_around(bundles: Floats, scale: Floats, width: float) -> Floats:
    """An amount below and one above each of `bundles` (n, m)."""
    reach = width * (bundles + scale)
    return np.stack([np.maximum(bundles - reach, 0), bundles + reach], axis=2)


def consult(
    memory: Memory,
    situation: Situation,
    reports: Reports,
    asked: Questions,
    tuning: Tuning,
    is_epoch: bool = False,
) -> tuple[Setting, Answers]:
    """Take the reports into `memory`, in place, and answer the questions."""
    ledger, amounts = ledger_of(memory), memory["amounts"]
    n, m = situation.held.shape
    seen = observations_of(reports, situation.minimize)
    is_due = is_epoch & ~situation.idle & situation.published.any(axis=1)
    setting = Setting(
        int(situation.epoch),
        *_declared_forms(situation, amounts[:, SCALE]),
        situation.family == Family.GENERAL,
        dense(situation.phi),
        dense(situation.link),
        dense(amounts[:, SCALE]),
        dense(amounts[:, WORTH]),
        np.ascontiguousarray(situation.limit > 0),
        dense(amounts[:, QUOTA]),
        np.minimum(dense(situation.published), MAX_AMOUNT),
        (situation.epoch - situation.last_heard) * is_due,
        int(situation.silent_after),
        len(reports.value) > 0,
    )
    c = asked.contrasts.shape[1]
    answers = Answers(
        np.empty(asked.points.shape[:2]),
        np.empty((n, c, c)),
        np.zeros((n, m + 1, m)),
        np.empty((n, 2, asked.bundles.shape[1])),
        np.zeros((n, SUMMARY_SIZE)),
    )
    proven, failed = amounts[:, PROVEN].copy(), amounts[:, FAILED].copy()
    tables = {name: memory[name] for name in Stored._fields if name in memory}
    stored = Stored(**tables | {"ledger": ledger, "proven": proven, "failed": failed})
    in_threads(lambda first, last: update(first, last, stored, setting, seen, asked, answers, tuning), n)
    amounts[:, PROVEN], amounts[:, FAILED] = proven, failed
    return setting, answers


@cache
def _contrasts(resources: int) -> Floats:
    contrasts = np.zeros((_PROBES + 2 * resources, resources + 2))
    contrasts[_PROBES:, :GAIN] = np.kron(np.eye(resources), [[-1], [1]])
    contrasts[[_OWN, _FOCUS], GAIN] = contrasts[[_OWN_NOW, _HELD_NOW], PRESENT_GAIN] = -1, 1
    return contrasts


def _declared_forms(situation: Situation, scale: Floats) -> tuple[Floats, Floats]:
    """Each declared family as the curve's rho (n,) and bends (n, m)."""
    family = situation.family
    rho = np.where(family == Family.CES, situation.rho, family != Family.COBB_DOUGLAS)
    serial = (1 - situation.f) * scale / situation.unit * (family == Family.AMDAHL)[:, None]
    bends = np.minimum(serial / (serial + situation.f), _MAX_DECLARED_BEND)
    return np.where(family == Family.AUTO, np.nan, rho), dense(bends)
