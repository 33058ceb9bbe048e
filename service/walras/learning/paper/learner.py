"""Algorithm 1 as a learner: the opening phase, then estimate, sample and project in every round."""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Ints
from walras.learning.interface import Estimate, Memory, Proposal, Reports, Situation
from walras.learning.paper.description import describe
from walras.learning.paper.estimator import Fit, fit
from walras.learning.paper.model import Model
from walras.learning.paper.opening import opening_shares, sub_phase_length
from walras.learning.paper.sampling import alpha_at, project, sample
from walras.learning.paper.settings import PaperSettings
from walras.market.utilities import Utilities

LARGEST_FEEDBACK = 1e100
# The pool's clock is repeated in every row of the memory, where a latecomer's zeros cannot turn it back.
CLOCK = ("round", "sub_phase_length", "opened")
COUNTS = (*CLOCK, "reports")


class PaperLearner:
    damped = False
    rereads_history = True

    def __init__(self, settings: PaperSettings) -> None:
        self.settings = settings

    def blank(self, tenants: int, resources: int) -> Memory:
        return {
            **{name: np.zeros(tenants, np.int64) for name in COUNTS},
            **{name: np.zeros((tenants, resources)) for name in ("theta", "whole")},
            **{name: np.zeros((tenants, resources, resources)) for name in ("design", "slope")},
        }

    def with_resources(self, memory: Memory, old_column: Ints) -> Memory:
        """The fit is dropped, since the next round makes it anew from the reports."""
        counters = {name: memory[name].copy() for name in COUNTS}
        return self.blank(len(memory["round"]), len(old_column)) | counters

    def propose(
        self, memory: Memory, situation: Situation, reports: Reports, rng: np.random.Generator
    ) -> tuple[Proposal, Memory]:
        n, m = situation.entitlement.shape
        model = Model.of(situation)
        clock = self._advanced_clock(memory, situation)
        count = np.bincount(reports.tenant, minlength=n)
        fitted = self._fit(model, situation, reports)

        alpha = alpha_at(self.settings, max(clock["round"], 1), situation.pool_size, m)
        theta = project(sample(fitted.theta, fitted.design, alpha, rng), self.settings.theta_min)
        known = count > 0
        silent = ~known | situation.silent
        silent &= bool(clock["opened"])  # the opening phase spares nobody
        shapes = situation.rho, situation.f, situation.unit, (situation.phi, situation.link)
        utilities = Utilities.declared(situation.family, theta / model.whole, *shapes)
        floor = np.where(silent[:, None], situation.own_quota, situation.minimum)
        proposal = replace(
            Proposal.taken_as_true(utilities, floor, situation.own_quota, situation.spendings),
            silent=silent,
            predicted_gain=np.where(known, _gain(model, fitted.theta, situation), np.nan),
            warnings=self.settings.horizon_warnings(situation.pool_size, m, clock["round"]),
        )
        if not clock["opened"] and not situation.paused:
            proposal = self._opening(proposal, clock, situation)
        learned = {
            "theta": fitted.theta * known[:, None],
            "whole": model.whole,
            "design": fitted.design,
            "slope": fitted.slope,
            "reports": count,
        }
        return proposal, learned | {name: np.full(n, value) for name, value in clock.items()}

    def estimate(self, memory: Memory, situation: Situation) -> Estimate:
        return describe(memory, situation, self.settings)

    def _advanced_clock(self, memory: Memory, situation: Situation) -> dict[str, int]:
        past, length, opened = (int(memory[name].max()) for name in CLOCK)
        if past == 0:
            length = sub_phase_length(situation.pool_size, len(situation.capacity))
        opened = opened or int(past >= self.settings.sub_phases * length)
        return dict(zip(CLOCK, (past + (not situation.paused), length, opened), strict=True))

    def _fit(self, model: Model, situation: Situation, reports: Reports) -> Fit:
        tenant, amounts, value = reports.tenant, reports.amounts, reports.value
        if situation.minimize.any():
            # The model needs a utility that grows: a run time or latency counts as the rate that it implies.
            inverted = situation.minimize[tenant]
            usable = ~inverted | (value > 1 / LARGEST_FEEDBACK)
            tenant, amounts, value = tenant[usable], amounts[usable], value[usable]
            np.reciprocal(value, out=value, where=inverted[usable])
        value = np.clip(value, -LARGEST_FEEDBACK, LARGEST_FEEDBACK)
        return fit(
            tenant, model.features(tenant, amounts), value, model.root, self.settings.theta_min, model.link
        )

    def _opening(self, proposal: Proposal, clock: dict[str, int], situation: Situation) -> Proposal:
        shares = opening_shares(clock["round"], situation.pool_size, len(situation.capacity))
        warning = (
            f"round {clock['round']} of {self.settings.sub_phases * clock['sub_phase_length']} of the paper "
            "learner's opening phase, which starves tenants: each resource goes to one tenant at a time, and "
            "the others keep only their minimums"
        )
        return replace(proposal, opening=shares * situation.capacity, warnings=(warning, *proposal.warnings))


@np.errstate(all="ignore")
def _gain(model: Model, theta: Floats, situation: Situation) -> Floats:
    rows = np.arange(len(theta))
    held, own = ((theta * model.features(rows, x)).sum(axis=1) for x in (situation.held, situation.own_quota))
    gain = model.gain(held, own)
    return np.where(np.isfinite(gain), gain, np.nan)
