"""`walras audit`: who changed which pool, tenant or token."""

import argparse
from itertools import islice

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.cli.output import add_output_option, show
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import aligned, listed
from walras.operations.queries import listing


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The newest come first. With -o, entries hold the configurations that were written."
    add_name_option(parser, "pool", required=False)
    parser.add_argument("--limit", type=int, default=20, metavar="N", help="the most entries (default: 20)")
    add_output_option(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    if not 0 < args.limit <= 10**9:
        raise InputError("--limit must be from 1 to a billion")
    query = {"limit": min(args.limit, 1000)} | ({"pool": args.pool} if args.pool else {})
    with connect(args) as client:
        entries = list(islice(listing(client, "/v1/audit", "entries", **query), args.limit))
    rows = [[e["at"], e["actor"], e["action"], e["pool"] or "-", _subject(e["detail"])] for e in entries]
    show(args, {"entries": entries}, aligned([["TIME", "BY", "ACTION", "POOL", "OF"], *rows]))


def _subject(detail: Json) -> str:
    return detail.get("token") or listed(detail.get("tenants", []))
