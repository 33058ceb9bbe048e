"""A replay of jobs in one picture: the policies over time, their waits, and each tenant."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from walras.simulation.jobs.study import LABELS, Study
from walras.simulation.measures import Measures
from walras.simulation.plotting import COLORS, Look, draw_tenants, figure_at, height_for
from walras.simulation.timestamps import DAY
from walras.simulation.wording import change

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = {
    "static": Look(COLORS["orange"], "--", "s"),
    "borrowing": Look(COLORS["grey"], "-", ""),
    "walras": Look(COLORS["blue"], "-", "o"),
}
_WAITS = {"1 min": 60, "10 min": 600, "1 h": 3600, "6 h": 6 * 3600, "1 day": DAY, "1 week": 7 * DAY}


def draw_study(path: Path, study: Study) -> Path:
    with figure_at(path, 12.5, height_for(len(study.cluster.tenants))) as figure:
        layout: list[Any] = [["unfinished", "each"], ["waits", "each"]]
        axes = figure.subplot_mosaic(layout, width_ratios=[3, 2])
        _draw_series(axes["unfinished"], axes["waits"], study)
        ratios = {name: study.ratios(outcome, study.borrowing) for name, outcome in study.policies.items()}
        draw_tenants(axes["each"], study.cluster.tenants, ratios, _LOOKS, LABELS)
        axes["each"].set_title("How soon each tenant's jobs finish", loc="left")
        axes["each"].set_xlabel("% faster than with Kueue's borrowing")
        walras = Measures.mean([study.measures(run) for run in study.runs])
        figure.suptitle(
            f"Walras: gain {change(walras.gain)} over borrowing, "
            f"worst tenant {change(walras.worst)} against its static quota (simulated queue)",
            fontweight="bold",
        )
        figure.legend(*axes["waits"].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return path


def _draw_series(unfinished: "Axes", waits: "Axes", study: Study) -> None:
    submitted = np.array([job.submitted for job in study.cluster.jobs])
    times, lengths = np.linspace(0, study.cluster.span, 400), np.geomspace(30, 14 * DAY, 200)
    for name, outcome in (study.policies | {"walras": study.runs[0]}).items():
        color, line, _ = _LOOKS[name]
        width = 3.5 if name == "borrowing" else 1.4  # It stays in sight where Walras does the same.
        ran = ~np.isnan(outcome.completion)
        ended = np.searchsorted(np.sort((submitted + outcome.completion)[ran]), times, "right")
        unfinished.plot(
            times / DAY,
            np.searchsorted(submitted[ran], times, "right") - ended,
            line,
            color=color,
            linewidth=width,
        )
        waited = np.sort(outcome.wait[ran & study.counted])
        longer = 100 * (len(waited) - np.searchsorted(waited, lengths)) / max(len(waited), 1)
        waits.plot(lengths, longer, line, color=color, linewidth=width, label=LABELS[name])
    unfinished.axvspan(0, study.cluster.warm_up / DAY, color="#f2f2f2", zorder=0)
    unfinished.set_title("Jobs that wait or run", loc="left")
    unfinished.set(xlabel="day (shaded: not counted)", ylim=(0, None))
    unfinished.margins(x=0)
    waits.set_title("Jobs that waited longer than this", loc="left")
    waits.set(xscale="log", ylabel="%", xlim=(lengths[0], lengths[-1]), ylim=(0, None))
    waits.set_xticks(list(_WAITS.values()), list(_WAITS))
    waits.minorticks_off()
