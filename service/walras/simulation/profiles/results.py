"""A study as text and as files."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from walras.formats.display import aligned, counted, rounded
from walras.simulation.files import Row, write_tables
from walras.simulation.profiles.cluster import Cluster
from walras.simulation.profiles.study import LABELS, Study
from walras.simulation.wording import change, table

_METHODS = {
    "linear": "as many copies of the smallest job measured on each resource",
    "curves": "as one job on each resource, along its measured curve",
    "sweeps": "as sweeps from one bundle, whose effects multiply",
    "grid": "on their grid of measurements",
    "scattered": "linearly between their measurements, with no resource stepped",
}


def describe_cluster(cluster: Cluster) -> str:
    """What was assumed, so that a wrong guess is seen before the figures are believed."""
    pool = cluster.scenario.pool
    rows = [["resource", "capacity", "quota", "step", "between levels"]]
    for j, resource in enumerate(pool.resources):
        step = rounded(resource, pool.step[j]) if pool.step[j] else "none"
        amounts = (rounded(resource, amount) for amount in (pool.capacity[j], cluster.quota[0, j]))
        rows.append([resource, *amounts, step, "stepped" if cluster.samples[0].stepped[j] else "linear"])
    methods = [
        f"  {method} ({counted(count, 'workload')}): {_METHODS[method]}"
        for method, count in Counter(cluster.methods).most_common()
    ]
    return "\n".join(
        [
            f"{len(cluster.methods)} workloads share this cluster (see --capacity, --quota, --step):\n",
            aligned(rows, range(1, 4)),
            "\nPerformance is filled in (see --interpolate, --stepped):",
            *methods,
            *(f"\n{note}" for note in cluster.notes),
        ]
    )


def describe_study(study: Study) -> str:
    rows = [["policy", "gain", "worst tenant", "moved per epoch"]]
    for name, measures in study.policies.items():
        moved = "-" if math.isnan(measures.moved) else f"{measures.moved:.1%}"
        rows.append([LABELS[name], change(measures.gain), change(measures.worst), moved])
    gains = [run.measures.gain for run in study.runs]
    spread = f" (its gain ranged from {change(min(gains))} to {change(max(gains))})" if gains[1:] else ""
    return "\n".join(
        [
            f"Performance against static quotas, with Walras's mean amounts over {study.window}:\n",
            _workload_table(study),
            "",
            aligned(rows, range(1, 4)),
            f"\nWalras learned from reports with {study.cluster.scenario.reporting.noise:.0%} noise, in "
            f"{counted(len(gains), 'run')}{spread}.",
            "The other policies are told the true performance; the last two also share bundles out over time."
            if "max_min" in study.policies
            else "Dominant Resource Fairness is told the true performance.",
            *study.notes,
        ]
    )


def write_study(directory: Path, study: Study, form: str) -> list[Path]:
    tables = {"policies": _policies(study), "workloads": _workloads(study), "epochs": _epochs(study)}
    return write_tables(directory, tables, form, _assumptions(study))


def _workload_table(study: Study) -> str:
    scenario, ratios, amounts = study.cluster.scenario, study.policies["walras"].ratios, study.amounts
    resources = scenario.pool.resources
    rows = [
        [scenario.tenants.names[i], change(ratios[i]), *map(rounded, resources, amounts[i].round(2))]
        for i in np.argsort(-ratios, kind="stable")
    ]
    return table(["workload", "gain", *resources], rows)


def _policies(study: Study) -> Iterator[Row]:
    for name, measures in study.policies.items():
        yield {"policy": name, "gain": measures.gain, "worst": measures.worst, "moved": measures.moved}


def _workloads(study: Study) -> Iterator[Row]:
    cluster, amounts = study.cluster, study.amounts
    static = cluster.scenario.performance(cluster.quota)
    for i, name in enumerate(cluster.scenario.tenants.names):
        held = zip(cluster.scenario.pool.resources, amounts[i].tolist(), strict=True)
        yield (
            {"workload": name, "interpolation": cluster.methods[i], "static_performance": float(static[i])}
            | {f"ratio_{policy}": float(measures.ratios[i]) for policy, measures in study.policies.items()}
            | {f"amount_{resource}": amount for resource, amount in held}
        )


def _epochs(study: Study) -> Iterator[Row]:
    for seed, run in zip(study.seeds, study.runs, strict=True):
        for index in range(study.epochs):
            yield {"seed": seed, "epoch": index + 1} | {k: float(v[index]) for k, v in run.series.items()}


def _assumptions(study: Study) -> Row:
    pool, stepped = study.cluster.scenario.pool, study.cluster.samples[0].stepped
    return {
        "epochs": study.epochs,
        "seeds": list(study.seeds),
        "noise": study.cluster.scenario.reporting.noise,
        "resources": {
            name: {"capacity": pool.capacity[j], "step": pool.step[j], "stepped": bool(stepped[j])}
            for j, name in enumerate(pool.resources)
        },
        "notes": study.cluster.notes + study.notes,
    }
