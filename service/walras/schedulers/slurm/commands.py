"""Run Slurm's own commands, and read what they print."""

import math
import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.exports.layout import Limits

TIMEOUT = 60.0  # A misconfigured command retries at length.

_AWAY = re.compile(r"connect|contact|timed out|try again|temporarily|persistent conn", re.IGNORECASE)
_COUNT = re.compile(r"([0-9]+(?:\.[0-9]+)?)([KMGTP]?)")
# Variables that are meant for somebody's terminal, and would hide jobs or nodes or show another cluster's.
_PREFERENCES = ("SQUEUE_", "SINFO_", "SCONTROL_", "SLURM_CLUSTERS")


@dataclass(frozen=True)
class Controller:
    """A cluster's slurmctld."""

    cluster: str | None = None  # None is that of slurm.conf.

    def table(self, program: str, columns: Iterable[str], *options: str) -> str:
        layout = "--Format=" + ",".join(f"{column}:|" for column in columns)
        return self._run(program, "--noheader", "--all", "--noconvert", layout, *options)

    def show(self, *words: str) -> str:
        return self._run("scontrol", "--all", "--oneliner", "show", *words)

    def requeue(self, job: str) -> None:
        # Without "Incomplete", a job that has just finished would be run again.
        self._run("scontrol", "requeue", "Incomplete", job)

    def _run(self, program: str, *words: str) -> str:
        return run(program, *([f"--clusters={self.cluster}"] if self.cluster else []), *words)


def run(*command: str) -> str:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_PREFERENCES)}
    try:
        done = subprocess.run(
            command,
            env=environment | {"SLURM_TIME_FORMAT": "%s"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT,
        )
    except OSError as error:
        raise Refused(
            f"cannot run {command[0]} ({error.strerror}): Slurm's commands must be on PATH"
        ) from None
    except subprocess.TimeoutExpired:
        raise Unreachable(f"{command[0]} did not finish in {TIMEOUT:g} s") from None
    # sacctmgr reports some errors and still exits with 0.
    if done.returncode or (command[0] == "sacctmgr" and "error" in done.stderr.lower()):
        message = " ".join((done.stderr or done.stdout).split())[:500]
        raise (Unreachable if _AWAY.search(message) else Refused)(f"{command[0]} failed: {message}")
    return done.stdout


def rows(output: str, columns: int) -> list[list[str]]:
    table = [[cell.strip() for cell in line.split("|")] for line in output.splitlines()]
    return [row[:columns] for row in table if len(row) >= columns]


def records(output: str, first: str) -> Iterator[dict[str, str]]:
    """The lines of `scontrol show` that begin with this field."""
    for line in output.splitlines():
        if line.startswith(f"{first}="):
            yield {name: value for name, _, value in (word.partition("=") for word in line.split())}


def configuration(cluster: str | None = None) -> dict[str, str]:
    settings = (line.partition("=") for line in Controller(cluster).show("config").splitlines())
    return {name.strip(): value.strip() for name, _, value in settings}


def parse_tres(text: str) -> Limits:
    """ "cpu=4,mem=1.50G" as counts, with memory in MiB."""
    counts = {}
    for item in text.split(","):
        name, _, value = item.lower().rpartition("=")
        if match := _COUNT.fullmatch(value.upper()):
            power = " KMGTP".index(match[2]) - (2 if name == "mem" else 0) if match[2] else 0
            counts[name] = math.ceil(Fraction(match[1]) * Fraction(1024) ** power)
    return counts


def leading_number(text: str) -> int:
    """2 for the range "2-4", and 0 for "N/A"."""
    match = re.match("[0-9]+", text)
    return int(match[0]) if match else 0
