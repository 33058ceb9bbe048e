"""The default learner on measured workloads, told neither their shape nor their scale."""

import argparse
import shlex
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.report import figure, heading
from walras.simulation.measures import Measures, Trace
from walras.simulation.options import add_shared_options
from walras.simulation.profiles import command
from walras.simulation.scenario import Scenario, simulate


@dataclass(frozen=True)
class Replay:
    table: str
    options: str  # of `walras simulate --profiles`
    gain: float | None = None
    worst: float | None = None
    moved: float | None = None  # percent
    early: float | None = None  # the least running mean of any tenant's ratio

    def scenario(self, data: Path) -> Scenario:
        parser = argparse.ArgumentParser()
        add_shared_options(parser)
        command.configure(parser)
        words = ["--profiles", str(data / self.table), *shlex.split(self.options)]
        return command.cluster_of(parser.parse_args(words)).scenario


GPUS, SERVERLESS = "gavel_gpu_types.csv", "serverless_cpu_mem.csv"
SCALED = "--workloads 'LM-*' 'ResNet-*' 'Transformer-*'"
CORE_EACH = "--exclude 'linpack_10000*' --quota cpu=1 memory=1200Mi"

REPLAYS = {
    "teams": Replay(GPUS, f"{SCALED} --capacity 38 --interpolate linear", 1.135, 0.99, 3),
    "curves": Replay(GPUS, f"{SCALED} --capacity 38", 1.05, 0.98, 3, 0.93),
    "curves-step": Replay(GPUS, f"{SCALED} --capacity 38 --step 1", 1.04, 0.975, 3),
    "cliffs": Replay(SERVERLESS, f"--workloads '*@c5a' '*@c6g' '*@m6g' {CORE_EACH}", 0.995, 0.975, 3),
}

# Other workloads and sizes, with no targets: a learner fitted to the four above would show here.
OTHERS = {
    "teams-all": Replay(GPUS, "--quota 2 --interpolate linear"),
    "teams-few": Replay(GPUS, "--workloads A3C CycleGAN '*-bs512' '*-bs16' --interpolate linear"),
    "curves-scarce": Replay(GPUS, f"{SCALED} --capacity k80=57 p100=19 v100=10"),
    "curves-ample": Replay(GPUS, f"{SCALED} --capacity 76"),
    "curves-few-step": Replay(GPUS, "--workloads '*-bs32' '*-bs64' LM-bs20 --step 1"),
    "cliffs-others": Replay(SERVERLESS, f"--workloads '*@c5' '*@m5' '*@m5a' {CORE_EACH}"),
    "cliffs-tight": Replay(SERVERLESS, "--exclude 'linpack_10000*' --quota cpu=0.75 memory=600Mi"),
}


def print_measures(name: str, measures: Measures, replay: Replay) -> bool:
    return all(
        [
            figure(f"{name}: gain", measures.gain, at_least=replay.gain),
            figure(f"{name}: worst tenant", measures.worst, at_least=replay.worst),
            figure(f"{name}: moved per epoch", 100 * measures.moved, "%", at_most=replay.moved),
        ]
    )


def cost_of_learning(trace: Trace) -> float:
    """The least running mean of any tenant's ratio, from epoch 20 on."""
    means = trace.ratios.cumsum(axis=0) / np.arange(1, len(trace.amounts) + 1)[:, None]
    return float(np.nanmin(means[19:]))


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, required=True, help="the directory that holds the two tables")
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=300)


def main() -> int:
    everything = REPLAYS | OTHERS
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser)
    parser.add_argument("--replay", nargs="+", choices=everything, default=list(REPLAYS))
    parser.add_argument("--others", action="store_const", dest="replay", const=list(OTHERS))
    parser.add_argument("--tenants", action="store_true", help="also list each tenant's mean ratio")
    parser.add_argument("--risk", type=float, help="in place of the default")
    args = parser.parse_args()

    heading(f"Measured workloads: the second half of {args.epochs} epochs, mean of {args.seeds} seeds")
    met = True
    for name in args.replay:
        scenario = everything[name].scenario(args.data)
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        if args.risk is not None:
            risk = np.full_like(scenario.tenants.risk, args.risk)
            scenario = replace(scenario, tenants=replace(scenario.tenants, risk=risk))
        traces = [simulate(scenario, args.epochs, seed) for seed in seeds]
        measures = Measures.mean([trace.measures() for trace in traces])
        met &= print_measures(name, measures, everything[name])
        cost = np.mean([cost_of_learning(trace) for trace in traces])
        met &= figure(f"{name}: cost of learning", cost, at_least=everything[name].early)
        for row in np.argsort(measures.ratios) if args.tenants else ():
            figure(f"    {scenario.tenants.names[row]}", measures.ratios[row])
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
