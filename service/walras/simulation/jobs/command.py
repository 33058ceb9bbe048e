"""`walras simulate --jobs`."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from walras.errors import InputError
from walras.simulation.files import save
from walras.simulation.jobs.cluster import ByTenant, cluster_from
from walras.simulation.jobs.plot import draw_study
from walras.simulation.jobs.results import describe_assumptions, describe_study, write_study
from walras.simulation.jobs.steering import Settings
from walras.simulation.jobs.study import run_study
from walras.simulation.jobs.trace import read_trace
from walras.simulation.options import PROCESSES, amounts_of, given, prepare_directory, within

RUNS = 2


class _TraceOrProcesses(argparse.Action):
    """`--jobs 4` is the older spelling of `--processes 4`."""

    def __call__(
        self,
        parser: Any,
        args: argparse.Namespace,
        value: str | Sequence[Any] | None,
        flag: str | None = None,
    ) -> None:
        try:
            if str(value).strip().lstrip("+-").isdecimal():
                args.processes = PROCESSES(str(value))
            else:
                args.jobs = value
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def configure(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add(
        "--jobs",
        action=_TraceOrProcesses,
        metavar="FILE",
        help="a trace: a CSV table with tenant, submit, duration and gpus, or the output of sacct -P "
        f"(defaults here: {RUNS} runs, noise {Settings.noise}); a number in its place means --processes",
    )
    for flag, meaning in (
        ("--tenants", "each tenant's quota, in a column for each GPU model (default: as its use)"),
        ("--speeds", "each tenant's speed, in a column for each GPU model (default: all alike)"),
    ):
        add(flag, metavar="FILE.csv", help=meaning)
    add("--resource", choices=("gpu", "cpu"), help="what the jobs queue for (default: gpu, if any has one)")
    add(
        "--checkpoint-seconds",
        type=within(float, 1, 1e9),
        metavar="S",
        help=f"how often a job saves its work (default: {Settings.checkpoint_seconds})",
    )


def run(args: argparse.Namespace) -> None:
    if args.rounds:
        raise InputError("--epochs cannot go with --jobs: the whole trace is replayed")
    capacity = amounts_of("capacity", args.capacity or [])
    trace = read_trace(args.jobs, args.resource)
    quotas, speeds = (path and ByTenant.read(path, trace.resource) for path in (args.tenants, args.speeds))
    cluster = cluster_from(trace, quotas, capacity, speeds)
    settings = Settings(**given(args, Settings))
    prepare_directory(args.out)
    print(describe_assumptions(cluster, settings), end="\n\n", flush=True)
    study = run_study(cluster, settings, range(args.seed, args.seed + (args.runs or RUNS)), args.processes)
    print(describe_study(study))
    write = partial(write_study, args.out, study, args.format)
    save(args.out, write, lambda: [draw_study(args.out / "gain.png", study)])
