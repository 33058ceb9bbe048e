"""The solver's speed beside CVXPY + Clarabel and proportional response, and its growth with size."""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import cvxpy
import numpy as np

from benchmarks.markets import random_market
from benchmarks.reference import eisenberg_gale
from benchmarks.report import figure, heading
from walras.arrays import Floats
from walras.market.bundles import best_bundles
from walras.market.proportional_response import responses
from walras.market.screening import MIN_TENANTS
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


def over_markets(name: str, values: Sequence[float], unit: str, **target: float) -> bool:
    """The median over the markets, with their range."""
    return figure(
        f"{name} ({min(values):.4g} to {max(values):.4g})", float(np.median(values)), unit, **target
    )


def against_clarabel(tenants: int, seeds: range) -> bool:
    """No convex program covers an exchange with bounds, so both rows face Clarabel's linear one."""
    times = []
    for seed in count(seeds.start):
        learned = random_market(np.random.default_rng(seed), "learned", tenants, RESOURCES, BOUNDS)
        linear = fisher_market(tenants, 1.0, seed)
        ours = median_seconds([partial(solve, learned), partial(solve, linear)], 3)
        try:
            times.append(ours + median_seconds([partial(eisenberg_gale, linear)], 1))
        except cvxpy.SolverError:
            print(f"Clarabel failed on the market of seed {seed}, so another takes its place.")
        if len(times) == len(seeds):
            break
    curved, straight, peer = (1e3 * np.array(times).T).tolist()
    over_markets("linear: CVXPY + Clarabel", peer, "ms")
    met = []
    for name, ours, target in (("learned curves with bounds", curved, 30), ("linear", straight, 40)):
        over_markets(name, ours, "ms")
        met.append(
            over_markets(f"{name}: times faster", np.divide(peer, ours).tolist(), "x", at_least=target)
        )
    return all(met)


def ces(tenants: int, seeds: range) -> bool:
    """Without bounds, where both methods are products of matrices. The peer runs to our regret."""
    times = []
    for seed in seeds:
        market = fisher_market(tenants, 0.5, seed)
        answer = solve(market)
        regret = max(_regret(market, answer.allocation, answer.prices), MEASURABLE_REGRET)
        rounds = next(k for k, state in enumerate(responses(market), 1) if _regret(market, *state) <= regret)
        times.append(median_seconds([partial(solve, market), partial(_respond, market, rounds)], 11))
    ours, peer = (1e3 * np.array(times).T).tolist()
    over_markets("CES 0.5 without bounds", ours, "ms")
    return over_markets(
        "CES: times faster than proportional response", np.divide(peer, ours).tolist(), "x", at_least=1
    )


def _regret(market: Market, allocation: Floats, prices: Floats) -> float:
    best = best_bundles(market.utilities, prices, market.endowment @ prices, market.minimum, market.limit)
    return float((1 - market.utilities.utility(allocation) / market.utilities.utility(best)).max())


def _respond(market: Market, rounds: int) -> None:
    next(responses(market, rounds))


def growth(tenants: int, seeds: range) -> bool:
    times = []
    for seed in seeds:
        markets = [
            random_market(np.random.default_rng(seed), "mixed", n, RESOURCES) for n in (tenants, 10 * tenants)
        ]
        times.append(median_seconds([partial(solve, market) for market in markets], 1))
    small, large = (1e3 * np.array(times).T).tolist()
    for market, milliseconds in zip(markets, (small, large), strict=True):
        name = f"mixed, {len(market.endowment):,} tenants"
        over_markets(name, milliseconds, "ms")
        figure(f"{name}: peak memory of the solve", peak_bytes(market) / 2**20, "MiB")
    return over_markets(
        "mixed: time for ten times the tenants", np.divide(large, small).tolist(), "x", at_most=12
    )


def peak_bytes(market: Market) -> int:
    tracemalloc.start()
    solve(market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def other_shapes(tenants: int, seeds: range) -> None:
    for family, n, m, features in (
        ("learned", tenants, RESOURCES, (*BOUNDS, "groups")),
        ("mixed", 1000, 64, BOUNDS),
        ("mixed", 8, 3, BOUNDS),
    ):
        markets = [random_market(np.random.default_rng(seed), family, n, m, features) for seed in seeds]
        seconds = median_seconds([partial(solve, market) for market in markets], 1 if n > 8 else 31)
        over_markets(f"{family}, {', '.join(features)}, {n:,} x {m}", [1e3 * each for each in seconds], "ms")


def main(arguments: Sequence[str] | None = None) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenants", type=int, default=10_000, help="the targets are for the default")
    parser.add_argument("--seed", type=int, default=0, help="that of the first market")
    parser.add_argument("--markets", type=int, default=10)
    options = parser.parse_args(arguments)
    seeds = range(options.seed, options.seed + options.markets)
    solve(fisher_market(MIN_TENANTS, 1.0))  # loads the compiled kernels
    eisenberg_gale(fisher_market(10, 1.0))
    heading(
        f"Solver, {options.tenants:,} tenants x {RESOURCES} resources: CPU time over {len(seeds)} markets"
    )
    met = [row(options.tenants, seeds) for row in (against_clarabel, ces, growth)]
    other_shapes(options.tenants, seeds)
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
