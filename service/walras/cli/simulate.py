"""`walras simulate`: the paper's experiments, or with `--profiles` a replay of measured workloads."""

import argparse
from types import ModuleType

from walras.errors import InputError
from walras.simulation.options import add_shared_options
from walras.simulation.paper import command as paper
from walras.simulation.profiles import command as profiles


def configure(parser: argparse.ArgumentParser) -> None:
    add_shared_options(parser)
    paper.configure(parser.add_argument_group("the paper's experiments"))
    profiles.configure(parser.add_argument_group("your own workloads"))


def run(args: argparse.Namespace) -> None:
    if args.profiles is None:
        _refuse_options_of(profiles, args, "needs --profiles")
        paper.run(args)
    else:
        _refuse_options_of(paper, args, "belongs to the paper's experiments, and cannot go with --profiles")
        profiles.run(args)


def _refuse_options_of(other: ModuleType, args: argparse.Namespace, reason: str) -> None:
    """An option that would be ignored is a mistake, better found before a long run."""
    parser = argparse.ArgumentParser()
    other.configure(parser.add_argument_group())
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
