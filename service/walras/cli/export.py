"""`walras export`: the latest amounts in a scheduler's own terms."""

import argparse

from walras.cli.connection import add_pool_options, connect


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "To keep a cluster in step use `walras sync`, which lowers limits before it raises others."
    )
    parser.add_argument("scheduler", choices=["kubernetes", "kueue", "slurm"])
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        print(client.export(args.pool, args.scheduler), end="")
