"""The options of commands that work once, or after each epoch."""

import argparse

from walras.cli.connection import add_connection_options, add_name_option
from walras.client import Client
from walras.schedulers.running import Journal, Pass, follow, run_once


def add_following_options(parser: argparse.ArgumentParser) -> None:
    add_name_option(parser, "pool")
    parser.add_argument("--follow", action="store_true", help="keep running, and act on each new epoch")
    parser.add_argument("--dry-run", action="store_true", help="show what would be done, and change nothing")
    add_connection_options(parser)


def run_passes(
    args: argparse.Namespace, client: Client, journal: Journal, work: Pass, interval: float
) -> int:
    if args.follow:
        return follow(work, journal, client, args.pool, interval)
    return run_once(work, journal)


def seconds(text: str) -> float:
    if not 0 <= (value := float(text)) <= 86_400:
        raise argparse.ArgumentTypeError(f"must be from 0 to 86400 seconds, not {text}")
    return value
