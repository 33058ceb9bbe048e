"""`walras apply`: make a pool match a file."""

import argparse
import os

from walras.cli.changing import (
    add_change_options,
    add_file_argument,
    add_pruning_options,
    carry_out,
    hold_deletion,
    mention,
)
from walras.cli.connection import add_connection_options, complete_names, connect
from walras.errors import InputError
from walras.formats.display import listed
from walras.operations.changes import Change, Configuration, plan, take_snapshot
from walras.operations.pool_file import PoolFile, read_pool_file


def configure(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser, "YAML or JSON")
    pool = parser.add_argument("--pool", help="the pool (default: the file's `name`, or $WALRAS_POOL)")
    complete_names(pool, "pool")
    add_change_options(parser)
    add_pruning_options(parser, "tenants and departments that the file lacks")
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    file = read_pool_file(args.filename or args.file)
    name = args.pool or file.name or os.environ.get("WALRAS_POOL")
    if not name:
        raise InputError(f"{file.path} does not name its pool: add `name: POOL`, or pass --pool")
    with connect(args) as client:
        before = take_snapshot(client, name, with_tenants=file.tenants is not None)
        if before.pool is None and file.pool is None:
            raise InputError(f"there is no pool {name}, and {file.path} has no `resources` to make it from")
        absent = sorted(before.tenants.keys() - (file.tenants or {}).keys())
        unlisted = sorted(before.departments.keys() - (file.departments or {}).keys())
        # A file of tenants alone, as a department's token applies it, says nothing of departments.
        is_whole = file.departments is not None or None not in (file.pool, file.tenants)
        dissolved = unlisted if is_whole else []
        wanted = Configuration(file.pool, file.tenants or {}, file.origin, file.departments or {})
        try:
            change = plan(client, before, wanted, *(([], []) if args.keep else (absent, dissolved)))
        except InputError as error:
            if getattr(error.__cause__, "code", None) != "department_in_use":
                raise
            raise InputError(
                f"{file.path} lacks {listed(dissolved)}: add that to `departments`, or pass --keep. {error}"
            ) from error
        if change.deletes and not args.prune:
            hold_deletion(change, args, f"{file.path} lacks")
        else:
            carry_out(client, change, args)
        mention(
            "Kept, though not in the file",
            [*absent, *(f"department {each}" for each in dissolved)] if args.keep else [],
        )
        _mention_stops(change, file)


def _mention_stops(change: Change, file: PoolFile) -> None:
    """Those that a command made outlive a file that does not mention them."""
    pool, tenants = (
        change.after.pool or change.before.pool or {},
        change.before.tenants | change.after.tenants,
    )
    if pool["paused"] and "paused" not in (file.pool or {}):
        print("The pool stays paused until `walras resume`.")
    pinned = [
        name
        for name, each in (file.tenants or {}).items()
        if tenants[name]["pinned"] and "pinned" not in each
    ]
    mention("Pinned until `walras unpin`", pinned)
