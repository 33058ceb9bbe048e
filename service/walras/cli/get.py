"""`walras get`: a pool as a file that `apply` accepts, and lists of pools, departments and tenants."""

import argparse
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import partial
from operator import itemgetter

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.cli.output import add_output_option, as_data, show
from walras.client import Client
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import aligned, amounts_text
from walras.operations.changes import existing_pool
from walras.operations.fields import AMOUNTS
from walras.operations.grants import describe_grant, unended
from walras.operations.outline import branches
from walras.operations.pool_file import pool_document
from walras.operations.status import describe_pools

_KINDS = ("pool", "pools", "department", "departments", "tenant", "tenants", "epoch")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "`pool`, `department NAME` and `tenant NAME` print files for `walras apply`; "
        "`epoch [NUMBER]` prints an epoch."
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
            print(as_data(args.output, _file(client, pool, args.kind.removesuffix("s"), args.name)))
        elif args.kind.startswith("department"):
            print(_department_table(client.departments(pool)))
        else:
            print(_table(client.tenants(pool)))


def _epoch(client: Client, pool: str, number: str | None) -> Mapping[str, object]:
    if number is None or number == "latest":
        return client.epoch(pool)
    if not number.isdecimal():
        raise InputError(f"{number!r} is not an epoch's number")
    return client.epoch(pool, int(number))


def _file(client: Client, pool: str, kind: str, name: str | None) -> Json:
    present = existing_pool(client, pool)
    if kind == "pool":
        return pool_document(pool, present.pool, present.tenants, present.departments)
    if kind == "department":
        present.require(departments=[name] if name else [])
        chosen = {name: present.departments[name]} if name else present.departments
        return pool_document(pool, None, None, chosen) if chosen else {"name": pool, "departments": {}}
    present.require([name] if name else [])
    return pool_document(pool, None, {name: present.tenants[name]} if name else present.tenants)


def _table(tenants: list[Json]) -> str:
    """What few pools use has a column only where it is used."""
    used = {field for tenant in tenants for field in tenant}
    fields = [field for field in (*AMOUNTS, "demand") if field != "reserved" or field in used]
    now = datetime.now(UTC)
    columns: dict[str, Callable[[Json], str]] = {"weight": lambda tenant: f"{tenant['weight']:g}"}
    if "department" in used:
        columns["department"] = lambda tenant: tenant.get("department", "")
    columns |= {field: partial(_amounts, field) for field in fields}
    columns |= {"goal": itemgetter("goal"), "pinned": lambda tenant: "yes" if tenant["pinned"] else "no"}
    if "grants" in used:
        columns["grants"] = lambda tenant: "; ".join(map(describe_grant, unended(tenant, now)))
    rows = [[tenant["name"], *(cell(tenant) or "-" for cell in columns.values())] for tenant in tenants]
    return aligned([["TENANT", *map(str.upper, columns)], *rows], range(1, 2))


def _department_table(departments: list[Json]) -> str:
    named, fields = {each["name"]: each for each in departments}, ("endowment", "minimum", "limit")
    rows = [
        [
            each.label,
            f"{named[each.name]['weight']:g}",
            *(_amounts(f, named[each.name]) or "-" for f in fields),
        ]
        for each in branches({name: department.get("parent") for name, department in named.items()})
    ]
    return aligned([["DEPARTMENT", "WEIGHT", *map(str.upper, fields)], *rows], range(1, 2))


def _amounts(field: str, settings: Json) -> str:
    return amounts_text(settings.get(field, {}))
