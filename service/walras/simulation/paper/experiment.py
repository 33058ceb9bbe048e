"""Run policies in the paper's economies, and measure their losses under the true utilities."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from walras.arrays import Floats, Ints
from walras.epoch import Epoch
from walras.epoch.clearing import Solver
from walras.learning.paper.settings import PaperSettings
from walras.market.losses import ce_loss, fd_loss
from walras.market.proportional_response import proportional_response
from walras.market.solver import solve
from walras.market.types import Market
from walras.simulation.paper.economies import ECONOMIES, Economy, GeneralEconomy
from walras.simulation.parallel import run_all
from walras.simulation.run import run_epochs

POLICIES = ("static", "paper", "paper-small-alpha", "safe", "safe-auto")
LOSSES = ("ce", "fd")


@dataclass(frozen=True)
class Experiment:
    settings: tuple[str, ...] = tuple(ECONOMIES)
    policies: tuple[str, ...] = POLICIES
    runs: int = 10
    rounds: int = 2000
    seed: int = 0
    noise: float = 0.05
    paper: PaperSettings = field(default_factory=lambda: PaperSettings(horizon=2000))
    small_alpha: float = 0.01  # for `paper-small-alpha`: it brings alpha down to the order of sigma
    response_rounds: int | None = None  # when given, the paper policies solve by proportional response
    fd_samples: int = 200  # rounds of each run; 0 leaves the FD loss out
    general: GeneralEconomy | None = None  # the setting named "general"

    def economy(self, setting: str) -> Economy:
        return self.general if self.general and setting == self.general.name else ECONOMIES[setting]


@dataclass(frozen=True)
class Trial:
    setting: str
    policy: str
    run: int


@dataclass(frozen=True)
class Outcome:
    losses: dict[str, Floats]  # each (rounds,), not cumulative
    fallbacks: int  # rounds in which the solver failed


def run_experiment(experiment: Experiment, workers: int | None = None) -> dict[Trial, Outcome]:
    # Run by run, so that the work is evenly spread along the progress bar.
    combinations = product(range(experiment.runs), experiment.settings, experiment.policies)
    trials = [Trial(setting, policy, run) for run, setting, policy in combinations]
    outcomes = run_all(partial(run_trial, experiment), trials, "Simulating", workers)
    return dict(zip(trials, outcomes, strict=True))


def run_trial(experiment: Experiment, trial: Trial) -> Outcome:
    """All policies meet the same agents and the same noise in the same run."""
    economy = experiment.economy(trial.setting)
    rng = economy.generator(experiment.seed, trial.run)
    truth = economy.true_market(rng)
    play_rng, sample_rng = rng.spawn(2)
    if trial.policy == "static":
        # Every round is the same, so one stands for all.
        amounts, prices, fallbacks = truth.endowment[None], solve(truth).prices[None], 0
    else:
        amounts, prices, fallbacks = _play(experiment, economy, trial.policy, truth, play_rng)

    losses = {"ce": ce_loss(truth.utilities, truth.endowment, amounts, prices)}
    if experiment.fd_samples:
        edges = block_edges(len(amounts), experiment.fd_samples)
        sampled = amounts[sample_rng.integers(edges[:-1], edges[1:])]
        losses["fd"] = np.repeat(fd_loss(truth.utilities, truth.endowment, sampled), np.diff(edges))
    return Outcome({name: np.resize(loss, experiment.rounds) for name, loss in losses.items()}, fallbacks)


def block_edges(rounds: int, blocks: int) -> Ints:
    """Cut the rounds into blocks: single rounds at first, where losses are large, and then ever longer.

    A round drawn from each block, counted for its whole block, estimates the cumulative loss without bias.
    """
    blocks = min(blocks, rounds)
    index = np.arange(blocks + 1)
    return index + ((rounds - blocks) * (index / blocks) ** 3).astype(np.int64)


def _play(
    experiment: Experiment, economy: Economy, policy: str, truth: Market, rng: np.random.Generator
) -> tuple[Floats, Floats, int]:
    """The published amounts (rounds, n, m) and prices (rounds, m), and the number of fallbacks."""
    pool = economy.pool(seed=int(rng.integers(2**32)))
    solver: Solver = solve
    if policy in ("paper", "paper-small-alpha"):
        smaller = replace(experiment.paper, alpha_multiplier=experiment.small_alpha)
        pool = replace(pool, learner="paper", paper=experiment.paper if policy == "paper" else smaller)
        if experiment.response_rounds is not None:
            solver = partial(proportional_response, rounds=experiment.response_rounds)

    def feedback(epoch: Epoch) -> Floats:
        return truth.utilities.utility(epoch.amounts) + rng.normal(0, experiment.noise, economy.agents)

    tenants = economy.tenants(declared=policy != "safe-auto")
    epochs = run_epochs(pool, tenants, feedback, experiment.rounds, solver)
    amounts, prices, statuses = zip(*((e.amounts, e.prices, e.status) for e in epochs), strict=True)
    return np.array(amounts), np.array(prices), statuses.count("fallback")
