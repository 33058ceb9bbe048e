"""A replay of traffic as text and as files."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from walras.formats.display import counted
from walras.formats.times import duration
from walras.simulation.files import Row, write_tables
from walras.simulation.traffic.series import Traffic
from walras.simulation.traffic.services import HEADROOM, RESOURCES
from walras.simulation.traffic.study import LABELS, Settings, Study, learning_epochs
from walras.simulation.wording import change, paragraphs, table, verdict

SHAPE_MEANINGS = {
    "cobb-douglas": "needs both resources, and more of one makes up for less of the other",
    "substitutes": "can do with either resource",
    "complements": "is held back by whichever resource it is short of",
    "fixed-need": "serves nothing until it holds 20% to 50% of its quota",
    "mixed": "has one of four shapes, from substitutes to near-strict complements",
}
_METRICS = {"served": "the requests that it served", "latency": "its latency"}


def describe_assumptions(traffic: Traffic, settings: Settings) -> str:
    epochs, seconds = len(traffic.load), traffic.epoch_seconds
    headroom = f"{settings.headroom:g}" if settings.headroom else "{:g} to {:g}".format(*HEADROOM)
    texts = [
        f"{len(traffic.names)} services follow your traffic for {duration(epochs * seconds)}, "
        f"in {epochs:,} epochs of {duration(seconds)}.",
        *traffic.notes,
        "",
        "The services' curves are assumed, not measured. Each service has an equal quota of two resources, "
        f"which serves {headroom} times its usual load (--headroom). It {SHAPE_MEANINGS[settings.shape]} "
        f"(--shape). It reports {_METRICS[settings.metric]} (--metric) with {settings.noise:.0%} noise, "
        f"{'but not' if settings.without_load else 'and'} its load.",
        "",
        f"The pool has credit_epochs {settings.credit_for(traffic):g}, "
        f"max_movement {settings.max_movement:g} and risk {settings.risk:g}.",
    ]
    return paragraphs(texts)


def describe_study(study: Study) -> str:
    traffic, policies = study.traffic, study.policies
    compared = [name for name in LABELS if name != "static"]
    peaks = traffic.load.max(axis=0) / traffic.load.mean(axis=0)
    services = [
        [
            traffic.names[i],
            f"{peaks[i]:.1f}",
            *(change(policies[name].measures.ratios[i]) for name in compared),
        ]
        for i in np.argsort(-policies["walras"].measures.ratios, kind="stable")
    ]
    header = ["service", "peak / mean", *(LABELS[name] for name in compared)]
    rows = [["policy", "gain", "worst service", "while learning", "worst hour", "moved per epoch"]]
    for name, outcome in policies.items():
        ratios = (outcome.measures.gain, outcome.measures.worst, outcome.worst_early, outcome.worst_hour)
        rows.append([LABELS[name], *map(change, ratios), f"{outcome.measures.moved:.1%}"])
    conclusion = verdict([run["walras"].measures for run in study.runs])
    learning = duration(learning_epochs(traffic) * traffic.epoch_seconds)
    return "\n\n".join(
        [
            f"Performance against static quotas after the first {learning}, "
            f"in {counted(len(study.runs), 'run')}:",
            table(header, services),
            table(rows[0], rows[1:]),
            paragraphs([f"With these curves, {conclusion} Believe what holds for every --shape."]),
        ]
    )


def write_study(directory: Path, study: Study, form: str) -> list[Path]:
    traffic = study.traffic
    tables = {"policies": _policies(study), "services": _services(study), "epochs": _epochs(study)}
    assumptions = asdict(study.settings) | {
        "credit_epochs": study.settings.credit_for(traffic),
        "epochs": len(traffic.load),
        "epoch_seconds": traffic.epoch_seconds,
        "seeds": list(study.seeds),
        "notes": traffic.notes,
    }
    return write_tables(directory, tables, form, assumptions)


def _policies(study: Study) -> Iterator[Row]:
    for name, outcome in study.policies.items():
        yield {
            "policy": name,
            **{figure: getattr(outcome.measures, figure) for figure in ("gain", "worst", "moved")},
            **{figure: getattr(outcome, figure) for figure in ("worst_early", "worst_hour", "least_share")},
        }


def _services(study: Study) -> Iterator[Row]:
    ratios = {f"ratio_{name}": outcome.measures.ratios for name, outcome in study.policies.items()}
    for i, name in enumerate(study.traffic.names):
        yield {"service": name} | {column: float(values[i]) for column, values in ratios.items()}


def _epochs(study: Study) -> Iterator[Row]:
    trace, traffic = study.traces["walras"], study.traffic
    ratios = trace.ratios
    for epoch, i in np.ndindex(traffic.load.shape):
        shares = zip(RESOURCES, trace.amounts[epoch, i].tolist(), strict=True)
        yield (
            {"epoch": epoch + 1, "service": traffic.names[i], "load": float(traffic.load[epoch, i])}
            | {f"share_{resource}": share for resource, share in shares}
            | {"ratio": float(ratios[epoch, i])}
        )
