"""`walras grant`: extra quota for a tenant until a deadline."""

import argparse
import sys
from datetime import UTC, datetime

from walras.cli.changing import add_change_options, carry_out
from walras.cli.connection import add_pool_options, complete_names, connect, parse_written_amounts
from walras.client.types import Json
from walras.errors import InputError
from walras.operations.changes import Configuration, existing_pool, plan
from walras.operations.grants import describe_grant, new_grant, unended


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Without amounts it lists the tenant's grants. A grant is part of the configuration, so the next "
        "`walras apply` of a file that lacks it ends it, after a warning."
    )
    complete_names(parser.add_argument("tenant", metavar="TENANT"), "tenant")
    parser.add_argument(
        "amounts",
        nargs="*",
        metavar="RESOURCE=AMOUNT",
        help="added to its endowment, such as a100=4 or cpu=10%%",
    )
    end = parser.add_mutually_exclusive_group()
    end.add_argument(
        "--for", dest="length", metavar="DURATION", help="how long it lasts, such as 90m, 36h, 3d or 2w"
    )
    end.add_argument(
        "--until",
        metavar="TIME",
        help="when it ends, such as 2031-05-17T18:00Z; local time if it has no zone",
    )
    parser.add_argument("--from", dest="start", metavar="TIME", help="when it starts (default: now)")
    end.add_argument("--revoke", action="store_true", help="end all the tenant's grants")
    add_change_options(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    now = datetime.now(UTC)
    added = _asked_for(args, now)
    with connect(args) as client:
        before = existing_pool(client, args.pool)
        before.require([args.tenant])
        tenant = before.tenants[args.tenant]
        grants = unended(tenant, now)
        if not (added or args.revoke):
            print("\n".join(map(describe_grant, grants)) or f"{args.tenant} has no grant that has not ended.")
            return
        wanted = tenant | {"grants": [*grants, added] if added else []}
        change = plan(client, before, Configuration(tenants={args.tenant: wanted}))
        carry_out(client, change, args)
    if added and not args.start and args.tenant not in change.entitlements:
        print(
            f"Warning: the quota of {args.tenant} stays as it is. A grant comes out of what weights divide "
            "in its own department, or in the pool if it has none.",
            file=sys.stderr,
        )


def _asked_for(args: argparse.Namespace, now: datetime) -> Json | None:
    if not args.amounts and not (args.length or args.until or args.start):
        return None
    if not (args.amounts and (args.length or args.until)):
        raise InputError("a grant needs amounts and an end, as in `walras grant vision a100=4 --for 3d`")
    return new_grant(parse_written_amounts("grant", args.amounts), args.start, args.until, args.length, now)
