"""Run the kernel, and give what it finds names."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.learning.interface import Memory, Reports, Situation
from walras.learning.safe import update as kernel
from walras.learning.safe.memory import ledger_of, shares_of
from walras.learning.safe.observations import observations_of
from walras.learning.safe.regression import Fit
from walras.market.utilities import Family


@dataclass(frozen=True)
class Belief:
    """The posterior of every tenant. Bundles are in units of its scale, and performance in scores."""

    setting: kernel.Setting
    posterior: kernel.Posterior

    @property
    def is_auto(self) -> Mask:
        return np.isnan(self.setting.rho)

    @property
    def at_probes(self) -> Floats:
        return self.posterior.mean[:, 2:].reshape(self.setting.probes.shape)

    def gain(self) -> tuple[Floats, Floats]:
        """The score as held over that at the own quota, and its standard error; NaN where that scores 0."""
        mean, variance = self.posterior.mean, self.posterior.variance
        own = np.where((mean[:, 0] > 0) & self.setting.quota.any(axis=1), mean[:, 0], np.nan)
        gain = np.maximum(mean[:, 1], 0) / own
        spread = variance[:, 1] - 2 * gain * self.posterior.gain_covariance + gain**2 * variance[:, 0]
        return gain, np.sqrt(np.maximum(spread, 0)) / own


def learn(memory: Memory, situation: Situation, reports: Reports, probes: Floats) -> Belief:
    """Take the reports into `memory`, in place, and look at the `probes` (n, m, points)."""
    n, m, points = probes.shape
    setting = _setting(situation, memory["scale"], probes)
    asked = 2 + m * points
    posterior = kernel.Posterior(
        np.empty((n, asked)),
        np.empty((n, asked)),
        np.empty(n),
        np.zeros((n, m, m)),
        np.empty((n, m)),
        np.empty((n, kernel.SUMMARY_SIZE)),
    )
    kernel.update(
        kernel.Known(ledger_of(memory), memory["cells"], memory["marks"], memory["parameters"]),
        setting,
        observations_of(reports, memory["scale"], situation.minimize),
        Fit.sized(memory["cells"].shape[1] + kernel.BATCH + asked, m, memory["parameters"].shape[1]),
        posterior,
    )
    return Belief(setting, posterior)


def _setting(situation: Situation, scale: Floats, probes: Floats) -> kernel.Setting:
    family = situation.family
    rho = np.where(family == Family.CES, situation.rho, family != Family.COBB_DOUGLAS)
    serial = (1 - situation.f) * scale / situation.unit * (family == Family.AMDAHL)[:, None]
    arrays = (
        np.where(family == Family.AUTO, np.nan, rho),
        np.minimum(serial / (serial + situation.f), 1 - 1e-12),
        (scale > 0) * 1.0,
        shares_of(situation.own_quota, scale),
        shares_of(situation.held, scale),
        probes,
    )
    return kernel.Setting(
        int(situation.epoch), int(situation.silent_after), *(np.ascontiguousarray(a, float) for a in arrays)
    )
