"""`walras simulate --traffic`."""

import argparse
from functools import partial

from walras.simulation.files import save
from walras.simulation.options import given, prepare_directory, within
from walras.simulation.traffic.plot import draw_study
from walras.simulation.traffic.results import (
    SHAPE_MEANINGS,
    describe_assumptions,
    describe_study,
    write_study,
)
from walras.simulation.traffic.series import EPOCHS, read_traffic
from walras.simulation.traffic.services import HEADROOM, METRICS
from walras.simulation.traffic.study import Settings, run_study

RUNS = 3


def configure(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add(
        "--traffic",
        metavar="FILE.csv",
        help="request rates: a Time column, and a column for each service, as Grafana exports them "
        f"(defaults here: {RUNS} runs of the last {EPOCHS} epochs, noise {Settings.noise})",
    )
    add(
        "--shape",
        choices=SHAPE_MEANINGS,
        help=f"how a service's throughput is assumed to follow its resources (default: {Settings.shape})",
    )
    add("--metric", choices=METRICS, help=f"what the services report (default: {Settings.metric})")
    add(
        "--headroom",
        type=within(float, 0.1, 10),
        metavar="X",
        help="a quota serves X times the usual load (default: {:g} to {:g}, by service)".format(*HEADROOM),
    )
    add("--without-load", action="store_true", help="reports leave out the load, and there is no credit")


def run(args: argparse.Namespace) -> None:
    traffic = read_traffic(args.traffic, args.epoch_seconds, args.rounds or EPOCHS)
    settings = Settings(**given(args, Settings))
    prepare_directory(args.out)
    print(describe_assumptions(traffic, settings), end="\n\n", flush=True)
    study = run_study(traffic, settings, range(args.seed, args.seed + (args.runs or RUNS)), args.processes)
    print(describe_study(study))
    write = partial(write_study, args.out, study, args.format)
    save(args.out, write, lambda: [draw_study(args.out / "gain.png", study)])
