"""`walras pin` and `walras unpin`: hold tenants at their quotas, or let them trade."""

import argparse

from walras.cli.connection import add_pool_options, complete_names, connect
from walras.cli.epoch import publish
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.operations.changes import existing_pool


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A pin outlives a `walras apply` of a file that does not mention `pinned`."
    complete_names(parser.add_argument("names", nargs="*", metavar="TENANT"), "tenant")
    complete_names(parser.add_argument("--tenant", action="append", default=[], help="the same"), "tenant")
    parser.add_argument("--all", action="store_true", help="every tenant")
    but = parser.add_argument(
        "--except", dest="but", action="extend", nargs="+", default=[], metavar="TENANT", help="with --all"
    )
    complete_names(but, "tenant")
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    named = [*args.names, *args.tenant]
    if bool(named) == args.all or (args.but and not args.all):
        raise InputError("name the tenants, or pass --all, which can take --except")
    with connect(args) as client:
        present = existing_pool(client, args.pool)
        present.require([*named, *args.but])
        chosen = sorted(set(named or present.tenants) - set(args.but))
        for name in chosen:
            client.patch_tenant(args.pool, name, {"pinned": args.command == "pin"})
        verb = "Pinned" if args.command == "pin" else "Unpinned"
        print(f"{verb} {counted(len(chosen), 'tenant')}: {listed(chosen) or 'none'}.", flush=True)
        publish(client, args.pool)
