"""`walras what-if`: the next epoch after a change that is not made."""

import argparse

from walras.cli.connection import add_pool_options, complete_names, connect
from walras.cli.output import add_output_option, show
from walras.formats.display import listed
from walras.operations.changes import assigned, existing_pool
from walras.operations.preview import describe_preview, preview


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "assignments",
        nargs="*",
        metavar="FIELD=VALUE",
        help="such as resources.a100.capacity=12, tenants.vision.weight=2 or tenants.etl.demand.cpu=0",
    )
    without = parser.add_argument(
        "--without", action="append", default=[], metavar="TENANT", help="leave it out; may be repeated"
    )
    complete_names(without, "tenant")
    add_output_option(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        before = existing_pool(client, args.pool)
        before.require(args.without)
        wanted = assigned(before, args.assignments)
        before.require(departments=wanted.departments)
        epoch = preview(client, before, wanted, args.without)
    new = sorted(wanted.tenants.keys() - before.tenants.keys())
    show(args, epoch, describe_preview(epoch) + (f"\n\nTaken as new tenants: {listed(new)}." if new else ""))
