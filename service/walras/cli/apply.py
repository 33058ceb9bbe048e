"""`walras apply`: make a pool match a file."""

import argparse
import os

from walras.cli.connection import add_connection_options, connect
from walras.client import Client
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.operations.changes import Change, Configuration, commit, plan, take_snapshot
from walras.operations.difference import describe, summarize
from walras.operations.pool_file import read_pool_file


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="YAML or JSON; - reads standard input")
    parser.add_argument("--pool", help="the pool (default: the file's `name`, or $WALRAS_POOL)")
    add_dry_run_option(parser)
    absent = parser.add_mutually_exclusive_group()
    absent.add_argument(
        "--prune",
        action="store_true",
        help="delete tenants that the file lacks, and all that was learned of them",
    )
    absent.add_argument("--keep", action="store_true", help="leave tenants that the file lacks as they are")
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    file = read_pool_file(args.file)
    name = args.pool or file.name or os.environ.get("WALRAS_POOL")
    if not name:
        raise InputError(f"{args.file} does not name its pool: add `name: POOL`, or pass --pool")
    with connect(args) as client:
        before = take_snapshot(client, name, with_tenants=file.tenants is not None)
        if before.pool is None and file.pool is None:
            raise InputError(f"there is no pool {name}, and {args.file} has no `resources` to make it from")
        absent = sorted(before.tenants.keys() - (file.tenants or {}).keys())
        change = plan(
            client,
            before,
            Configuration(file.pool, file.tenants or {}, file.origin),
            [] if args.keep else absent,
        )
        if change.delete and not args.prune:
            _hold_deletion(change, args)
        else:
            carry_out(client, change, args.dry_run)
        if absent and args.keep:
            print(f"Kept, though not in the file: {listed(absent)}.")


def add_dry_run_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="check and show it all, but change nothing")


def carry_out(client: Client, change: Change, dry_run: bool) -> None:
    """Show the difference, and then make it."""
    if not change:
        print(f"No change: the pool {change.before.name} already matches.")
        return
    _show(change)
    if dry_run:
        print(f"Dry run, nothing changed. It would be: {summarize(change)}.")
    else:
        commit(client, change)
        print(f"Applied: {summarize(change)}.")


def _show(change: Change) -> None:
    print("\n".join(describe(change)), flush=True)


def _hold_deletion(change: Change, args: argparse.Namespace) -> None:
    """A misspelt name or a cut-off file looks just like a wish to delete, and deleting cannot be undone."""
    _show(change)
    choice = (
        f"{args.file} lacks {counted(len(change.delete), 'tenant')} of the pool ({listed(change.delete)}): "
        "pass --prune to delete, which erases all that was learned, or --keep to apply only the rest"
    )
    if not args.dry_run:
        raise InputError(f"nothing was changed. {choice}")
    print(f"Dry run, nothing changed. {choice}.")
