"""The paper's two figures, CES and Amdahl, for each loss."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from walras.simulation.paper.curves import Curve
from walras.simulation.paper.experiment import Experiment
from walras.simulation.plotting import COLORS, figure_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
TIMES = "\N{MULTIPLICATION SIGN}"
POLICY_COLORS = {
    "static": "grey",
    "paper": "red",
    "paper-small-alpha": "orange",
    "safe": "blue",
    "safe-auto": "green",
}


def draw_figures(directory: Path, experiment: Experiment, curves: Sequence[Curve]) -> list[Path]:
    figures: dict[Path, list[Curve]] = defaultdict(list)
    for curve in curves:
        family = experiment.economy(curve.setting).family.name.lower()
        figures[directory / f"paper-{curve.loss}-{family}.png"].append(curve)
    for path, members in figures.items():
        _draw_figure(path, experiment, members)
    return list(figures)


def _draw_figure(path: Path, experiment: Experiment, curves: Sequence[Curve]) -> None:
    """A column per setting: linear axes as in the paper, and below them logarithmic ones, to show growth."""
    settings = list(dict.fromkeys(curve.setting for curve in curves))
    economy, loss = experiment.economy(settings[0]), f"cumulative {curves[0].loss.upper()} loss"
    with figure_at(path, max(4.2 * len(settings), 7), 7.4) as figure:
        grid = figure.subplots(2, len(settings), squeeze=False, sharey="row")
        for setting, (linear, logarithmic) in zip(settings, grid.T, strict=True):
            for curve in (curve for curve in curves if curve.setting == setting):
                _draw_curve(linear, curve, _label(experiment, curve.policy))
                _draw_curve(logarithmic, curve, "none" if curve.exponent is None else f"{curve.exponent:.2f}")
            linear.set(title=experiment.economy(setting).title, xlim=(0, experiment.rounds))
            logarithmic.set(xscale="log", yscale="log", xlabel="rounds", xlim=(1, experiment.rounds))
            for axis in (logarithmic.xaxis, logarithmic.yaxis):
                axis.set_major_formatter("{x:,g}")
                axis.set_minor_formatter("")
            logarithmic.legend(
                title="growth exponent", loc="lower right", ncols=3, handlelength=1, columnspacing=1
            )
        grid[0, 0].set_ylim(bottom=0)
        for axes in grid[:, 0]:
            axes.set_ylabel(loss)
        handles, labels = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=5 if len(settings) > 1 else 3)
        spread = f"mean and standard error of {experiment.runs} runs" if experiment.runs > 1 else "one run"
        figure.suptitle(f"{economy.agents} agents, {economy.resources} resources: {spread}")


def _draw_curve(axes: "Axes", curve: Curve, label: str) -> None:
    rounds, color = np.arange(1, len(curve.mean) + 1), COLORS[POLICY_COLORS[curve.policy]]
    axes.plot(rounds, curve.mean, "--" if curve.policy == "static" else "-", color=color, label=label)
    if (error := curve.standard_error) is not None:
        axes.fill_between(rounds, curve.mean - error, curve.mean + error, color=color, alpha=0.2, linewidth=0)


def _label(experiment: Experiment, policy: str) -> str:
    if policy == "paper-small-alpha":
        return f"paper, {ALPHA} {TIMES} {experiment.small_alpha:g}"
    if policy == "paper" and experiment.paper.alpha_multiplier != 1:
        return f"paper, {ALPHA} {TIMES} {experiment.paper.alpha_multiplier:g}"
    return {"safe": "safe, family declared", "safe-auto": "safe, auto"}.get(policy, policy)
