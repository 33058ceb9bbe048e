"""`walras delete`: erase a pool, or some of its tenants or departments."""

import argparse

from walras.cli.changing import add_change_options, carry_out, confirm
from walras.cli.connection import add_connection_options, add_pool_options, complete_names, connect
from walras.client import Client
from walras.formats.display import counted
from walras.operations.changes import Configuration, existing_pool, plan


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    pool = kinds.add_parser("pool", help="erase a pool with its tenants, tokens, epochs and reports")
    pool.epilog = "Its limits stay in the scheduler until `walras sync SCHEDULER --restore`."
    # $WALRAS_POOL is not enough here.
    named = pool.add_mutually_exclusive_group(required=True)
    complete_names(named.add_argument("name", nargs="?", metavar="POOL"), "pool")
    named.add_argument("--pool", help="the same")
    add_change_options(pool)
    add_connection_options(pool)
    tenant = kinds.add_parser(
        "tenant", aliases=["tenants"], help="erase tenants with their tokens and reports"
    )
    complete_names(tenant.add_argument("tenants", nargs="+", metavar="TENANT"), "tenant")
    add_change_options(tenant)
    add_pool_options(tenant)
    department = kinds.add_parser(
        "department", aliases=["departments"], help="erase departments that have nothing under them"
    )
    complete_names(department.add_argument("departments", nargs="+", metavar="DEPARTMENT"), "department")
    add_change_options(department)
    add_pool_options(department)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        if args.kind == "pool":
            _delete_pool(client, args.name or args.pool, args)
            return
        before = existing_pool(client, args.pool)
        tenants, departments = (sorted(set(getattr(args, kind, []))) for kind in ("tenants", "departments"))
        before.require(tenants, departments)
        carry_out(client, plan(client, before, Configuration(), tenants, departments), args, "Delete?")


def _delete_pool(client: Client, name: str, args: argparse.Namespace) -> None:
    what = f"the pool {name} with {counted(len(client.tenants(name)), 'tenant')} and all that was learned"
    if args.dry_run:
        print(f"Dry run, nothing changed. It would delete {what}.")
        return
    confirm(args, f"Delete {what}? This cannot be undone.")
    client.delete_pool(name)
    print(f"Deleted {what}.")
