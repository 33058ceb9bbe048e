"""`walras audit`: who changed which pool, department, tenant or token."""

import argparse
from itertools import islice

from walras.cli.connection import add_connection_options, add_name_option, connect
from walras.cli.output import add_output_option, show
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import aligned, listed
from walras.operations.api_reads import listing
from walras.operations.difference import changed_fields

_PAGE = 200


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The newest come first. With -o, entries hold the configurations that were written."
    add_name_option(parser, "pool", required=False)
    parser.add_argument("--limit", type=int, default=20, metavar="N", help="the most entries (default: 20)")
    add_output_option(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> None:
    if not 0 < args.limit <= 10**9:
        raise InputError("--limit must be from 1 to a billion")
    query = {"limit": _PAGE} | ({"pool": args.pool} if args.pool else {})
    with connect(args) as client:
        entries = list(islice(listing(client, "/v1/audit", "entries", **query), max(args.limit, _PAGE)))
    rows = [
        [entry["at"], entry["actor"], entry["action"], entry["pool"] or "-", what]
        for entry, what in zip(entries[: args.limit], _descriptions(entries), strict=False)
    ]
    show(args, {"entries": entries[: args.limit]}, aligned([["TIME", "BY", "ACTION", "POOL", "WHAT"], *rows]))


def _descriptions(entries: list[Json]) -> list[str]:
    """An entry holds a whole configuration, so the fields that changed show only beside an older one."""
    last: dict[tuple[str, str], Json | None] = {}
    descriptions = []
    for entry in reversed(entries):
        detail = entry["detail"]
        parts: list[str] = []
        titles = {name: name for name in detail.get("tenants", [])}
        titles |= {name: f"{name}/" for name in detail.get("departments", [])}
        written = {title: detail.get("configurations", {}).get(name) for name, title in titles.items()}
        for name, new in ({"": detail["configuration"]} if "configuration" in detail else written).items():
            old = last.get((entry["pool"], name)) if entry["action"].endswith(".update") else None
            parts += [f"{name} {each}" for each in changed_fields(old, new)] if old and new else [name]
            last[entry["pool"], name] = new
        descriptions.append(detail.get("token") or listed([part.strip() for part in parts]))
    return descriptions[::-1]
