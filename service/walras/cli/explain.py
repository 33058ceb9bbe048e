"""`walras explain`: why a tenant got its allocation."""

import argparse

from walras.cli.connection import add_pool_options, add_tenant_argument, connect, tenant_of
from walras.cli.output import add_output_option, paragraph, show
from walras.operations.api_reads import read


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The tenant's own token is enough."
    add_tenant_argument(parser)
    add_output_option(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        answer = read(client, args.pool, "tenants", tenant_of(args.name, args), "explanation")
    title = f"{answer['tenant']} in epoch {answer['epoch']}"
    show(args, answer, "\n".join([title, *(paragraph(sentence, "- ") for sentence in answer["sentences"])]))
