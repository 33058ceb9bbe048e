"""Command-line options that several kinds of simulation take."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from walras.errors import InputError
from walras.formats.quantity import parse_quantity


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


PROCESSES = within(int, 1, 1024)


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
        help="standard deviation of a report (default: 0.05); relative with a file",
    )
    add("--processes", type=PROCESSES, metavar="N", help="(default: one per core)")


def add_pool_options(group: argparse._ActionsContainer) -> None:
    for flag, low, high, metavar, meaning in (
        ("--epoch-seconds", 1, 86_400, "S", "an epoch's length (default: 300 for traffic, 900 for jobs)"),
        ("--credit-epochs", 0, 100_000, "N", "the pool's credit_epochs (default: a day's, or 0 for jobs)"),
        ("--max-movement", 0.001, 1, "X", "its max_movement (default: 0.5, or 0.1 for jobs)"),
        ("--risk", 0, 1, "X", "its risk (default: 0.05)"),
    ):
        group.add_argument(flag, type=within(float, low, high), metavar=metavar, help=meaning)


def given(args: argparse.Namespace, settings: Any) -> dict[str, Any]:
    """The options that were given for the fields of this dataclass."""
    values = {field.name: getattr(args, field.name) for field in fields(settings)}
    return {name: value for name, value in values.items() if value is not None}


def amounts_of(option: str, words: list[str]) -> dict[str, float]:
    """From "cpu=2", "memory=8Gi,a100=1" or a bare "38", which goes under the empty name."""
    amounts: dict[str, float] = {}
    for pair in (pair for word in words for pair in word.split(",")):
        resource, _, amount = (part.strip() for part in pair.rpartition("="))
        try:
            value = float(parse_quantity(amount))
        except InputError as error:
            raise InputError(f"--{option} {pair!r}: write RESOURCE=AMOUNT; {error}") from None
        if value < 0 or resource in amounts:
            raise InputError(f"--{option} {pair!r}: give each resource one amount, which is not negative")
        amounts[resource] = value
    return amounts


def prepare_directory(directory: Path) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise InputError(
            f"--out must be a directory that can be written: {directory}: {error.strerror}"
        ) from error
