"""`walras simulate --profiles`."""

import argparse
import sys
from dataclasses import fields

from walras.errors import InputError
from walras.formats.quantity import parse_quantity
from walras.simulation.files import writing_to
from walras.simulation.options import prepare_directory
from walras.simulation.plotting import NO_PLOTS, can_plot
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
        ("--capacity", "of the cluster, as in cpu=64 memory=256Gi; a bare amount is for every resource"),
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
    study = run_study(cluster, args.rounds or EPOCHS, seeds, args.jobs)
    print(describe_study(study))
    with writing_to(args.out):
        written = write_study(args.out, study, args.format)
        written += [draw_study(args.out / "gain.png", study)] if can_plot() else []
    print(f"\nWritten to {args.out}: {', '.join(path.name for path in written)}")
    if not can_plot():
        print(NO_PLOTS, file=sys.stderr)


def cluster_of(args: argparse.Namespace) -> Cluster:
    given = {field.name: getattr(args, field.name) for field in fields(Assumptions)}
    given |= {option: _amounts(option, given[option] or []) for option in ("capacity", "quota", "step")}
    return cluster_from(args.profiles, Assumptions(**{k: v for k, v in given.items() if v is not None}))


def _amounts(option: str, words: list[str]) -> dict[str, float]:
    """From "cpu=2", "memory=8Gi,a100=1" or a bare "38", which goes under the empty name."""
    amounts: dict[str, float] = {}
    for pair in (pair for word in words for pair in word.split(",")):
        resource, _, amount = (part.strip() for part in pair.rpartition("="))
        try:
            value = float(parse_quantity(amount))
        except InputError as error:
            raise InputError(f"--{option} {pair!r}: write RESOURCE=AMOUNT; {error}") from None
        if value < 0 or resource in amounts:
            raise InputError(f"--{option} {pair!r}: give each resource one amount, which is not negative")
        amounts[resource] = value
    return amounts
