"""Each team against its static quota: a live table on a terminal, and plain lines anywhere else."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import fmean

from rich.console import Console
from rich.live import Live
from rich.text import Text

from walras.formats.display import aligned, rounded
from walras.simulation.demo.agents import CALM_SECONDS, QUICK_EPOCHS, Shift
from walras.simulation.demo.teams import RESOURCES, TEAMS

WINDOW = 20
_QUICK_LINE_EVERY = 10
_CALM_LINE_EVERY = 60 // CALM_SECONDS


@dataclass(frozen=True)
class Standing:
    latest: Shift
    performance: float
    static: float

    @property
    def ratio(self) -> float:
        return self.performance / self.static if self.static else math.nan


class Scoreboard:
    """Means over the latest epochs."""

    def __init__(self) -> None:
        self.epoch = 0
        self._recent: deque[list[Shift]] = deque(maxlen=WINDOW)

    def record(self, epoch: int, shifts: list[Shift]) -> None:
        self.epoch = epoch
        self._recent.append(shifts)

    def standings(self) -> dict[str, Standing]:
        standings = {}
        for latest in self._recent[-1] if self._recent else ():
            own = [shift for shifts in self._recent for shift in shifts if shift.team is latest.team]
            performance, static = fmean(s.performance for s in own), fmean(s.static for s in own)
            standings[latest.team.name] = Standing(latest, performance, static)
        return standings

    def gain(self) -> float:
        ratios = [standing.ratio for standing in self.standings().values() if standing.static]
        return math.prod(ratios) ** (1 / len(ratios)) if ratios else math.nan

    def table(self) -> str:
        rows = [["team", *RESOURCES, "static", "Walras", "", "gain"]]
        for name, standing in self.standings().items():
            held = standing.latest.allocation["amounts"]
            amounts = [rounded(resource, held.get(resource, 0)) for resource in RESOURCES]
            speeds = [f"{speed:,.0f}" for speed in (standing.static, standing.performance)]
            rows.append([name, *amounts, *speeds, standing.latest.team.metric, _change(standing.ratio)])
        rows.append(["all", *[""] * (len(rows[0]) - 2), _change(self.gain())])
        title = f"Epoch {self.epoch}: what each team holds, and its performance in the last {WINDOW} epochs"
        return f"{title}\n\n{aligned(rows, range(1, len(rows[0])))}"

    def line(self) -> str:
        ratios = {name: standing.ratio for name, standing in self.standings().items()}
        changes = [_change(ratios.get(team.name, math.nan)) for team in TEAMS]
        return _columns(str(self.epoch), *changes, _change(self.gain()))


class LineDisplay:
    """For a pipe or a log file."""

    def __init__(self, board: Scoreboard, directions: str) -> None:
        self._board, self._directions = board, directions
        self._summed_up_at = 0
        self._needs_header = True

    def update(self) -> None:
        epoch = self._board.epoch
        every = _QUICK_LINE_EVERY if epoch <= QUICK_EPOCHS else _CALM_LINE_EVERY
        if self._needs_header:
            print(f"\nPerformance against the static quota, mean of the last {WINDOW} epochs:\n")
            print(_columns("epoch", *(team.name for team in TEAMS), "all"))
        if self._needs_header or epoch % every == 0:
            print(self._board.line(), flush=True)
        self._needs_header = epoch == QUICK_EPOCHS
        if epoch == QUICK_EPOCHS:
            self.sum_up()
            print(f"\n{_pace(epoch)}\n\n{self._directions}", flush=True)

    def sum_up(self) -> None:
        if self._board.epoch != self._summed_up_at:
            self._summed_up_at = self._board.epoch
            print(f"\n{self._board.table()}", flush=True)


class LiveDisplay:
    """For a terminal."""

    def __init__(self, board: Scoreboard, live: Live) -> None:
        self._board, self._live = board, live

    def update(self) -> None:
        text = Text(f"\n{self._board.table()}\n\n{_pace(self._board.epoch)}")
        text.highlight_regex(r"(?m)^(team|all) .*$", "bold")
        text.highlight_regex(r"\+[0-9.]+%", "green")
        text.highlight_regex(r"-[0-9.]+%", "red")
        self._live.update(text, refresh=True)


@contextmanager
def display_of(board: Scoreboard, directions: str) -> Iterator[LineDisplay | LiveDisplay]:
    # Outside the part that is redrawn, so that the token can be selected and copied.
    print(f"\n{directions}", flush=True)
    console = Console(highlight=False)
    if console.is_interactive:
        with Live("\nWaiting for the first epoch ...", console=console, auto_refresh=False) as live:
            yield LiveDisplay(board, live)
        return
    lines = LineDisplay(board, directions)
    yield lines
    lines.sum_up()


def _pace(epoch: int) -> str:
    if epoch < QUICK_EPOCHS:
        return f"Learning: the first {QUICK_EPOCHS} epochs are run in quick succession."
    return f"The service stays up, and now runs an epoch every {CALM_SECONDS} seconds."


def _change(ratio: float) -> str:
    return "-" if math.isnan(ratio) else f"{ratio - 1:+z.1%}"


def _columns(first: str, *others: str) -> str:
    return first.rjust(5) + "".join(cell.rjust(10) for cell in others)
