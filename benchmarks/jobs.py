"""A measured job trace through the simulated Kueue: Walras against the scheduler's own borrowing."""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.report import figure, heading
from walras.arrays import Floats
from walras.formats.measurements import read_measurements
from walras.simulation.jobs.cluster import ByTenant, Cluster
from walras.simulation.jobs.cohort import Job
from walras.simulation.jobs.steering import Settings
from walras.simulation.jobs.study import Study, replay
from walras.simulation.jobs.trace import read_trace
from walras.simulation.timestamps import DAY

DAYS = 14
NODE = 8  # GPUs
MODELS = ("v100", "p100", "k80")


@dataclass(frozen=True)
class Case:
    models: int
    share: float  # of the real quotas
    gain: float
    worst: float


CASES = {
    "one-type": Case(1, 1.0, 0.99, 0.99),
    "three-types": Case(3, 1.0, 1.22, 0.97),
    "crowded": Case(3, 0.85, 1.45, 0.95),
}


def measured_speeds(data: Path) -> Floats:
    """(workloads, models), on one GPU."""
    speeds: dict[str, dict[str, float]] = defaultdict(dict)
    for run in read_measurements(data / "gavel_gpu_types.csv"):
        speeds[run.workload] |= {model: run.performance for model in MODELS if run.amounts[model] == 1}
    table = np.array([[known.get(model, 0) for model in MODELS] for known in speeds.values()])
    return table[table.all(axis=1)]


def cluster_of(data: Path, case: Case, seed: int) -> Cluster:
    """With several models, each quota is divided evenly among them, and each job into nodes."""
    trace, quotas = read_trace(data / "venus_jobs.csv"), ByTenant.read(str(data / "venus_quotas.csv"))
    tenants, jobs = list(quotas.rows), []
    for tenant, at, size, seconds in zip(
        trace.tenant, trace.submitted, trace.size, trace.seconds, strict=True
    ):
        piece = NODE if case.models > 1 else size
        sizes = [min(piece, size - taken) for taken in range(0, size, piece)] if at < DAYS * DAY else []
        jobs += [Job(tenants.index(tenant), float(at), int(each), float(seconds)) for each in sizes]
    quota = np.maximum(np.rint(np.array(list(quotas.rows.values())) * case.share / case.models), NODE)
    speeds = np.random.default_rng(seed).permutation(measured_speeds(data))[: len(tenants), : case.models]
    speeds /= speeds.mean(axis=1, keepdims=True)
    return Cluster(tuple(tenants), MODELS[: case.models], quota.repeat(case.models, axis=1), speeds, jobs)


def measure(name: str, args: argparse.Namespace) -> bool:
    case, settings = CASES[name], Settings(credit_epochs=args.credit_epochs)
    runs = []
    for seed in range(args.first_seed, args.first_seed + args.seeds):
        cluster = cluster_of(args.data, case, seed)
        static, theirs, ours = (replay(cluster, settings, p, seed) for p in ("static", "borrowing", "walras"))
        study = Study(cluster, settings, range(seed, seed + 1), static, theirs, [ours])
        measures = study.measures(ours)
        waits = study.totals(ours.wait).sum() / study.totals(theirs.wait).sum()
        preemptions = ours.preemptions.sum() / theirs.preemptions.sum()
        runs.append((measures.gain, measures.worst, waits, preemptions, study.measures(theirs).worst))
        for row in np.argsort(measures.ratios) if args.tenants else ():
            figure(f"    seed {seed}, {cluster.tenants[row]}: gain", measures.ratios[row])
    gain, worst, waits, preemptions, their_worst = np.mean(runs, axis=0)
    alike = case.models == 1
    return all(
        [
            figure(f"{name}: gain over borrowing", gain, at_least=case.gain),
            figure(f"{name}: worst tenant against static quotas", worst, at_least=case.worst),
            figure(f"{name}: the same under borrowing", their_worst),
            figure(f"{name}: mean wait / borrowing's", waits, at_most=1.05 if alike else None),
            figure(f"{name}: preemptions / borrowing's", preemptions, at_most=None if alike else 1),
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="the directory that holds the trace, quotas and speeds")
    add("--replay", nargs="+", choices=CASES, default=list(CASES))
    add("--seeds", type=int, default=3, help="how many; each draws the tenants' workloads anew")
    add("--first-seed", type=int, default=1)
    add("--credit-epochs", type=float, default=0)
    add("--tenants", action="store_true", help="also list each tenant's gain")
    args = parser.parse_args()
    heading(f"A measured job trace: {DAYS} days in a simulated queue, mean of {args.seeds} seeds")
    met = [measure(name, args) for name in args.replay]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
