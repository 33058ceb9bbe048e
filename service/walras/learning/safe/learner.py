"""The `safe` learner, behind the interface that the epoch step uses."""

import numpy as np

from walras.arrays import Ints
from walras.learning.interface import Estimate, Memory, Proposal, Reports, Situation
from walras.learning.safe import description
from walras.learning.safe import memory as memories
from walras.learning.safe.belief import learn
from walras.learning.safe.model import answers
from walras.learning.safe.response import response_of
from walras.learning.safe.safety import measured_gain, protect, youth_of
from walras.learning.safe.sampling import sample
from walras.learning.safe.tuning import Tuning


class SafeLearner:
    damped = True
    rereads_history = False

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning

    def blank(self, tenants: int, resources: int) -> Memory:
        return memories.blank(tenants, resources)

    def with_resources(self, memory: Memory, old_column: Ints) -> Memory:
        return memories.with_resources(memory, old_column)

    def propose(
        self, memory: Memory, situation: Situation, reports: Reports, rng: np.random.Generator
    ) -> tuple[Proposal, Memory]:
        memory = memories.working_copy(
            memory, situation, self.tuning, with_loads=not np.isnan(reports.load).all()
        )
        ledger = memories.ledger_of(memory)
        belief = learn(memory, situation, reports, self.tuning, is_epoch=True)
        summary = belief.answers.summary
        response = response_of(ledger, summary, belief.is_auto, situation.heard, self.tuning)
        protection = protect(memory, situation, belief, response, self.tuning)
        known = np.where(ledger["sites"] > 0, 1.0, np.nan)
        gain, error = measured_gain(ledger, summary[:, answers.NOISE])
        # A figure from before a silence or a drop would say nothing of the present.
        present = np.where(situation.silent | (ledger["checks_due"] > 0), np.nan, known)
        if situation.observing:
            # Nothing is traded, so nothing is measured: the error is that of the prediction.
            gain, error = np.nan * gain, belief.present_gain * belief.doubts[:, answers.PRESENT_GAIN]
        proposal = Proposal(
            utilities=sample(memory, situation, belief, youth_of(ledger, self.tuning), rng, self.tuning),
            floor=protection.floor,
            silent=situation.silent,
            guarded=protection.guarded,
            predicted_gain=belief.present_gain * np.where(situation.own_quota.any(axis=1), known, np.nan),
            measured_gain=gain * present,
            measured_gain_error=error * present,
            kept=protection.kept,
            least_spending=protection.least_spending,
            aims=belief.answers.aims,
            swing=protection.swing,
            marginal=belief.slopes * known[:, None],
            unresponsive=response.is_absent,
        )
        memory["amounts"][:, memories.QUOTA] = situation.own_quota
        return proposal, memory

    def estimate(self, memory: Memory, situation: Situation) -> Estimate:
        return description.describe(
            memories.working_copy(memory, situation, self.tuning), situation, self.tuning
        )
