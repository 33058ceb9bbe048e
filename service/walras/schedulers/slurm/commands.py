"""Run Slurm's own commands, and read what they print."""

import math
import os
import re
import subprocess
from fractions import Fraction

from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.exports.layout import Limits

TIMEOUT = 60.0  # A misconfigured command retries at length.

_AWAY = re.compile(r"connect|contact|timed out|try again|temporarily|persistent conn", re.IGNORECASE)
_COUNT = re.compile(r"([0-9]+(?:\.[0-9]+)?)([KMGTP]?)")


def run(*command: str) -> str:
    # SQUEUE_USERS and its like, meant for somebody's terminal, would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command,
            env=environment,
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


def configuration() -> dict[str, str]:
    settings = (line.partition("=") for line in run("scontrol", "show", "config").splitlines())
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
