"""The `safe` learner, behind the interface that the epoch step uses."""

import numpy as np

from walras.arrays import Ints
from walras.learning.interface import Estimate, Memory, Proposal, Reports, Situation
from walras.learning.safe import estimates
from walras.learning.safe import memory as memories
from walras.learning.safe.belief import learn
from walras.learning.safe.guard import protect
from walras.learning.safe.sampling import probes_around, sample


class SafeLearner:
    damped = True
    rereads_history = False

    def blank(self, tenants: int, resources: int) -> Memory:
        return memories.blank(tenants, resources)

    def with_resources(self, memory: Memory, old_column: Ints) -> Memory:
        return memories.with_resources(memory, old_column)

    def propose(
        self, memory: Memory, situation: Situation, reports: Reports, rng: np.random.Generator
    ) -> tuple[Proposal, Memory]:
        memory = memories.working_copy(memory, situation)
        held = memories.likely_bundle(memory, situation)
        belief = learn(memory, situation, reports, held, probes_around(held), weights=True)
        protection = protect(memory, situation, belief.posterior.summary, rng)
        proposal = Proposal(
            utilities=sample(memory, situation, belief, rng),
            floor=protection.floor,
            silent=protection.silent,
            guarded=protection.guarded,
            predicted_gain=np.where(memories.ledger_of(memory)["cells"] > 0, belief.gain()[0], np.nan),
            measured_gain=protection.measured_gain,
            measured_gain_error=protection.measured_gain_error,
        )
        return proposal, memory

    def estimate(self, memory: Memory, situation: Situation) -> Estimate:
        return estimates.estimate(memories.working_copy(memory, situation), situation)
