"""Each team against its static quota: a live table on a terminal, and plain lines anywhere else."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from walras.formats.display import rounded
from walras.simulation.demo.agents import CALM_SECONDS, OBSERVED_EPOCHS, QUICK_EPOCHS
from walras.simulation.demo.last_day import LastDay, TeamDay
from walras.simulation.demo.teams import EPOCHS_PER_DAY, EPOCHS_PER_HOUR, RESOURCES, TEAMS, hours_at
from walras.simulation.wording import change, table

_LEGEND = """\
Load is over the service's mean. Credit is in hours of the tenant's quota.
Saved, spent, gain over static quotas and worst hour are of the last day."""


class LineDisplay:
    """For a pipe or a log file."""

    def __init__(self, day: LastDay, directions: str) -> None:
        self._day, self._directions = day, directions
        self._summed_up_at = 0
        self._status = ""  # of the last line

    def update(self) -> None:
        day = self._day
        every = EPOCHS_PER_DAY // (4 if day.epoch <= QUICK_EPOCHS else 2)
        if day.status != self._status:
            print(f"\n{_mode(day)}\nGain over static quotas, and the worst hour, in the last day:\n")
            print(_columns("", *(team.name for team in TEAMS), "all", "worst"))
        if day.status != self._status or day.epoch % every == 1:
            ratios = [day.teams[team.name].ratio if team.name in day.teams else math.nan for team in TEAMS]
            print(_columns(_clock(day.epoch), *map(change, (*ratios, day.gain, day.worst_hour))), flush=True)
        self._status = day.status
        if day.epoch in (OBSERVED_EPOCHS, QUICK_EPOCHS):
            self.sum_up()
        if day.epoch == QUICK_EPOCHS:
            print(f"\n{_pace(day.epoch)}\n\n{self._directions}", flush=True)
            self._status = ""

    def sum_up(self) -> None:
        if self._day.epoch != self._summed_up_at:
            self._summed_up_at = self._day.epoch
            print(f"\n{_table(self._day)}", flush=True)


class LiveDisplay:
    """For a terminal."""

    def __init__(self, day: LastDay, live: Live) -> None:
        self._day, self._live = day, live

    def update(self) -> None:
        text = Text(f"\n{_table(self._day)}\n{_pace(self._day.epoch)}")
        text.highlight_regex(r"(?m)^(tenant|all) .*$", "bold")
        text.highlight_regex(r"\+(?!0\.0%)[0-9.]+%", "green")
        text.highlight_regex(r"-[0-9.]+%", "red")
        self._live.update(text, refresh=True)


@contextmanager
def display_of(day: LastDay, directions: str) -> Iterator[LineDisplay | LiveDisplay]:
    # Outside the part that is redrawn, so that the token can be selected and copied.
    print(f"\n{directions}", flush=True)
    console = Console(highlight=False)
    if console.is_interactive:
        with Live("\nWaiting for the first epoch ...", console=console, auto_refresh=False) as live:
            yield LiveDisplay(day, live)
        return
    lines = LineDisplay(day, directions)
    yield lines
    lines.sum_up()


def _table(day: LastDay) -> str:
    header = ["tenant", "load", *RESOURCES, "credit", "saved", "spent", "gain", "worst"]
    rows = [[name, *_cells(team)] for name, team in day.teams.items()]
    rows.append(["all", *[""] * (len(header) - 3), change(day.gain), change(day.worst_hour)])
    return f"Epoch {day.epoch}: {_clock(day.epoch)}. {_mode(day)}\n\n{table(header, rows)}\n\n{_LEGEND}"


def _cells(day: TeamDay) -> list[str]:
    now, traffic = day.latest, day.latest.team.traffic
    credit = (now.allocation["balance"] / EPOCHS_PER_HOUR, day.saved, day.spent)
    return [
        f"{now.load / traffic.mean:.1f}x" if traffic and now.load is not None else "batch",
        *(rounded(resource, now.allocation["amounts"].get(resource, 0)) for resource in RESOURCES),
        *(f"{hours:z.1f}" for hours in credit),
        change(day.ratio),
        change(day.worst_hour),
    ]


def _mode(day: LastDay) -> str:
    if day.status == "observing":
        proposal = f"Walras would move {day.proposed_share:.0%} of the cluster"
        return f"Observing: {proposal if day.proposed_share else 'every tenant keeps its quota'}."
    return (
        "Enforcing: the tenants trade." if day.status == "solved" else f"The pool's status is {day.status}."
    )


def _clock(epoch: int) -> str:
    days, minutes = divmod(round(hours_at(epoch) * 60), 24 * 60)
    return f"day {days + 1} {minutes // 60:02}:{minutes % 60:02}"


def _pace(epoch: int) -> str:
    if epoch < QUICK_EPOCHS:
        return f"The first {QUICK_EPOCHS // EPOCHS_PER_DAY} days are run in quick succession."
    return f"The service stays up, and now runs an epoch every {CALM_SECONDS} seconds."


def _columns(first: str, *others: str) -> str:
    return first.ljust(12) + "".join(cell.rjust(10) for cell in others)
