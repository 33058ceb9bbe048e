"""`walras status`: a pool's health, gain, prices and allocations."""

import argparse
import sys
import time

from walras.cli.connection import add_connection_options, add_name_option, complete_names, connect
from walras.cli.output import add_output_option, as_data
from walras.client import Client, Unavailable
from walras.errors import InputError
from walras.operations.api_reads import read
from walras.operations.status import describe_allocations, describe_pool, describe_pools, read_status

_ROWS = 50
POLL_SECONDS = 2.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without a pool it lists the pools, and shows the only one in full."
    complete_names(parser.add_argument("name", nargs="?", metavar="POOL", help="the same as --pool"), "pool")
    add_name_option(parser, "pool", required=False)
    tenant = parser.add_argument("--tenant", help="show this tenant's row only; its own token is enough")
    complete_names(tenant, "tenant")
    parser.add_argument("--all", action="store_true", help=f"show every tenant, not only the first {_ROWS}")
    parser.add_argument("-w", "--watch", action="store_true", help="show it again after each epoch")
    add_output_option(parser)
    parser.add_argument(
        "--json", dest="output", action="store_const", const="json", help="the same as -o json"
    )
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    args.pool = args.name or args.pool
    if args.tenant and not args.pool:
        raise InputError("--tenant needs a pool: pass --pool, or set WALRAS_POOL")
    with connect(args, retries=1) as client:
        if args.watch:
            _watch(client, args)
        else:
            print(_status(client, args))


def _watch(client: Client, args: argparse.Namespace) -> None:
    seen: object = None
    is_away = False
    while True:
        try:
            if (latest := _latest_epochs(client, args)) != seen:
                separator = "" if seen is None else {"yaml": "---\n", "json": ""}.get(args.output, "\n")
                print(separator + _status(client, args), flush=True)
            seen, is_away = latest, False
        except Unavailable as error:
            if not is_away:
                print(f"Warning: {error}; still watching.", file=sys.stderr)
            is_away = True
        time.sleep(POLL_SECONDS)


def _latest_epochs(client: Client, args: argparse.Namespace) -> list[object]:
    if args.tenant:
        return [client.allocation(args.pool, args.tenant)]
    return [pool["latest_epoch"] for pool in ([client.pool(args.pool)] if args.pool else client.pools())]


def _status(client: Client, args: argparse.Namespace) -> str:
    if args.tenant:
        return _tenant(client, args)
    if args.pool:
        return _pool(client, args.pool, args)
    pools = client.pools()
    if args.output:
        return as_data(args.output, {"pools": pools})
    return _pool(client, pools[0]["name"], args) if len(pools) == 1 else describe_pools(pools)


def _pool(client: Client, name: str, args: argparse.Namespace) -> str:
    most_rows = None if args.all or args.output else _ROWS
    status = read_status(client, name, most_rows)
    return as_data(args.output, status.as_json()) if args.output else describe_pool(status, most_rows)


def _tenant(client: Client, args: argparse.Namespace) -> str:
    allocation = client.allocation(args.pool, args.tenant)
    if args.output:
        return as_data(args.output, allocation)
    if allocation is None:
        return f"No epoch has included {args.tenant} yet."
    gain = read(client, args.pool, "tenants", args.tenant, "explanation")["gain"]
    return f"Epoch {allocation['epoch']}\n\n{describe_allocations([allocation], {args.tenant: gain})}"
