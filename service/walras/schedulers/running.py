"""Run a pass once or after each epoch, and wait out failures."""

import signal
import sys
import time
from collections.abc import Callable

from walras.client import Client, Unavailable
from walras.client.backoff import pauses
from walras.errors import WalrasError
from walras.formats.logs import command_log
from walras.schedulers.errors import Unreachable

FIRST_PAUSE = 1.0
LONGEST_PAUSE = 60.0
ATTEMPTS = 4

_PASSING = (Unavailable, Unreachable)


class Journal:
    """What the operator reads. A state that lasts from one pass to the next is said once."""

    def __init__(self, timestamps: bool = False) -> None:
        self.failed = False
        self._log = command_log(timestamps)
        self._earlier: set[str] = set()
        self._now: set[str] = set()

    def begin_pass(self) -> None:
        self.failed = False
        self._earlier, self._now = self._now, set()

    def event(self, text: str) -> None:
        self._log.info(text)

    def state(self, text: str) -> None:
        if self._is_news(text):
            self.event(text)

    def warning(self, text: str) -> None:
        if self._is_news(text):
            self._log.warning(text)

    def failure(self, text: str) -> None:
        self.failed = True
        if self._is_news(text):
            self._log.error(text)

    def _is_news(self, text: str) -> bool:
        news = text not in self._earlier and text not in self._now
        self._now.add(text)
        return news


# Does all the work that is due, and returns the number of the latest epoch (0 before the first).
Pass = Callable[[], int]


def run_once(work: Pass, journal: Journal) -> int:
    """The exit status."""
    for attempt, pause in enumerate(pauses(FIRST_PAUSE, LONGEST_PAUSE), start=1):
        try:
            journal.begin_pass()
            work()
            break
        except _PASSING as error:
            if attempt == ATTEMPTS:
                raise
            _rest(error, pause, journal)
    return int(journal.failed)


def follow(work: Pass, journal: Journal, client: Client, pool: str, interval: float) -> int:
    """Ends only on a signal, or on a refusal before the first good pass: that is a mistyped command."""
    # As a container's first process, Python would ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    has_worked = False
    backoff = pauses(FIRST_PAUSE, LONGEST_PAUSE)
    while True:
        try:
            journal.begin_pass()
            latest = work()
            has_worked, backoff = True, pauses(FIRST_PAUSE, LONGEST_PAUSE)
            client.wait_for_epoch(pool, after=latest, timeout=interval)
        except WalrasError as error:
            if not has_worked and not isinstance(error, _PASSING):
                raise
            _rest(error, next(backoff), journal)


def _rest(error: WalrasError, pause: float, journal: Journal) -> None:
    journal.warning(f"{error}; leaving everything as it is, and trying again in {pause:.1f} s")
    time.sleep(pause)
