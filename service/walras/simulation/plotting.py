"""One look for every plot. Matplotlib is an optional extra, so nothing imports it before it is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """A figure of this size in inches, saved on leaving the block."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path)
