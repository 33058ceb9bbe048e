"""`walras undo`: take back the latest change of a pool's configuration."""

import argparse

from walras.cli.changing import add_change_options, add_pruning_options, carry_out, hold_deletion, mention
from walras.cli.connection import add_pool_options, connect
from walras.cli.epoch import publish
from walras.operations.api_reads import read
from walras.operations.changes import existing_pool, plan, reversal


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A second undo takes back the first. A pause and pins stay."
    add_change_options(parser)
    add_pruning_options(parser, "tenants and departments that the change added")
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        before = existing_pool(client, args.pool)
        undo = read(client, args.pool, "undo")
        added = ([], []) if args.keep else (undo["delete"], undo.get("delete_departments", []))
        change = plan(client, before, reversal(before, undo), *added)
        print(f"Taking back the change that {undo['actor']} made at {undo['at']}.")
        if change.deletes and not args.prune:
            hold_deletion(change, args, "it added")
        elif carry_out(client, change, args, "Undo it?"):
            restored = sorted(change.after.tenants.keys() - before.tenants.keys())
            mention("Back without their tokens and what was learned", restored)
            mention(
                "Departments back without their tokens",
                sorted(change.after.departments.keys() - before.departments.keys()),
            )
            publish(client, args.pool)
