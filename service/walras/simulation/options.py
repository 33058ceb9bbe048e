"""Command-line options that every kind of simulation takes."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from walras.errors import InputError


def within(kind: type[int] | type[float], low: float, high: float) -> Callable[[str], float]:
    """An argparse type. Its refusal follows the option's name, and gives the range."""
    noun = "a whole number" if kind is int else "a number"
    limits = " to ".join(f"{end:,.0f}" if kind is int else f"{end:g}" for end in (low, high))

    def parse(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {noun} from {limits}, not {text!r}")

    return parse


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    """`--runs`, `--rounds` and `--noise` are None unless given, since each kind has its own defaults."""
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="where to write (default: results)")
    add("--format", choices=("csv", "json"), default="csv", help="of the results (default: csv)")
    add(
        "--seed",
        type=within(int, 0, 2**32 - 1),
        default=0,
        help="the same seed gives the same results (default: 0)",
    )
    add("--runs", type=within(int, 1, 1000), metavar="N", help="independent runs (default: 10)")
    add(
        "--rounds",
        "--epochs",
        type=within(int, 2, 100_000),
        metavar="N",
        help="in each run (default: 2000)",
    )
    add(
        "--noise",
        type=within(float, 0, 1000),
        metavar="X",
        help="standard deviation of the feedback (default: 0.05); relative with --profiles",
    )
    add("--jobs", type=within(int, 1, 1024), metavar="N", help="processes (default: one per core)")


def prepare_directory(directory: Path) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise InputError(
            f"--out must be a directory that can be written: {directory}: {error.strerror}"
        ) from error
