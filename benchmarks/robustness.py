"""The default learner on made-up clusters: awkward shapes and reports, drift, cliffs and calm."""

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.report import figure, heading
from walras.arrays import Floats
from walras.epoch import Epoch, Reports
from walras.simulation.measures import Measures, Trace
from walras.simulation.run import run_epochs
from walras.simulation.scenario import Agents, simulate
from walras.simulation.synthetic import DRIFT_AFTER, FAMILIES, synthetic

EPOCHS = 300
FOLLOW_WITHIN = 60
# The allocation has followed a swap once it has this part of the former gain back, over WINDOW epochs.
FOLLOWED, WINDOW = 0.8, 10

# A factor on every report of a tenant, by epoch and by the tenant's phase in [0, 1).
LEVELS: dict[str, Callable[[int, Floats], Floats]] = {
    "swings 30% over 100 epochs": lambda epoch, phase: 1 + 0.3 * np.sin(2 * np.pi * (epoch / 100 + phase)),
    "halves at once": lambda epoch, phase: np.where(epoch > EPOCHS * phase, 0.5, 1.0),
    "decays to a third": lambda epoch, phase: np.full(len(phase), 3 ** (-epoch / EPOCHS)),
}


def traces(family: str, seeds: range, epochs: int = EPOCHS, resources: int = 3) -> list[Trace]:
    return [simulate(synthetic(family, seed, resources=resources), epochs, seed) for seed in seeds]


def print_measures(name: str, runs: list[Trace]) -> None:
    measures = Measures.mean([trace.measures() for trace in runs])
    figure(f"{name}: gain", measures.gain)
    figure(f"{name}: worst tenant", measures.worst)
    figure(f"{name}: moved per epoch", 100 * measures.moved, "%")


def families(seeds: range) -> bool:
    heading(f"Synthetic families: the second half of {EPOCHS} epochs")
    for family, recipe in FAMILIES.items():
        if not recipe.drifts:
            print_measures(family, traces(family, seeds))
    print_measures("saturating, 8 resources", traces("saturating", seeds, resources=8))
    return True


def with_level(level: Callable[[int, Floats], Floats], seed: int) -> Trace:
    scenario = synthetic("saturating", seed)
    agents, phase = Agents(scenario, seed), np.random.default_rng(seed).random(len(scenario.profiles))

    def feedback(epoch: Epoch) -> Reports:
        reports = agents(epoch)
        return replace(reports, value=reports.value * level(epoch.number, phase)[reports.tenant])

    published = list(run_epochs(replace(scenario.pool, seed=seed), scenario.tenants, feedback, EPOCHS))
    return scenario.trace(np.array([epoch.amounts for epoch in published]), published[0].entitlement)


def levels(seeds: range) -> bool:
    heading("Saturating tenants whose own level changes")
    for name, level in LEVELS.items():
        print_measures(name, [with_level(level, seed) for seed in seeds])
    return True


def epochs_to_follow(trace: Trace) -> float:
    before = trace.measures(slice(DRIFT_AFTER - 50, DRIFT_AFTER)).gain - 1
    for end in range(DRIFT_AFTER + WINDOW, len(trace.amounts) + 1):
        if trace.measures(slice(end - WINDOW, end)).gain - 1 >= FOLLOWED * before:
            return end - DRIFT_AFTER
    return np.inf


def drift(seeds: range) -> bool:
    heading(f"Tastes swapped after {DRIFT_AFTER} epochs")
    slowest = max(map(epochs_to_follow, traces("drift", seeds, DRIFT_AFTER + 2 * FOLLOW_WITHIN)))
    return figure(
        f"epochs until {FOLLOWED:.0%} of the gain is back, slowest run", slowest, at_most=FOLLOW_WITHIN
    )


def cliffs(seeds: range) -> bool:
    heading("Cliffs: every tenant fails under its own amount of one resource")
    down = np.hstack([trace.performance == 0 for trace in traces("cliffs", seeds)])
    fallen = [np.flatnonzero(tenant) for tenant in down.T if tenant.any()]
    figure(f"tenants that fell, of {down.shape[1]}", len(fallen))
    figure("most epochs that one was down", max(map(len, fallen), default=0))
    again = sum(epochs[-1] - epochs[0] >= 2 for epochs in fallen)
    return figure("tenants down for over two epochs, or sent there again", again, at_most=0)


def calm(seeds: range) -> bool:
    heading("Calm: movement in the mixed family")
    moved = 100 * np.mean([trace.moved for trace in traces("mixed", seeds, 2 * EPOCHS)], axis=0)
    early = moved[:50].mean()
    figure("epochs 1 to 50", early, "%")
    figure("epochs 101 to 150", moved[100:150].mean(), "%")
    return figure(f"epochs {len(moved) - 49} to {len(moved)}", moved[-50:].mean(), "%", at_most=early / 2)


def main() -> int:
    parts = {part.__name__: part for part in (families, levels, drift, cliffs, calm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    return max(int(not parts[name](seeds)) for name in args.part)


if __name__ == "__main__":
    raise SystemExit(main())
