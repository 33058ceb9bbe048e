"""Run the kernel, and give what it finds names."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Reports, Situation
from walras.learning.safe.exchange import FIRST_PROBE, HELD, OWN, SUMMARY_SIZE, Known, Posterior, Setting
from walras.learning.safe.intake import BATCH
from walras.learning.safe.memory import QUOTA, ledger_of
from walras.learning.safe.observations import observations_of
from walras.learning.safe.regression import Fit
from walras.learning.safe.update import update
from walras.market.utilities import Family

# A bend of 1 is a step at 0, which no market can price.
MAX_DECLARED_BEND = 1 - 1e-12


@dataclass(frozen=True)
class Belief:
    """The posterior of every tenant. Bundles are in units of its scale, and performance in scores."""

    setting: Setting
    posterior: Posterior

    @property
    def is_auto(self) -> Mask:
        return np.isnan(self.setting.rho)

    @property
    def at_probes(self) -> Floats:
        return self.posterior.mean[:, FIRST_PROBE:].reshape(self.setting.probes.shape)

    def gain(self) -> tuple[Floats, Floats]:
        """The score as held over that at the own quota, and its standard error; NaN where that scores 0."""
        mean, variance = self.posterior.mean, self.posterior.variance
        own = np.where((mean[:, OWN] > 0) & self.setting.quota.any(axis=1), mean[:, OWN], np.nan)
        gain = np.maximum(mean[:, HELD], 0) / own
        of_difference = (self.posterior.root[:, -1] ** 2).sum(axis=1)
        spread = gain * of_difference + (1 - gain) * (variance[:, HELD] - gain * variance[:, OWN])
        return gain, np.sqrt(np.maximum(spread, 0)) / own


def learn(
    memory: Memory, situation: Situation, reports: Reports, held: Floats, probes: Floats, weights: bool
) -> Belief:
    """Take the reports into `memory`, in place, and look at `held` (n, m) and the `probes` (n, m, points)."""
    n, m, points = probes.shape
    ledger, asked = ledger_of(memory), FIRST_PROBE + m * points
    arrays = (
        *_forms(situation, memory["scale"]),
        situation.limit > 0,
        memory["marks"][:, QUOTA],
        held,
        probes,
    )
    setting = Setting(
        int(situation.epoch),
        int(situation.silent_after),
        weights,
        *(np.ascontiguousarray(array, float) for array in arrays),
    )
    posterior = Posterior(
        mean=np.empty((n, asked)),
        variance=np.empty((n, asked)),
        contrast=np.empty((n, m + 1)),
        root=np.zeros((n, m + 1, m + 1)),
        summary=np.empty((n, SUMMARY_SIZE)),
    )
    update(
        Known(ledger, memory["cells"], memory["marks"], memory["parameters"]),
        setting,
        observations_of(reports, memory["scale"], situation.minimize, ledger["reference"] == 0),
        Fit.sized(memory["cells"].shape[1] + BATCH + asked, m, memory["parameters"].shape[1]),
        posterior,
    )
    return Belief(setting, posterior)


def _forms(situation: Situation, scale: Floats) -> tuple[Floats, Floats]:
    """Each declared family as the model's rho (n,) and bends (n, m)."""
    family = situation.family
    rho = np.where(family == Family.CES, situation.rho, family != Family.COBB_DOUGLAS)
    serial = (1 - situation.f) * scale / situation.unit * (family == Family.AMDAHL)[:, None]
    bends = np.minimum(serial / (serial + situation.f), MAX_DECLARED_BEND)
    return np.where(family == Family.AUTO, np.nan, rho), bends
