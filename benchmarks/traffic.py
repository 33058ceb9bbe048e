"""The default learner on services under measured traffic. The traffic is real; the curves are assumed."""

import argparse
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.report import figure, heading
from walras.insight.gains import Gains
from walras.simulation.measures import Trace, ratios_of
from walras.simulation.traffic.series import Traffic, read_traffic
from walras.simulation.traffic.study import LABELS, QUOTA, Outcome, Replay, Settings

TABLES = {"smooth": "microsoft_rates.csv", "bursty": "azure_rates.csv"}
MAX_MOVEMENT = {"smooth": 0.1, "bursty": 0.5}
OTHER_SHAPES = ("substitutes", "complements", "fixed-need")
SHARE_OF_TOLD = 60  # percent
GAIN_MEMORY = {False: 320, True: 30}  # The epochs behind the gain that is shown, with load and without.


@dataclass(frozen=True)
class Case:
    traffic: str
    settings: Settings
    gain: float | None  # None: a share of the gain of being told the curves
    worst: float


def cases() -> dict[str, Case]:
    targets = {  # Gain and worst, with load and credit, and then without.
        ("smooth", "served"): ((1.04, 0.98), (0.995, 0.97)),
        ("smooth", "latency"): ((1.14, 0.98), (1.01, 0.97)),
        ("bursty", "served"): ((1.22, 0.98), (0.99, 0.96)),
        ("bursty", "latency"): ((1.28, 0.97), (0.99, 0.96)),
    }
    found = {}
    for (traffic, metric), (with_load, without) in targets.items():
        told = Settings("cobb-douglas", metric, max_movement=MAX_MOVEMENT[traffic])
        untold = replace(told, without_load=True, max_movement=0.1)
        found[f"{traffic}-{metric}"] = Case(traffic, told, *with_load)
        found[f"{traffic}-{metric}-no-load"] = Case(traffic, untold, *without)
        for shape in OTHER_SHAPES if traffic == "bursty" else ():
            found[f"{traffic}-{metric}-{shape}"] = Case(traffic, replace(told, shape=shape), None, 0.96)
    return found


def covered(replay: Replay, trace: Trace, shown: np.ndarray, memory: float) -> np.ndarray:
    """Of the intervals after the time of learning: how many hold the truth, were shown, and could be.

    The truth fades over `memory` epochs, as the gain that is shown does.
    """
    ours, static = lfilter([1], [1, 1 / memory - 1], [trace.performance, trace.static], axis=1)
    # An epoch shows what the reports of the epochs before it say.
    truth = ratios_of(ours, static, trace.minimize)[replay.judged.start - 1 : -1].ravel()
    value, error = (shown[replay.judged, column].ravel() for column in (0, 1))
    gains = Gains.of(value, error, np.full(len(value), np.nan), np.ones(len(value), bool))
    known = np.isfinite(gains.value) & np.isfinite(truth)
    holds = known & (gains.low - 1e-9 <= truth) & (truth <= gains.high + 1e-9)
    return np.array([holds.sum(), known.sum(), np.isfinite(truth).sum()])


def measure(name: str, case: Case, traffic: Traffic, args: argparse.Namespace) -> bool:
    rivals = ["proportional", "cilantro", "told"] if args.rivals else ["told"] if case.gain is None else []
    runs: dict[str, list[Outcome]] = {policy: [] for policy in ("walras", *rivals)}
    intervals = np.zeros(3)
    settings = case.settings if args.risk is None else replace(case.settings, risk=args.risk)
    for seed in range(args.first_seed, args.first_seed + args.seeds):
        replay = Replay(traffic, settings, seed)
        epochs = list(replay.epochs())
        trace = replay.trace(np.array([epoch.amounts for epoch in epochs]) / QUOTA)
        shown = np.array([(epoch.measured_gain, epoch.measured_gain_error) for epoch in epochs])
        intervals += covered(replay, trace, shown, GAIN_MEMORY[settings.without_load])
        runs["walras"].append(replay.outcome(trace))
        for policy in rivals:
            runs[policy].append(replay.outcome(replay.trace(replay.shares(policy))))

    means = {policy: Outcome.mean(outcomes) for policy, outcomes in runs.items()}
    ours, most_moved = means["walras"], 5 if case.traffic == "smooth" else None
    met = [
        figure(f"{name}: gain", ours.measures.gain, at_least=case.gain),
        figure(f"{name}: worst tenant", ours.measures.worst, at_least=case.worst),
        figure(f"{name}: worst tenant in the first two days", ours.worst_early, at_least=0.95),
        figure(f"{name}: moved per epoch", 100 * ours.measures.moved, "%", at_most=most_moved),
        figure(f"{name}: least share of a quota held", 100 * ours.least_share, "%", at_least=5),
        figure(f"{name}: intervals that hold", 100 * intervals[0] / max(intervals[1], 1), "%", at_least=85),
        figure(f"{name}: intervals shown", 100 * intervals[1] / intervals[2], "%"),
    ]
    if case.gain is None:
        share = 100 * (ours.measures.gain - 1) / (means["told"].measures.gain - 1)
        met.append(figure(f"{name}: of the gain of being told", share, "%", at_least=SHARE_OF_TOLD))
    for policy in rivals:
        figure(f"    {LABELS[policy]}: gain", means[policy].measures.gain)
        figure(f"    {LABELS[policy]}: worst tenant", means[policy].measures.worst)
    for row in np.argsort(ours.measures.ratios) if args.tenants else ():
        figure(f"    {traffic.names[row]}", ours.measures.ratios[row])
    return all(met)


def main() -> int:
    everything = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="the directory that holds the two tables of rates")
    add("--replay", nargs="+", default=["*"], metavar="PATTERN", help=", ".join(everything))
    add("--seeds", type=int, default=3, help="how many")
    add("--first-seed", type=int, default=1)
    add("--risk", type=float, help="in place of the default")
    add("--rivals", action="store_true", help="also measure the other policies")
    add("--tenants", action="store_true", help="also list each tenant's mean ratio")
    args = parser.parse_args()
    chosen = [name for name in everything if any(fnmatch(name, pattern) for pattern in args.replay)]
    if not chosen:
        parser.error(f"--replay matches none of {', '.join(everything)}")

    heading(f"Measured traffic: the last five days of a week, mean of {args.seeds} seeds")
    traffic = {name: read_traffic(args.data / table) for name, table in TABLES.items()}
    met = [measure(name, everything[name], traffic[everything[name].traffic], args) for name in chosen]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
