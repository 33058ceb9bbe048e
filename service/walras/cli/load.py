"""`walras load`: tenants, past measurements or capacity from a CSV file."""

import argparse

from walras.cli.apply import add_dry_run_option, carry_out
from walras.cli.connection import add_connection_options, add_name_option, connect, parse_amounts
from walras.client import Client
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.formats.measurements import read_measurements
from walras.operations.changes import Configuration, Snapshot, plan, take_snapshot
from walras.operations.node_table import ANY_GPU, read_nodes
from walras.operations.tenant_table import read_tenants
from walras.operations.warm_start import post_reports, reports_of


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")

    def kind(name: str, summary: str) -> argparse.ArgumentParser:
        command = kinds.add_parser(name, help=summary, description=summary)
        command.add_argument("file", metavar="FILE", help="a CSV file; - reads standard input")
        add_name_option(command, "pool")
        add_dry_run_option(command)
        add_connection_options(command)
        return command

    tenants = kind("tenants", "add or change tenants: columns name, weight, limit_RESOURCE, ...")
    tenants.add_argument(
        "--ignore", action="append", default=[], metavar="COLUMN", help="skip this column; may be repeated"
    )
    measurements = kind(
        "measurements", "warm-start the learner: columns workload, the resources, performance"
    )
    unknown = measurements.add_mutually_exclusive_group()
    unknown.add_argument("--create-tenants", action="store_true", help="add a tenant for each new workload")
    unknown.add_argument("--skip-unknown", action="store_true", help="leave out workloads that are no tenant")
    measurements.add_argument(
        "--assume",
        action="append",
        default=[],
        metavar="RESOURCE=AMOUNT",
        help="what every run had of a resource that has no column; may be repeated",
    )
    nodes = kind(
        "nodes", "set capacities, making the pool if need be: columns cpu, memory_gib, gpu, gpu_model"
    )
    nodes.add_argument(
        "--merge-gpus", action="store_true", help=f"count all models as one resource, {ANY_GPU}"
    )


def run(args: argparse.Namespace) -> None:
    load = {"tenants": _tenants, "measurements": _measurements, "nodes": _nodes}[args.kind]
    with connect(args) as client:
        before = take_snapshot(client, args.pool, with_tenants=args.kind != "nodes")
        if before.pool is None and args.kind != "nodes":
            raise InputError(
                f"there is no pool {args.pool}: make it with `walras apply` or `walras load nodes`"
            )
        load(client, before, args)


def _tenants(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    roster = read_tenants(args.file, before.resources, before.tenants, args.ignore)
    _mention("Columns not used", roster.unread_columns)
    carry_out(client, plan(client, before, Configuration(None, roster.tenants, roster.origin)), args.dry_run)


def _nodes(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    inventory = read_nodes(args.file, before.resources, args.merge_gpus)
    print(f"Read {counted(inventory.nodes, 'node')}.")
    _mention("Columns not used", inventory.unread_columns)
    _mention("On no node of the list, and left as they are", inventory.untouched)
    pool = (before.pool or {}) | {"resources": inventory.resources}
    carry_out(client, plan(client, before, Configuration(pool)), args.dry_run)


def _measurements(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    measurements = read_measurements(args.file, before.resources)
    reports = reports_of(measurements, before.resources, parse_amounts("--assume", args.assume))
    unknown = sorted({report["tenant"] for report in reports} - before.tenants.keys())
    if unknown and args.create_tenants:
        newcomers = Configuration(tenants={name: {} for name in unknown})
        carry_out(client, plan(client, before, newcomers), args.dry_run)
    elif unknown and args.skip_unknown:
        reports = [report for report in reports if report["tenant"] in before.tenants]
        print(f"Skipped {counted(len(measurements) - len(reports), 'measurement')} of {listed(unknown)}.")
    elif unknown:
        first = next(
            m for m, report in zip(measurements, reports, strict=True) if report["tenant"] in unknown
        )
        raise first.row.error(
            f"the pool {before.name} has no tenant {listed(unknown)}: pass --create-tenants or --skip-unknown"
        )
    tenants = counted(len({report["tenant"] for report in reports}), "tenant")
    print(f"Read {counted(len(reports), 'measurement')} of {tenants}.")
    if args.dry_run:
        print("Dry run, nothing changed.")
    else:
        receipt = post_reports(client, before.name, reports)
        print(f"Stored {receipt['accepted']:,}; the pool already had {receipt['duplicates']:,}.")


def _mention(what: str, names: list[str]) -> None:
    if names:
        print(f"{what}: {listed(names)}.")
