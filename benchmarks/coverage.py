"""How often the default learner's 90% intervals hold the truth, while it runs a simulated pool."""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.report import figure, heading
from walras.arrays import Floats, Mask
from walras.epoch import Epoch, State, estimate
from walras.learning.interface import Interval
from walras.market.utilities import Family, Utilities
from walras.simulation.measures import ratios_of
from walras.simulation.run import run_with_states
from walras.simulation.scenario import Agents, Scenario
from walras.simulation.synthetic import synthetic

AUTO = ("linear", "saturating", "cobb_douglas", "latency", "overhead", "heavy_tails", "leontief")
DECLARED = {"linear": (Family.LINEAR, 1.0), "ces": (Family.CES, 0.5), "amdahl": (Family.AMDAHL, 1.0)}
# The true slope is a difference over this share of the entitlement.
NUDGE = 1e-6
AMDAHL_F = 0.6


def declared(name: str, seed: int) -> tuple[Scenario, Floats]:
    """Tenants that declare their true family, and the theta that they have to learn."""
    base = synthetic("linear", seed)
    shape, (family, rho) = base.tenants.theta.shape, DECLARED[name]
    tenants = replace(
        base.tenants,
        family=np.full(shape[0], int(family)),
        rho=np.full(shape[0], rho),
        f=np.full(shape, AMDAHL_F if family == Family.AMDAHL else 1.0),
    )
    pool = replace(base.pool, unit=base.pool.capacity / shape[0])
    theta = np.random.default_rng(seed).dirichlet(np.full(shape[1], 2.0), shape[0])
    truth = Utilities.declared(tenants.family, theta, tenants.rho, tenants.f, pool.unit)

    def profile(row: int, amounts: Floats) -> Floats:
        flat = amounts.reshape(-1, shape[1])
        return truth.take(np.full(len(flat), row)).utility(flat).reshape(amounts.shape[:-1])

    return Scenario(pool, tenants, [partial(profile, row) for row in range(shape[0])]), theta


def holds(interval: Interval | None, truth: Floats) -> Mask:
    """A missing interval counts as a miss."""
    if interval is None:
        return np.zeros(np.size(truth), bool)
    slack = 1e-6 * np.abs(truth)
    return np.ravel((interval.low - slack <= truth) & (truth <= interval.high + slack))


def hits(scenario: Scenario, theta: Floats | None, epoch: Epoch, state: State) -> dict[str, list[bool]]:
    found: dict[str, list[bool]] = {"marginal value": [], "gain": [], "theta": []}
    for row, profile in enumerate(scenario.profiles):
        described = estimate(scenario.pool, scenario.tenants, state, row)
        at, own = described.at, epoch.entitlement[row]
        slopes = (profile(at + np.diag(NUDGE * own)) - profile(at)) / (NUDGE * own)
        gain = ratios_of(profile(at), profile(own), scenario.tenants.minimize[row])
        found["marginal value"].extend(holds(described.marginal_value, slopes))
        found["gain"].extend(holds(described.gain, gain))
        found["theta"].extend(holds(described.theta, theta[row]) if theta is not None else ())
    return found


def measure(name: str, is_declared: bool, seeds: range, epochs: int) -> None:
    samples = []
    for seed in seeds:
        scenario, theta = declared(name, seed) if is_declared else (synthetic(name, seed), None)
        run = run_with_states(
            replace(scenario.pool, seed=seed), scenario.tenants, Agents(scenario, seed), epochs
        )
        moments = {epochs // 10, epochs // 3, epochs}
        samples += [hits(scenario, theta, epoch, state) for epoch, state in run if epoch.number in moments]
    for quantity in samples[0]:
        covered = [hit for sample in samples for hit in sample[quantity]]
        if covered:
            figure(
                f"{name}, {'declared' if is_declared else 'auto'}: {quantity}", 100 * np.mean(covered), "%"
            )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=300)
    args = parser.parse_args()

    heading(f"Coverage of 90% intervals, a tenth, a third and all of the way through {args.epochs} epochs")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in AUTO:
        measure(name, False, seeds, args.epochs)
    for name in DECLARED:
        measure(name, True, seeds, args.epochs)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
