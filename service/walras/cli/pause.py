"""`walras pause` and `walras resume`: the emergency stop. It never asks a question."""

import argparse

from walras.cli.connection import add_pool_options, connect
from walras.cli.epoch import publish


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A pause outlives a `walras apply` of a file that does not mention `paused`."
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    paused = args.command == "pause"
    with connect(args) as client:
        pool = client.patch_pool(args.pool, {"paused": paused})
        outcome = "paused: every tenant has its quota until `walras resume`" if paused else "no longer paused"
        print(f"The pool {args.pool} is {outcome}.", flush=True)
        publish(client, args.pool)
    if pool.get("observe"):
        print("It only observes, so `walras sync` writes nothing to the scheduler.")
