"""`walras import`: a pool file with the quotas that a scheduler has today. It needs no service."""

import argparse
import sys

from walras.cli.changing import add_ignore_option
from walras.cli.connection import add_cluster_options, add_connection_options, add_name_option
from walras.cli.output import add_output_option, as_data, paragraph
from walras.errors import InputError
from walras.formats.display import counted
from walras.formats.names import label_of
from walras.operations.importing.imported_pool import KINDS, imported_pool
from walras.operations.importing.sources import Sources, read_files, read_kubernetes, read_slurm
from walras.operations.pool_file import pool_document
from walras.schedulers.slurm.commands import configuration

_SCHEDULERS = {
    "kubernetes": "a tenant for each namespace with a ResourceQuota",
    "kueue": "a tenant for each ClusterQueue, and a department for each cohort below the top",
    "slurm": "a tenant for each account with GrpTRES, and a department for each account above them",
}
_SAVED = {
    "kubernetes": "`kubectl get nodes,resourcequotas -A -o json`",
    "kueue": "`kubectl get nodes,clusterqueues,cohorts,resourceflavors -o json`",
    "slurm": "`sacctmgr dump`, `sacctmgr -P show assoc` or `sinfo -N`",
}


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(dest="scheduler", required=True, metavar="SCHEDULER")
    for name, summary in _SCHEDULERS.items():
        command = choices.add_parser(name, help=summary, description=f"Print a pool file with {summary}.")
        command.set_defaults(within=None)
        add_name_option(command, "pool")
        command.add_argument(
            *("-f", "--from"),
            dest="files",
            action="extend",
            nargs="+",
            metavar="FILE",
            help=f"in place of the live cluster: the output of {_SAVED[name]}, or a table of quotas or nodes",
        )
        command.add_argument(
            "--exclude",
            action="append",
            default=[],
            metavar="PATTERN",
            help="leave out these, such as 'ci-*'; may be repeated",
        )
        add_ignore_option(command)
        add_output_option(command)
        if name == "slurm":
            command.add_argument(
                "--cluster", dest="within", metavar="NAME", help="default: the only or local one"
            )
        else:
            add_cluster_options(command)
        if name == "kueue":
            command.add_argument(
                "--cohort", dest="within", metavar="NAME", help="only the queues in and under this cohort"
            )
        add_connection_options(command, url_help="used only to complete names: importing needs no service")


def run(args: argparse.Namespace) -> None:
    if label_of(args.pool) != args.pool:
        raise InputError(f"{args.pool!r} cannot name a pool: use up to 63 lower-case letters, digits and '-'")
    draft = imported_pool(args.scheduler, _read(args), args.within, args.exclude, args.ignore)
    pool = draft.settings | {"resources": draft.resources}
    print(
        as_data(args.output, pool_document(args.pool, pool, draft.tenants or None, draft.departments)),
        flush=True,
    )
    departments = f" and {counted(len(draft.departments), 'department')}" if draft.departments else ""
    print(
        f"Imported {counted(len(draft.tenants), 'tenant')}{departments}, with {', '.join(draft.resources)}.",
        file=sys.stderr,
    )
    for note in draft.notes:
        print(paragraph(note, "- "), file=sys.stderr)
    take_over = " --take-over" if args.scheduler == "kubernetes" else ""
    advice = (
        "Read the file, and then `walras apply` it. The pool only observes until you set `observe` to false, "
        f"and then `walras sync {args.scheduler}{take_over}` enforces it."
    )
    print(paragraph(advice), file=sys.stderr)


def _read(args: argparse.Namespace) -> Sources:
    if args.files:
        return read_files(args.files)
    if args.scheduler == "slurm":
        return read_slurm(args.within or configuration()["ClusterName"])
    return read_kubernetes(KINDS[args.scheduler], args.kubeconfig, args.context)
