"""A replay of traffic in one picture: the policies over time, one service closely, and each at the end."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from walras.arrays import Floats
from walras.simulation.measures import gain_of
from walras.simulation.plotting import COLORS, Look, draw_tenants, figure_at, height_for, percent, shortened
from walras.simulation.timestamps import DAY
from walras.simulation.traffic.services import RESOURCES, in_usual_loads
from walras.simulation.traffic.study import LABELS, Study, learning_epochs
from walras.simulation.wording import change

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = {
    "static": Look(COLORS["grey"], "-", ""),
    "proportional": Look(COLORS["orange"], "--", "s"),
    "cilantro": Look(COLORS["green"], "-.", "^"),
    "walras": Look(COLORS["blue"], "-", "o"),
    "told": Look(COLORS["purple"], ":", "x"),
}


def draw_study(path: Path, study: Study) -> Path:
    traffic, policies = study.traffic, study.policies
    days = np.arange(len(traffic.load)) * traffic.epoch_seconds / DAY
    window = max(len(days) // 7, 1)
    recent = {name: trace.recent_ratios(window) for name, trace in study.traces.items()}
    span = f"over the preceding {window * traffic.epoch_seconds / 3600:.3g} hours"
    with figure_at(path, 12.5, height_for(len(traffic.names))) as figure:
        layout: list[Any] = [["gain", "each"], ["worst", "each"], ["one", "each"]]
        axes = figure.subplot_mosaic(layout, width_ratios=[3, 2])
        for name, ratios in recent.items():
            color, line, _ = _LOOKS[name]
            for place, series in (("gain", gain_of(ratios)), ("worst", np.fmin.reduce(ratios, axis=1))):
                shown = days[window:], percent(series[window:])
                axes[place].plot(*shown, line, color=color, zorder=2 + (name == "walras"))
        for name, title in (("gain", "Gain over static quotas"), ("worst", "The service that is worst off")):
            axes[name].set_title(f"{title}, {span}", loc="left")
            axes[name].set(ylabel="%", xlim=(0, days[-1]))
            axes[name].axvspan(0, days[learning_epochs(traffic)], color="#f2f2f2", zorder=0)
        _draw_one_service(axes["one"], study, days, window)
        ratios_by_policy = {name: outcome.measures.ratios for name, outcome in policies.items()}
        draw_tenants(axes["each"], traffic.names, ratios_by_policy, _LOOKS, LABELS)
        axes["each"].set_title("Each service, after the shaded time of learning", loc="left")
        walras = policies["walras"].measures
        figure.suptitle(
            f"Walras: gain {change(walras.gain)}, worst service {change(walras.worst)} "
            f"(measured traffic, assumed curves: {study.settings.shape}, {study.settings.metric})",
            fontweight="bold",
        )
        figure.legend(*axes["each"].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return path


def _draw_one_service(axes: "Axes", study: Study, days: Floats, epochs: int) -> None:
    """The one whose load varies most at the end."""
    load = in_usual_loads(study.traffic.load)[-epochs:]
    service, days = int(load.std(axis=0).argmax()), days[-epochs:]
    axes.fill_between(days, load[:, service], color="#d0d0d0", linewidth=0, label="load / usual load")
    shares = study.traces["walras"].amounts[-epochs:, service]
    for resource, share, color in zip(RESOURCES, shares.T, ("blue", "sky"), strict=True):
        axes.plot(days, share, color=COLORS[color], linewidth=1, label=f"{resource} / quota")
    axes.set_title(f"What Walras gave {shortened(study.traffic.names[service])} at the end", loc="left")
    axes.margins(y=0.2)
    axes.set(xlabel="day (these three show the first run)", xlim=(days[0], days[-1]), ylim=(0, None))
    axes.legend(loc="upper left", ncols=3, fontsize=9)
