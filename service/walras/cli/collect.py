"""`walras collect`: turn metrics that jobs already publish into feedback."""

import argparse
from contextlib import closing
from pathlib import Path

from walras.cli.connection import connect
from walras.cli.following import add_following_options, run_passes, seconds
from walras.errors import InputError
from walras.schedulers.prometheus.collector import Collector
from walras.schedulers.prometheus.credentials import Credentials
from walras.schedulers.prometheus.http_api import Prometheus
from walras.schedulers.prometheus.queries import NAMES, Queries, read_queries
from walras.schedulers.running import Journal

_INTERVAL = 60.0


def configure(parser: argparse.ArgumentParser) -> None:
    sources = parser.add_subparsers(dest="source", required=True, metavar="SOURCE")
    summary = "report each tenant's query result for the epoch that it covers"
    command = sources.add_parser("prometheus", help=summary, description=summary)
    command.epilog = "In a query, $window is the epoch's length; " + ", ".join(f"${name}" for name in NAMES)
    command.epilog += " are the tenant's names."
    add_following_options(command)
    _add_query_options(command)
    server = command.add_argument_group("Prometheus")
    server.add_argument("--prometheus", required=True, metavar="URL", help="such as http://127.0.0.1:9090")
    server.add_argument(
        "--prometheus-token-file", type=Path, metavar="FILE", help="holds a bearer token; read for each query"
    )
    server.add_argument(
        "--header", action="append", default=[], metavar="'NAME: VALUE'", help="sent with every query"
    )


def _add_query_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("queries")
    group.add_argument("--query", metavar="PROMQL", help="asked for each tenant, or once with --label")
    group.add_argument("--label", help="the label that says whose each result is")
    group.add_argument(
        "--label-is", choices=list(NAMES), default="tenant", help="which name it holds (default: tenant)"
    )
    group.add_argument("--queries", type=Path, metavar="FILE", help="YAML or JSON with a query per tenant")
    group.add_argument(
        "--load-query",
        metavar="PROMQL",
        help="the work offered, such as requests a second; asked like --query",
    )
    group.add_argument("--load-queries", type=Path, metavar="FILE", help="like --queries, for the load")
    group.add_argument(
        "--settle", type=seconds, default=0.0, metavar="SECONDS", help="leave out the start of each epoch"
    )
    group.add_argument(
        "--epochs",
        type=int,
        default=1,
        metavar="N",
        help="begin with the last N that have ended (default: 1)",
    )


def run(args: argparse.Namespace) -> int:
    if args.epochs < 1:
        raise InputError(f"--epochs must be at least 1, not {args.epochs}")
    queries = Queries(args.query, args.label, args.label_is, _own_queries(args.queries))
    load_queries = None
    if (own := _own_queries(args.load_queries)) or args.load_query:
        label = args.label if args.load_query else None
        load_queries = Queries(args.load_query, label, args.label_is, own, "--load-query")
    credentials = Credentials(args.header, args.prometheus_token_file)
    journal = Journal(timestamps=args.follow)
    with (
        closing(Prometheus(args.prometheus, credentials)) as prometheus,
        connect(args, retries=0) as client,
    ):
        collector = Collector(
            client,
            args.pool,
            prometheus,
            queries,
            journal,
            args.settle,
            args.epochs,
            args.dry_run,
            load_queries,
        )
        return run_passes(args, client, journal, collector, _INTERVAL)


def _own_queries(path: Path | None) -> dict[str, str]:
    return read_queries(path) if path else {}
