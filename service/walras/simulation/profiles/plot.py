"""A study in one picture: how Walras got on over time, and where each workload ended."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from walras.arrays import Floats
from walras.simulation.plotting import COLORS, figure_at
from walras.simulation.profiles.study import LABELS, RECENT_EPOCHS, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 50
_LONGEST_NAME = 36
# Colour, line and marker.
_LOOKS = {
    "static": (COLORS["grey"], "-", ""),
    "drf": (COLORS["orange"], "--", "s"),
    "walras": (COLORS["blue"], "-", "o"),
    "max_min": (COLORS["green"], "-.", "|"),
    "all_knowing": (COLORS["purple"], ":", "x"),
}


def draw_study(path: Path, study: Study) -> Path:
    height = max(7.5, 1.5 + 0.19 * min(len(study.cluster.methods), _MOST_NAMED))
    with warnings.catch_warnings(), figure_at(path, 12.5, height) as figure:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have such names in full.
        axes = figure.subplot_mosaic([["gain", "each"], ["worst", "each"], ["moved", "each"]])
        _draw_course(axes["gain"], study, "gain", f"Gain over static quotas, last {RECENT_EPOCHS} epochs")
        _draw_course(axes["worst"], study, "worst", "The tenant that is worst off in each epoch")
        _draw_movement(axes["moved"], study)
        _draw_workloads(axes["each"], study)
        walras = study.policies["walras"]
        figure.suptitle(
            f"Walras over {study.window}: gain {walras.gain - 1:+z.1%}, "
            f"worst tenant {walras.worst - 1:+z.1%}, {walras.moved:.1%} moved per epoch",
            fontweight="bold",
        )
        figure.legend(*axes["each"].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return path


def _draw_course(axes: "Axes", study: Study, measure: str, title: str) -> None:
    for name, measures in study.policies.items():
        color, line, _ = _LOOKS[name]
        if name == "walras":
            _draw_runs(axes, _percent(study.course(measure)))
        else:
            axes.axhline(100 * (getattr(measures, measure) - 1), color=color, linestyle=line, linewidth=1.4)
    axes.set_title(title, loc="left")
    axes.set(ylabel="%", xlim=(1, study.epochs))


def _draw_movement(axes: "Axes", study: Study) -> None:
    _draw_runs(axes, 100 * study.course("moved"))
    axes.set_title("Share of the cluster that changes hands", loc="left")
    axes.set(xlabel="epoch (line: mean of the runs; band: their range)", ylabel="%", xlim=(1, study.epochs))
    axes.set_ylim(bottom=0)


def _draw_runs(axes: "Axes", runs: Floats) -> None:
    epochs, color = np.arange(1, runs.shape[1] + 1), _LOOKS["walras"][0]
    axes.fill_between(epochs, runs.min(axis=0), runs.max(axis=0), color=color, alpha=0.18, linewidth=0)
    axes.plot(epochs, runs.mean(axis=0), color=color, linewidth=1.4, zorder=3)


def _draw_workloads(axes: "Axes", study: Study) -> None:
    ratios = study.policies["walras"].ratios
    order = np.argsort(ratios, kind="stable")[: np.count_nonzero(~np.isnan(ratios))]
    places, named = np.arange(len(order)), len(order) <= _MOST_NAMED
    for name, measures in study.policies.items():
        color, line, marker = _LOOKS[name]
        if not marker:
            axes.axvline(0, color=color, linestyle=line, linewidth=1.4, label=LABELS[name])
            continue
        size = (7 if named else 3) * (0.7 if name == "drf" else 1)
        (points,) = axes.plot(_percent(measures.ratios[order]), places, marker, label=LABELS[name])
        points.set(color=color, markersize=size, markeredgewidth=1.5, zorder=3 + (name == "walras"))
    names = study.cluster.scenario.tenants.names
    axes.set_yticks(places if named else [], [_shortened(names[row]) for row in order if named], fontsize=9)
    axes.set_title(f"Each workload, mean over {study.window}", loc="left")
    axes.set(xlabel="% better than with its static quota", ylim=(-1, len(order)))


def _percent(ratios: Floats) -> Floats:
    return 100 * (ratios - 1)


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
