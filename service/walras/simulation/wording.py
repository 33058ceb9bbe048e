"""Figures as the simulations print them."""

import math
from collections.abc import Iterable, Sequence
from textwrap import fill

from walras.formats.display import aligned
from walras.simulation.measures import Measures

WORTHWHILE = 1.02  # A smaller gain is within what another seed would change.
HARMLESS = 0.95

_ROWS_SHOWN = 40


def change(ratio: float) -> str:
    return "-" if math.isnan(ratio) else f"{ratio - 1:+z.1%}"


def paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(fill(text, 100, break_on_hyphens=False, break_long_words=False) for text in texts)


def table(header: list[str], rows: list[list[str]], above: list[str] | None = None) -> str:
    """A column of names, then figures. A long table keeps its two ends."""
    if (hidden := len(rows) - _ROWS_SHOWN) > 0:
        gap = [f"({hidden} more)", *[""] * (len(header) - 1)]
        rows = [*rows[: _ROWS_SHOWN // 2], gap, *rows[-_ROWS_SHOWN // 2 :]]
    return aligned([*([above] if above else []), header, *rows], range(1, len(header)))


def verdict(runs: Sequence[Measures]) -> str:
    mean, gains = Measures.mean(runs), [run.gain for run in runs]
    spread = f" ({change(min(gains))} to {change(max(gains))} by run)" if gains[1:] else ""
    helps = "would help" if mean.gain >= WORTHWHILE else "would not help"
    harm = ", and a tenant would be worse off than with its static quota" if mean.worst < HARMLESS else ""
    return f"Walras {helps}: the gain is {change(mean.gain)}{spread}{harm}."
