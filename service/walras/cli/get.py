"""`walras get`: a pool as a file that `apply` accepts, and lists of pools and tenants."""

import argparse
from collections.abc import Mapping

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.cli.output import add_output_option, as_data, show
from walras.client import Client
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import aligned, amounts_text
from walras.operations.changes import existing_pool
from walras.operations.fields import AMOUNTS
from walras.operations.pool_file import pool_document
from walras.operations.status import describe_pools

_KINDS = ("pool", "pools", "tenant", "tenants", "epoch")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "`pool` and `tenant NAME` print files for `walras apply`; `epoch [NUMBER]` prints an epoch."
    )
    parser.add_argument("kind", nargs="?", choices=_KINDS, default="pool", help="default: pool")
    parser.add_argument("name", nargs="?", metavar="NAME")
    add_output_option(parser)
    add_name_option(parser, "pool", required=False)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    is_pool = args.kind.startswith("pool")
    pool = (args.name if is_pool else None) or args.pool
    with connect(args) as client:
        if is_pool and not args.name and (args.kind == "pools" or not pool):
            pools = client.pools()
            show(args, {"pools": pools}, describe_pools(pools))
        elif not pool:
            raise InputError("this needs a pool: pass --pool, or set WALRAS_POOL")
        elif args.kind == "epoch":
            print(as_data(args.output, _epoch(client, pool, args.name)))
        elif is_pool or args.name or args.output:
            print(as_data(args.output, _file(client, pool, is_pool, args.name)))
        else:
            print(_table(client.tenants(pool)))


def _epoch(client: Client, pool: str, number: str | None) -> Mapping[str, object]:
    if number is None or number == "latest":
        return client.epoch(pool)
    if not number.isdecimal():
        raise InputError(f"{number!r} is not an epoch's number")
    return client.epoch(pool, int(number))


def _file(client: Client, pool: str, is_pool: bool, name: str | None) -> Json:
    present = existing_pool(client, pool)
    if is_pool or not name:
        return pool_document(pool, present.pool if is_pool else None, present.tenants)
    present.require([name])
    return pool_document(pool, None, {name: present.tenants[name]})


def _table(tenants: list[Json]) -> str:
    fields = (*AMOUNTS, "demand")
    rows = [
        [
            tenant["name"],
            f"{tenant['weight']:g}",
            *(amounts_text(tenant[field]) or "-" for field in fields),
            tenant["goal"],
            "yes" if tenant["pinned"] else "no",
        ]
        for tenant in tenants
    ]
    return aligned([["TENANT", "WEIGHT", *map(str.upper, fields), "GOAL", "PINNED"], *rows], range(1, 2))
