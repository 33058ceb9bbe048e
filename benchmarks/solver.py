"""The solver's speed beside CVXPY + Clarabel and proportional response, and its growth with size."""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.markets import random_market
from benchmarks.reference import eisenberg_gale, regrets
from benchmarks.report import figure, heading
from walras.market.proportional_response import responses
from walras.market.solver import solve
from walras.market.types import Market
from walras.market.utilities import Utilities

RESOURCES = 8
MEASURABLE_REGRET = 1e-12  # below it, a regret is the rounding error of its own computation
BOUNDS = ("minimums", "limits")


def fisher_market(tenants: int, rho: float, seed: int = 0) -> Market:
    """Endowments in proportion to the whole pool: the only case that both peers cover."""
    market = random_market(np.random.default_rng(seed), "linear", tenants, RESOURCES)
    endowment = np.repeat(market.endowment[:, :1], RESOURCES, axis=1)
    return replace(market, endowment=endowment, utilities=Utilities.ces(market.utilities.theta, rho))


def median_seconds(jobs: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The median CPU time of each job. They take turns, so that a busy spell slows all alike."""
    times = np.empty((repeats, len(jobs)))
    for repeat, column in np.ndindex(times.shape):
        start = time.process_time()
        jobs[column]()
        times[repeat, column] = time.process_time() - start
    return np.median(times, axis=0).tolist()


def linear(tenants: int, seed: int) -> bool:
    market = fisher_market(tenants, 1.0, seed)
    ours, peer = median_seconds([partial(solve, market), partial(eisenberg_gale, market)], 3)
    figure("linear: Walras, with its certificate", ours * 1e3, "ms")
    figure("linear: CVXPY + Clarabel", peer * 1e3, "ms")
    return figure("linear: times faster than Clarabel", peer / ours, "x", at_least=20)


def ces(tenants: int, seed: int) -> bool:
    market = fisher_market(tenants, 0.5, seed)
    answer = solve(market)
    regret = max(regrets(market, answer.allocation, answer.prices, answer.budgets).max(), MEASURABLE_REGRET)
    rounds = next(
        rounds
        for rounds, (allocation, prices) in enumerate(responses(market), 1)
        if regrets(market, allocation, prices, market.endowment @ prices).max() <= regret
    )
    ours, peer = median_seconds([partial(solve, market), lambda: next(responses(market, rounds))], 31)
    figure("CES 0.5: Walras, with its certificate", ours * 1e3, "ms")
    figure(f"CES 0.5: proportional response, {rounds} rounds to regret {regret:.0e}", peer * 1e3, "ms")
    return figure("CES 0.5: times faster than proportional response", peer / ours, "x", at_least=1)


def growth(tenants: int, seed: int) -> bool:
    """Three markets of each size, since the number of steps varies from one to the next."""
    rng = np.random.default_rng(seed)
    markets = [random_market(rng, "mixed", n, RESOURCES) for _ in range(3) for n in (tenants, 10 * tenants)]
    small, large = np.reshape(median_seconds([partial(solve, market) for market in markets], 1), (3, 2)).mean(
        0
    )
    for market, seconds in zip(markets, (small, large), strict=False):
        name = f"mixed, {len(market.endowment):,} tenants"
        figure(name, seconds * 1e3, "ms")
        figure(f"{name}: peak memory of the solve", peak_bytes(market) / 2**20, "MiB")
    return figure("mixed: time for ten times the tenants", large / small, "x", at_most=13)


def peak_bytes(market: Market) -> int:
    tracemalloc.start()
    solve(market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def other_shapes(tenants: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    for family, n, m in (("learned", tenants, RESOURCES), ("mixed", 1000, 64), ("mixed", 8, 3)):
        markets = [random_market(rng, family, n, m, BOUNDS) for _ in range(3 if n > 8 else 300)]
        seconds = np.mean(median_seconds([partial(solve, market) for market in markets], 1))
        figure(f"{family} with minimums and limits, {n:,} x {m}", float(seconds) * 1e3, "ms")


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenants", type=int, default=10_000, help="the targets are for the default")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    solve(fisher_market(10, 1.0))  # loads the compiled kernels
    heading(f"Solver, {options.tenants:,} tenants x {RESOURCES} resources, CPU time")
    met = [row(options.tenants, options.seed) for row in (linear, ces, growth)]
    other_shapes(options.tenants, options.seed)
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
