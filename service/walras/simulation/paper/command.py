"""`walras simulate` without profiles: the paper's experiments."""

import argparse
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from walras.errors import InputError
from walras.learning.paper.settings import RANGES, PaperSettings
from walras.market.losses import NOT_CONCAVE, is_concave
from walras.market.proportional_response import PAPER_ROUNDS
from walras.simulation.files import save
from walras.simulation.options import prepare_directory, within
from walras.simulation.paper import general_options
from walras.simulation.paper.curves import Curve, curves_of
from walras.simulation.paper.economies import ECONOMIES
from walras.simulation.paper.experiment import POLICIES, Experiment, run_experiment
from walras.simulation.paper.plot import draw_figures
from walras.simulation.paper.results import markdown, write_results

# What each of the learner's inputs is called in the paper.
SYMBOLS = {
    "sub_phases": "M, the number of opening sub-phases",
    "sigma": "the noise that the learner assumes",
    "theta_min": "the least theta",
    "c_mu": "C_mu, the least slope of the link",
    "alpha_multiplier": "scales the theorem's alpha",
}


def configure(group: argparse._ArgumentGroup) -> None:
    usual = Experiment()
    add = group.add_argument
    for flag, names in (("--settings", list(ECONOMIES)), ("--policies", POLICIES)):
        add(
            flag,
            nargs="+",
            choices=names,
            default=names,
            metavar="NAME",
            help=f"any of {', '.join(names)} (default: all)",
        )

    general_options.configure(group)

    def number(flag: str, low: float, high: float, default: float, meaning: str) -> None:
        kind, metavar = (int, "N") if isinstance(default, int) else (float, "X")
        add(
            flag,
            type=within(kind, low, high),
            default=default,
            metavar=metavar,
            help=f"{meaning} (default: {default:g})",
        )

    number("--fd-samples", 0, 100_000, usual.fd_samples, "rounds of a run whose FD loss is computed")
    for name, meaning in SYMBOLS.items():
        number(f"--{name.replace('_', '-')}", *RANGES[name], getattr(usual.paper, name), meaning)
    number(
        "--small-alpha", *RANGES["alpha_multiplier"], usual.small_alpha, "the multiplier of paper-small-alpha"
    )
    add(
        "--delta",
        type=within(float, *RANGES["delta"]),
        metavar="X",
        help="use the anytime schedule with this delta (default: the fixed horizon's, 1 / rounds)",
    )
    add(
        "--solver",
        choices=("walras", "proportional-response"),
        default="walras",
        help="of the two paper policies (default: walras)",
    )
    number("--response-rounds", 1, 100_000, PAPER_ROUNDS, "of proportional response")


def run(args: argparse.Namespace) -> list[Curve]:
    experiment = _with_what_is_computable(experiment_of(args))
    _warn_of_horizon(experiment)
    prepare_directory(args.out)
    curves = curves_of(experiment, run_experiment(experiment, args.processes))
    print(markdown(experiment, curves))
    write = partial(write_results, args.out, experiment, curves, args.format)
    save(args.out, write, partial(draw_figures, args.out, experiment, curves))
    if fallbacks := sum(curve.fallbacks for curve in curves if curve.loss == "ce"):
        print(f"In {fallbacks:,} rounds the solver failed and the endowments stood.", file=sys.stderr)
    return curves


def experiment_of(args: argparse.Namespace) -> Experiment:
    by_response = args.solver == "proportional-response"
    if args.response_rounds != PAPER_ROUNDS and not by_response:
        raise InputError("--response-rounds needs --solver proportional-response")
    general = general_options.economy_of(args)
    rounds = args.rounds or Experiment.rounds
    schedule = {"horizon": rounds} if args.delta is None else {"delta": args.delta}
    return Experiment(
        settings=(general.name,) if general else tuple(dict.fromkeys(args.settings)),
        policies=tuple(dict.fromkeys(args.policies)),
        runs=args.runs or Experiment.runs,
        rounds=rounds,
        seed=args.seed,
        noise=Experiment.noise if args.noise is None else args.noise,
        paper=PaperSettings(**{name: getattr(args, name) for name in SYMBOLS}, **schedule),
        small_alpha=args.small_alpha,
        response_rounds=args.response_rounds if by_response else None,
        fd_samples=args.fd_samples,
        general=general,
    )


def _with_what_is_computable(experiment: Experiment) -> Experiment:
    if not (experiment.general and experiment.fd_samples):
        return experiment
    if is_concave(experiment.general.true_market(np.random.default_rng(0)).utilities):
        return experiment
    print(f"The FD loss is left out: {NOT_CONCAVE}.", file=sys.stderr)
    return replace(experiment, fd_samples=0)


def _warn_of_horizon(experiment: Experiment) -> None:
    if any(policy.startswith("paper") for policy in experiment.policies):
        for economy in map(experiment.economy, experiment.settings):
            for warning in experiment.paper.horizon_warnings(economy.agents, economy.resources):
                print(f"Warning: in the setting {economy.name!r}, {warning}.", file=sys.stderr)
