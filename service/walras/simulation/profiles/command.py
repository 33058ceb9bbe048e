"""`walras simulate --profiles`."""

import argparse
from functools import partial

from walras.simulation.files import save
from walras.simulation.options import amounts_of, given, prepare_directory
from walras.simulation.profiles.cluster import Assumptions, Cluster, cluster_from
from walras.simulation.profiles.interpolation import METHODS
from walras.simulation.profiles.plot import draw_study
from walras.simulation.profiles.results import describe_cluster, describe_study, write_study
from walras.simulation.profiles.study import run_study

EPOCHS = 300
RUNS = 5


def configure(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--profiles",
        metavar="FILE.csv",
        help="measurements: workload, a column for each resource, performance, then any notes "
        f"(defaults here: {RUNS} runs of {EPOCHS} epochs, noise {Assumptions.noise})",
    )
    for flag, meaning in (
        ("--workloads", "the workloads that become tenants, as in 'resnet*' (default: all)"),
        ("--exclude", "workloads to leave out"),
    ):
        group.add_argument(flag, nargs="+", action="extend", metavar="PATTERN", help=meaning)
    for flag, meaning in (
        ("--capacity", "as in cpu=64 memory=256Gi; a bare amount is for every resource; also with --jobs"),
        ("--quota", "each tenant's share, in place of a capacity (default: the median amount measured)"),
        ("--step", "amounts are whole multiples of it; 0 is divisible (default: as in the service)"),
    ):
        group.add_argument(flag, nargs="+", action="extend", metavar="RESOURCE=AMOUNT", help=meaning)
    group.add_argument(
        "--interpolate",
        choices=("auto", *METHODS),
        help="how performance is filled in between measurements (default: auto, by each workload's rows)",
    )
    group.add_argument(
        "--stepped",
        nargs="*",
        metavar="RESOURCE",
        help="resources that only count once the next measured level is reached (default: memory)",
    )


def run(args: argparse.Namespace) -> None:
    cluster = cluster_of(args)
    prepare_directory(args.out)
    print(describe_cluster(cluster), end="\n\n", flush=True)
    seeds = range(args.seed, args.seed + (args.runs or RUNS))
    study = run_study(cluster, args.rounds or EPOCHS, seeds, args.processes)
    print(describe_study(study))
    write = partial(write_study, args.out, study, args.format)
    save(args.out, write, lambda: [draw_study(args.out / "gain.png", study)])


def cluster_of(args: argparse.Namespace) -> Cluster:
    amounts = {name: amounts_of(name, getattr(args, name) or []) for name in ("capacity", "quota", "step")}
    options = given(args, Assumptions)
    options.update(amounts)
    return cluster_from(args.profiles, Assumptions(**options))
