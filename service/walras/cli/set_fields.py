"""`walras set`: change single fields, and leave all others as they are."""

import argparse

from walras.cli.changing import add_change_options, carry_out
from walras.cli.connection import add_pool_options, connect
from walras.errors import InputError
from walras.operations.changes import assigned, existing_pool, plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The next `walras apply` of a file overrides it, so change the file too."
    parser.add_argument(
        "assignments",
        nargs="+",
        metavar="FIELD=VALUE",
        help="such as observe=false, resources.cpu.capacity=64, departments.research.limit.cpu=25%% "
        "or tenants.vision.limit.cpu=null",
    )
    add_change_options(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        before = existing_pool(client, args.pool)
        wanted = assigned(before, args.assignments)
        before.require(wanted.tenants, wanted.departments)
        if any("demand" in tenant for tenant in wanted.tenants.values()):
            raise InputError("demand is no part of the configuration: `walras demand` sets it")
        carry_out(client, plan(client, before, wanted), args)
