"""A study in one picture: how Walras got on over time, and where each workload ended."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from walras.arrays import Floats
from walras.simulation.plotting import COLORS, Look, draw_tenants, figure_at, height_for, percent
from walras.simulation.profiles.study import LABELS, RECENT_EPOCHS, Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = {
    "static": Look(COLORS["grey"], "-", ""),
    "drf": Look(COLORS["orange"], "--", "s"),
    "walras": Look(COLORS["blue"], "-", "o"),
    "max_min": Look(COLORS["green"], "-.", "|"),
    "all_knowing": Look(COLORS["purple"], ":", "x"),
}


def draw_study(path: Path, study: Study) -> Path:
    with figure_at(path, 12.5, height_for(len(study.cluster.methods))) as figure:
        axes = figure.subplot_mosaic([["gain", "each"], ["worst", "each"], ["moved", "each"]])
        _draw_series(axes["gain"], study, "gain", f"Gain over static quotas, last {RECENT_EPOCHS} epochs")
        _draw_series(axes["worst"], study, "worst", "The tenant that is worst off in each epoch")
        _draw_movement(axes["moved"], study)
        ratios = {name: measures.ratios for name, measures in study.policies.items()}
        draw_tenants(axes["each"], study.cluster.scenario.tenants.names, ratios, _LOOKS, LABELS)
        axes["each"].set_title(f"Each workload, mean over {study.window}", loc="left")
        walras = study.policies["walras"]
        figure.suptitle(
            f"Walras over {study.window}: gain {walras.gain - 1:+z.1%}, "
            f"worst tenant {walras.worst - 1:+z.1%}, {walras.moved:.1%} moved per epoch",
            fontweight="bold",
        )
        figure.legend(*axes["each"].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return path


def _draw_series(axes: "Axes", study: Study, measure: str, title: str) -> None:
    for name, measures in study.policies.items():
        color, line, _ = _LOOKS[name]
        if name == "walras":
            _draw_runs(axes, percent(study.series(measure)))
        else:
            axes.axhline(100 * (getattr(measures, measure) - 1), color=color, linestyle=line, linewidth=1.4)
    axes.set_title(title, loc="left")
    axes.set(ylabel="%", xlim=(1, study.epochs))


def _draw_movement(axes: "Axes", study: Study) -> None:
    _draw_runs(axes, 100 * study.series("moved"))
    axes.set_title("Share of the cluster that changes hands", loc="left")
    axes.set(xlabel="epoch (line: mean of the runs; band: their range)", ylabel="%", xlim=(1, study.epochs))
    axes.set_ylim(bottom=0)


def _draw_runs(axes: "Axes", runs: Floats) -> None:
    epochs, color = np.arange(1, runs.shape[1] + 1), _LOOKS["walras"].color
    axes.fill_between(epochs, runs.min(axis=0), runs.max(axis=0), color=color, alpha=0.18, linewidth=0)
    axes.plot(epochs, runs.mean(axis=0), color=color, linewidth=1.4, zorder=3)
