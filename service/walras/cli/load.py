"""`walras load`: tenants, past measurements or capacity from a table."""

import argparse

from walras.cli.changing import add_change_options, add_file_argument, add_ignore_option, carry_out, mention
from walras.cli.connection import add_pool_options, connect, parse_amounts
from walras.client import Client
from walras.errors import InputError
from walras.formats.display import counted, listed
from walras.formats.measurements import read_measurements
from walras.formats.tables import read_table
from walras.operations.changes import Configuration, Snapshot, plan, take_snapshot
from walras.operations.nodes.inventory import ANY_GPU, capacities
from walras.operations.nodes.node_file import read_nodes
from walras.operations.quota_sheet import with_exact_quotas, with_new_departments
from walras.operations.tenant_table import DEPARTMENT_COLUMNS, NAME_COLUMNS, read_tenants
from walras.operations.warm_start import post_reports, reports_of


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")

    def kind(name: str, summary: str) -> argparse.ArgumentParser:
        command = kinds.add_parser(name, help=summary, description=summary)
        add_file_argument(command, "CSV or .xlsx")
        add_change_options(command)
        add_pool_options(command)
        return command

    tenants = kind("tenants", "add or change tenants: columns name, a quota of each resource, weight, ...")
    add_ignore_option(tenants)
    tenants.add_argument(
        "--create-departments",
        action="store_true",
        help="add a department for each new name in the column department, with its tenants' quotas",
    )
    measurements = kind(
        "measurements", "warm-start the learner: columns workload, the resources, load, performance"
    )
    measurements.add_argument("--tenant", help="whose they all are, if no column says")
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
        "nodes",
        "set capacities, making the pool if need be, from `sinfo -N`, `kubectl get nodes -o json`, "
        "or columns cpu, memory_gib, gpu, gpu_model",
    )
    nodes.add_argument(
        "--merge-gpus", action="store_true", help=f"count all models as one resource, {ANY_GPU}"
    )


def run(args: argparse.Namespace) -> None:
    load = {"tenants": _tenants, "measurements": _measurements, "nodes": _nodes}[args.kind]
    args.file = args.filename or args.file
    with connect(args) as client:
        before = take_snapshot(client, args.pool, with_tenants=args.kind != "nodes")
        if before.pool is None and args.kind != "nodes":
            raise InputError(f"there is no pool {args.pool}: make it with `walras import` and `walras apply`")
        load(client, before, args)


def _tenants(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    table = read_table(args.file, *NAME_COLUMNS)
    # In a pool without departments, such a column may be a mere note.
    with_departments = bool(before.departments or args.create_departments)
    sheet = read_tenants(table, before.resources, before.tenants, args.ignore, with_departments)
    mention("Columns not used", sheet.unread_columns)
    if not with_departments and table.find(*DEPARTMENT_COLUMNS):
        print("With --create-departments, the tenants would be put in their departments.")
    wanted, notes = with_exact_quotas(before, sheet)
    wanted = with_new_departments(before, wanted)
    if wanted.departments and not args.create_departments:
        first = next(
            name for name, each in sheet.tenants.items() if each.get("department") in wanted.departments
        )
        raise InputError(
            f"{sheet.origin(first)}: the pool {before.name} has no department "
            f"{listed([*wanted.departments])}: mend the name, or pass --create-departments"
        )
    for note in notes:
        print(note)
    carry_out(client, plan(client, before, wanted), args)


def _nodes(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    nodes, unread_columns = read_nodes(args.file, before.resources, args.merge_gpus)
    found = capacities(nodes, before.resources, args.merge_gpus)
    print(f"Read {counted(sum(node.count for node in nodes), 'node')}.")
    mention("Columns not used", unread_columns)
    mention("Not counted, since they take no work now", [node.name for node in nodes if not node.schedulable])
    mention("On no node of the list, and left as they are", [r for r in before.resources if r not in found])
    pool = (before.pool or {}) | {"resources": before.resources | found}
    carry_out(client, plan(client, before, Configuration(pool)), args)


def _measurements(client: Client, before: Snapshot, args: argparse.Namespace) -> None:
    measurements = read_measurements(args.file, before.resources, args.tenant)
    reports = reports_of(measurements, before.resources, parse_amounts("--assume", args.assume))
    unknown = sorted({report["tenant"] for report in reports} - before.tenants.keys())
    if unknown and args.create_tenants:
        newcomers = Configuration(tenants={name: {} for name in unknown})
        carry_out(client, plan(client, before, newcomers), args)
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
