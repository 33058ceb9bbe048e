"""`walras doctor`: the service's findings on a pool, each with its cure."""

import argparse

from walras.cli.connection import add_pool_options, connect
from walras.cli.output import add_output_option, paragraph, show
from walras.operations.api_reads import read_overview

_LEAD = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It exits with 1 if there is a warning or a critical finding."
    add_output_option(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client:
        health = read_overview(client, args.pool)["health"]
    lines = [f"Pool {args.pool}: {health['state']}"]
    for finding in health["findings"]:
        lines += ["", paragraph(finding["text"], finding["severity"].ljust(_LEAD))]
        if finding.get("cure"):
            lines.append(paragraph(finding["cure"], "  cure:".ljust(_LEAD)))
    show(args, health, "\n".join(lines))
    return int(any(finding["severity"] != "info" for finding in health["findings"]))
