"""`walras sync`: enforce a pool's allocations in a scheduler."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from walras.cli.connection import add_cluster_options, connect
from walras.cli.following import add_following_options, run_passes, seconds
from walras.errors import InputError
from walras.operations.nodes.follower import NodeFollower, Offer, not_following, stop_following
from walras.operations.nodes.offers import KubernetesOffers, slurm_offers
from walras.schedulers.interface import Finding, Scheduler
from walras.schedulers.leaving import leave
from walras.schedulers.reporting import Reports
from walras.schedulers.running import Journal, run_once
from walras.schedulers.slurm.limits import AccountLimits
from walras.schedulers.sync import Sync

_SCHEDULERS = {
    "kubernetes": "keep a ResourceQuota in each tenant's namespace",
    "kueue": "set the nominalQuota of each tenant's ClusterQueue, and its demand from the Workloads",
    "slurm": "set GrpTRES on each tenant's account, and its demand from the queue",
}
_SHORTEST_INTERVAL = 0.1

_ReadOffers = Callable[[Any], Sequence[Offer]]


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(dest="scheduler", required=True, metavar="SCHEDULER")
    for name, summary in _SCHEDULERS.items():
        command = choices.add_parser(name, help=summary, description=summary)
        add_following_options(command)
        _add_common_options(command)
        _add_node_options(command.add_argument_group("capacity that follows the nodes"), name)
        if name == "kubernetes":
            command.set_defaults(no_demand=True)
            command.add_argument(
                "--take-over",
                action="store_true",
                help="move the pool's resources out of the namespaces' other ResourceQuotas",
            )
        else:
            command.add_argument("--no-demand", action="store_true", help="leave the tenants' demands alone")
        if name == "slurm":
            command.add_argument(
                "--state",
                type=Path,
                metavar="FILE",
                help="where to note the limits set (default: ~/.local/state/walras/slurm-CLUSTER-POOL.json)",
            )
            command.add_argument(
                "--reclaim",
                action="store_true",
                help="requeue borrowers' youngest jobs when a job within its own allocation lacks nodes",
            )
        else:
            add_cluster_options(command)


def _add_common_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--interval",
        type=seconds,
        default=30.0,
        metavar="SECONDS",
        help="with --follow, how often to read demand and repair limits between epochs (default: 30)",
    )
    parser.add_argument(
        "--on-delete",
        choices=["zero", "keep"],
        default="zero",
        help="what becomes of a deleted tenant's limits (default: zero, since its quota goes to others)",
    )
    parser.add_argument(
        "--accept-rollback",
        action="store_true",
        help="enforce the latest epoch although the service's database has gone back in time",
    )
    parser.add_argument(
        "--restore",
        action="store_true",
        help="give the scheduler back as it was found, and set the pool to observe",
    )


def _add_node_options(group: argparse._ArgumentGroup, scheduler: str) -> None:
    group.add_argument(
        "--follow-nodes",
        action=argparse.BooleanOptionalAction,
        help="use what the nodes in service offer as the pool's capacity, or go back to the configured one; "
        "the pool's scheduler token is enough",
    )
    if scheduler == "slurm":
        group.add_argument(
            "--partition",
            action="append",
            default=[],
            metavar="NAME",
            help="count only this partition's nodes; may be repeated",
        )
        return
    group.add_argument(
        "--node-selector",
        default="",
        metavar="LABELS",
        help="count only these nodes, as `kubectl -l` selects",
    )
    group.add_argument(
        "--system-namespace",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out what its pods request, as for DaemonSets, static pods and kube-*; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    if args.interval < _SHORTEST_INTERVAL:
        raise InputError(f"--interval must be at least {_SHORTEST_INTERVAL} seconds")
    if args.follow and (args.restore or args.accept_rollback):
        raise InputError("--restore and --accept-rollback act once: leave out --follow")
    for option in ("partition", "node_selector", "system_namespace"):
        if getattr(args, option, None) and not args.follow_nodes:
            raise InputError(f"--{option.replace('_', '-')} needs --follow-nodes")
    journal = Journal(timestamps=args.follow)
    scheduler, read_offers = _scheduler(args, journal)
    with connect(args, retries=0) as client:
        interval = args.interval if args.follow else None
        reports = Reports(client, args.pool, scheduler.name, journal, interval, args.dry_run)
        if args.restore:
            return run_once(lambda: leave(client, scheduler, journal, reports), journal)
        sync = Sync(
            client,
            args.pool,
            scheduler,
            journal,
            reports,
            dry_run=args.dry_run,
            set_demand=not args.no_demand,
            zero_deleted=args.on_delete == "zero",
            accept_rollback=args.accept_rollback,
            set_capacity=_capacity_setter(args.follow_nodes, read_offers, reports),
        )
        return run_passes(args, client, journal, sync, args.interval)


def _capacity_setter(
    follow_nodes: bool | None, read_offers: _ReadOffers, reports: Reports
) -> Callable[[Any], Iterable[Finding]]:
    if follow_nodes is None:
        return not_following
    return NodeFollower(read_offers, reports) if follow_nodes else partial(stop_following, reports)


def _scheduler(args: argparse.Namespace, journal: Journal) -> tuple[Scheduler[Any], _ReadOffers]:
    if args.scheduler == "slurm":
        limits = AccountLimits(journal, args.state, args.dry_run, args.reclaim)
        return limits, partial(slurm_offers, args.partition)
    # Imported late, because the Kubernetes client is an optional extra.
    from walras.schedulers.kubernetes import ResourceQuotas
    from walras.schedulers.kubernetes_api import Cluster
    from walras.schedulers.kueue.queues import ClusterQueues

    cluster = Cluster(args.kubeconfig, args.context, args.dry_run)
    offers = KubernetesOffers(cluster, args.node_selector, args.system_namespace)
    if args.scheduler == "kueue":
        return ClusterQueues(cluster, journal), offers
    return ResourceQuotas(cluster, journal, args.take_over), offers
