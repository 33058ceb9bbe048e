"""A replay of jobs as text and as files."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from walras.formats.display import counted
from walras.formats.times import duration
from walras.simulation.files import Row, write_tables
from walras.simulation.jobs.cluster import Cluster
from walras.simulation.jobs.steering import Settings
from walras.simulation.jobs.study import LABELS, Outcome, Study
from walras.simulation.wording import change, paragraphs, table, verdict


def describe_assumptions(cluster: Cluster, settings: Settings) -> str:
    totals = zip(cluster.quota.sum(axis=0), cluster.models, strict=True)
    capacity = ", ".join(f"{total:,.0f} {model}" for total, model in totals)
    texts = [
        f"{len(cluster.tenants)} tenants submit {counted(len(cluster.jobs), 'job')} in "
        f"{duration(round(cluster.span))}, to a cluster of {capacity}.",
        *cluster.notes,
        "",
        "The queue is simulated, by a part of Kueue's rules. A job saves its work every "
        f"{duration(settings.checkpoint_seconds)}, and loses the rest if it is preempted. Walras runs an "
        f"epoch every {duration(settings.epoch_seconds)}, and its reports have {settings.noise:.0%} noise.",
    ]
    return paragraphs(texts)


def describe_study(study: Study) -> str:
    policies, rows = study.policies, list(_tenants(study))
    walras = study.measures(policies["walras"])
    tenants = [
        [
            rows[i]["tenant"],
            f"{rows[i]['jobs']:,}",
            *(_time(rows[i][f"{figure}_{name}"]) for figure in ("completion", "wait") for name in LABELS),
            *(f"{rows[i][f'preemptions_{name}']:,.0f}" for name in ("borrowing", "walras")),
            change(walras.ratios[i]),
        ]
        for i in np.argsort(-walras.ratios, kind="stable")
    ]
    above = ["", "", "completion", "", "", "wait", "", "", "preempted", "", ""]
    header = ["tenant", "jobs", *["static", "borrow", "Walras"] * 2, "borrow", "Walras", "gain"]
    totals = [
        [
            LABELS[row["policy"]],
            *(_time(row[figure]) for figure in ("completion", "wait")),
            f"{row['preemptions']:,.0f}",
            *(change(row[figure]) for figure in ("gain", "worst")),
        ]
        for row in _policies(study)
    ]
    return "\n\n".join(
        [
            f"Means over the jobs submitted after the first {duration(round(study.cluster.warm_up))}:",
            table(header, tenants, above),
            table(["policy", "completion", "wait", "preempted", "gain", "worst tenant"], totals),
            paragraphs(_conclusions(study)),
        ]
    )


def write_study(directory: Path, study: Study, form: str) -> list[Path]:
    cluster = study.cluster
    assumed = asdict(study.settings) | {
        "seeds": list(study.seeds),
        "models": cluster.models,
        "quotas": dict(zip(cluster.tenants, cluster.quota.tolist(), strict=True)),
        "speeds": dict(zip(cluster.tenants, cluster.speeds.tolist(), strict=True)),
        "notes": cluster.notes,
    }
    return write_tables(directory, {"policies": _policies(study), "tenants": _tenants(study)}, form, assumed)


def _conclusions(study: Study) -> Iterator[str]:
    yield "The gain is how much faster jobs finish than with borrowing. The worst is against static quotas."
    cluster = study.cluster
    if shrunk := sum(
        job != fitted for job, fitted in zip(cluster.jobs, cluster.jobs_within_quota(), strict=True)
    ):
        yield f"Under static quotas, {counted(shrunk, 'job')} had to shrink to the quota, and ran for longer."
    yield ""
    yield verdict([study.measures(run) for run in study.runs])
    if not np.ptp(cluster.speeds, axis=0).any():
        yield (
            "Walras gains by learning which GPU model suits which tenant, and these tenants do not differ. "
            "If yours do, give their speed on each model with --speeds."
        )


def _time(seconds: float) -> str:
    if np.isnan(seconds):
        return "-"
    return (
        f"{seconds / 3600:.1f} h"
        if seconds >= 3600
        else f"{seconds / 60:.0f} min"
        if seconds >= 60
        else f"{seconds:.0f} s"
    )


def _policies(study: Study) -> Iterator[Row]:
    for name, outcome in study.policies.items():
        measures = [study.measures(run) for run in (study.runs if name == "walras" else [outcome])]
        yield {
            "policy": name,
            "completion": _overall(study, outcome, "completion"),
            "wait": _overall(study, outcome, "wait"),
            "preemptions": float(study.totals(outcome.preemptions).sum()),
            "gain": float(np.mean([run.gain for run in measures])),
            "worst": float(np.mean([run.worst for run in measures])),
        }


def _overall(study: Study, outcome: Outcome, figure: str) -> float:
    values = getattr(outcome, figure)[study.counted]
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def _tenants(study: Study) -> Iterator[Row]:
    columns = {}
    for name, outcome in study.policies.items():
        columns[f"completion_{name}"] = study.means(outcome.completion)
        columns[f"wait_{name}"] = study.means(outcome.wait)
        columns[f"preemptions_{name}"] = study.totals(outcome.preemptions)
    jobs = study.totals(np.ones(len(study.cluster.jobs)))
    for i, tenant in enumerate(study.cluster.tenants):
        yield {"tenant": tenant, "jobs": int(jobs[i])} | {name: float(v[i]) for name, v in columns.items()}
