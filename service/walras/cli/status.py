"""`walras status`: a pool's health, prices and allocations."""

import argparse
import json

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.client import Client
from walras.errors import InputError
from walras.operations.status import describe_allocations, describe_pool, describe_pools, warnings_of

_ROWS = 50


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without a pool it lists the pools, and shows the only one in full."
    parser.add_argument("name", nargs="?", metavar="POOL", help="the same as --pool")
    add_name_option(parser, "pool", required=False)
    parser.add_argument("--tenant", help="show this tenant's row only; its own token is enough")
    parser.add_argument("--all", action="store_true", help=f"show every tenant, not only the first {_ROWS}")
    parser.add_argument("--json", action="store_true", help="print JSON, with every tenant and exact amounts")
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    pool = args.name or args.pool
    if args.tenant and not pool:
        raise InputError("--tenant needs a pool: pass --pool, or set WALRAS_POOL")
    with connect(args, retries=1) as client:
        if args.tenant:
            print(_tenant(client, pool, args))
        else:
            print(_pool(client, pool, args) if pool else _pools(client, args))


def _pools(client: Client, args: argparse.Namespace) -> str:
    pools = client.pools()
    if args.json:
        return json.dumps({"pools": pools}, indent=2)
    return _pool(client, pools[0]["name"], args) if len(pools) == 1 else describe_pools(pools)


def _pool(client: Client, name: str, args: argparse.Namespace) -> str:
    pool = client.pool(name)
    epoch = client.epoch(name) if pool["latest_epoch"] else None
    if args.json:
        warnings = warnings_of(pool, epoch) if epoch else []
        return json.dumps({"pool": pool, "epoch": epoch, "warnings": warnings}, indent=2)
    return describe_pool(pool, epoch, None if args.all else _ROWS)


def _tenant(client: Client, pool: str, args: argparse.Namespace) -> str:
    allocation = client.allocation(pool, args.tenant)
    if args.json:
        return json.dumps(allocation, indent=2)
    if allocation is None:
        return f"No epoch has included {args.tenant} yet."
    return f"Epoch {allocation['epoch']}\n\n{describe_allocations([allocation])}"
