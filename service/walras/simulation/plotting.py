"""One look for every plot. Matplotlib is an optional extra, so nothing imports it before it is needed."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from walras.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NO_PLOTS = "No plots were drawn, since Matplotlib is not installed. To get them: pip install matplotlib"
# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLORS = {
    "grey": "#707070",
    "red": "#D55E00",
    "orange": "#E69F00",
    "blue": "#0072B2",
    "green": "#009E73",
    "sky": "#56B4E9",
    "purple": "#CC79A7",
}
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a workload's name is a dollar sign
    "savefig.dpi": 110,
}
_MOST_NAMED = 50
_LONGEST_NAME = 36


class Look(NamedTuple):
    color: str
    line: str
    marker: str  # Empty for the policy that the others are measured against.


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """A figure of this size in inches, saved on leaving the block."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have such names in full.
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path)


def height_for(tenants: int) -> float:
    """Of a figure that names each."""
    return max(7.5, 1.5 + 0.19 * min(tenants, _MOST_NAMED))


def percent(ratios: Floats) -> Floats:
    return 100 * (ratios - 1)


def draw_tenants(
    axes: "Axes",
    names: Sequence[str],
    ratios: Mapping[str, Floats],
    looks: Mapping[str, Look],
    labels: Mapping[str, str],
) -> None:
    """A row for each tenant, in the order of its gain under Walras, and a mark for each policy."""
    order = np.argsort(ratios["walras"], kind="stable")[: np.count_nonzero(~np.isnan(ratios["walras"]))]
    places, named = np.arange(len(order)), len(order) <= _MOST_NAMED
    for policy, values in ratios.items():
        color, line, marker = looks[policy]
        if not marker:
            axes.axvline(0, color=color, linestyle=line, linewidth=1.4, label=labels[policy])
            continue
        size = (7 if named else 3) * (0.7 if marker in "s^" else 1)
        (points,) = axes.plot(percent(values[order]), places, marker, label=labels[policy])
        points.set(color=color, markersize=size, markeredgewidth=1.5, zorder=3 + (policy == "walras"))
    axes.set_yticks(places if named else [], [shortened(names[row]) for row in order if named], fontsize=9)
    axes.set(xlabel="% better than with its static quota", ylim=(-1, len(order)))


def shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
