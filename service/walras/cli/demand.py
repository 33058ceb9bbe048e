"""`walras demand`: how much a tenant can use now."""

import argparse

from walras.cli.connection import add_pool_options, add_tenant_argument, connect, parse_amounts, tenant_of
from walras.cli.output import add_output_option, show
from walras.errors import InputError
from walras.formats.display import amounts_text
from walras.operations.api_reads import read


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without amounts it shows the demand. A tenant's own token is enough to set it."
    add_tenant_argument(parser)
    parser.add_argument(
        "amounts", nargs="*", metavar="RESOURCE=AMOUNT", help="or a group; what is left out is unbounded"
    )
    parser.add_argument("--clear", action="store_true", help="make all of it unbounded")
    add_output_option(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    name, words = (
        (None, [args.name, *args.amounts]) if "=" in (args.name or "") else (args.name, args.amounts)
    )
    tenant, demand = tenant_of(name, args), parse_amounts("demand", words)
    if demand and args.clear:
        raise InputError("give amounts or --clear, not both")
    with connect(args) as client:
        if is_set := bool(demand or args.clear):
            client.set_demand(args.pool, tenant, demand)
        else:
            demand = read(client, args.pool, "tenants", tenant)["demand"]
    when = ", from the next epoch" if is_set else ""
    show(args, demand, f"The demand of {tenant} is {amounts_text(demand) or 'unbounded'}{when}.")
