"""The results as files and as tables."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from walras.simulation.files import Row, write_table
from walras.simulation.paper.curves import Curve
from walras.simulation.paper.experiment import Experiment

FORMAT_VERSION = 1


def write_results(directory: Path, experiment: Experiment, curves: Sequence[Curve], form: str) -> list[Path]:
    """Three tables as CSV or JSON, the parameters that made them, and the summary as Markdown."""
    tables = {"summary": _summary(curves), "runs": _runs(curves), "curves": _rounds(curves)}
    paths = [write_table(directory / f"{name}.{form}", rows) for name, rows in tables.items()]
    parameters = {"format_version": FORMAT_VERSION, "walras": version("walras"), **asdict(experiment)}
    texts = {"experiment.json": json.dumps(parameters, indent=2), "summary.md": markdown(experiment, curves)}
    for name, text in texts.items():
        (directory / name).write_text(text + "\n", encoding="utf-8")
    return paths + [directory / name for name in texts]


def markdown(experiment: Experiment, curves: Sequence[Curve]) -> str:
    """A table for each loss, aligned so that it also reads well in a terminal."""
    cells = {(curve.loss, curve.setting, curve.policy): _cell(curve) for curve in curves}
    runs = f"mean ± standard error of {experiment.runs} runs" if experiment.runs > 1 else "one run"
    parts = []
    for loss in dict.fromkeys(curve.loss for curve in curves):
        rows = [["setting", *experiment.policies]]
        rows += [
            [s, *(cells[loss, s, policy] for policy in experiment.policies)] for s in experiment.settings
        ]
        parts.append(
            f"Cumulative {loss.upper()} loss after {experiment.rounds:,} rounds: {runs} (growth exponent)."
        )
        parts.append(_aligned(rows))
    return "\n\n".join(parts)


def _cell(curve: Curve) -> str:
    digits = 0 if curve.total >= 100 else 1 if curve.total >= 1 else 3
    error = "" if curve.total_error is None else f" ± {curve.total_error:,.{digits}f}"
    exponent = "" if curve.exponent is None else f" ({curve.exponent:.2f})"
    return f"{curve.total:,.{digits}f}{error}{exponent}"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    header, *body = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _key(curve: Curve) -> Row:
    return {"loss": curve.loss, "setting": curve.setting, "policy": curve.policy}


def _summary(curves: Sequence[Curve]) -> Iterator[Row]:
    for curve in curves:
        yield _key(curve) | {
            "mean": curve.total,
            "standard_error": curve.total_error,
            "exponent": curve.exponent,
            "fallbacks": curve.fallbacks,
        }


def _runs(curves: Sequence[Curve]) -> Iterator[Row]:
    for curve in curves:
        for run, total in enumerate(curve.totals.tolist(), start=1):
            yield _key(curve) | {"run": run, "total": total}


def _rounds(curves: Sequence[Curve]) -> Iterator[Row]:
    for curve in curves:
        for index, mean in enumerate(curve.mean.tolist()):
            error = None if curve.standard_error is None else float(curve.standard_error[index])
            yield _key(curve) | {"round": index + 1, "mean": mean, "standard_error": error}
