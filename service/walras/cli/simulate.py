"""`walras simulate`: a replay of your own traffic, jobs or measurements, or the paper's experiments."""

import argparse
from collections.abc import Callable
from typing import NamedTuple

from walras.errors import InputError
from walras.simulation.jobs import command as jobs
from walras.simulation.options import add_pool_options, add_shared_options
from walras.simulation.paper import command as paper
from walras.simulation.profiles import command as profiles
from walras.simulation.traffic import command as traffic

_PAPER = "paper"
# Each but the paper's is chosen by the option of its name.
_KINDS: dict[str, Callable[[argparse.Namespace], object]] = {
    "traffic": traffic.run,
    "jobs": jobs.run,
    "profiles": profiles.run,
    _PAPER: paper.run,
}


class _Group(NamedTuple):
    title: str
    configure: Callable[[argparse._ArgumentGroup], None]
    kinds: tuple[str, ...]  # that its options go with


_GROUPS = (
    _Group("your own traffic", traffic.configure, ("traffic",)),
    _Group("your own jobs", jobs.configure, ("jobs",)),
    _Group("the pool, with --traffic or --jobs", add_pool_options, ("traffic", "jobs")),
    _Group("your own workloads", profiles.configure, ("profiles",)),
    _Group("the paper's experiments", paper.configure, (_PAPER,)),
)
_ALSO_WITH = {"capacity": "jobs"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_shared_options(parser)
    for group in _GROUPS:
        group.configure(parser.add_argument_group(group.title))


def run(args: argparse.Namespace) -> None:
    chosen = [kind for kind in _KINDS if getattr(args, kind, None) is not None] or [_PAPER]
    if chosen[1:]:
        raise InputError(f"give one of --{chosen[0]} and --{chosen[1]}")
    for group in _GROUPS:
        if chosen[0] not in group.kinds:
            _refuse_options_of(group, args, chosen[0])
    _KINDS[chosen[0]](args)


def _refuse_options_of(group: _Group, args: argparse.Namespace, kind: str) -> None:
    """An option that would be ignored is a mistake, better found before a long run."""
    parser = argparse.ArgumentParser()
    group.configure(parser.add_argument_group())
    reason = "needs " + " or ".join(f"--{each}" for each in group.kinds)
    if group.kinds == (_PAPER,):
        reason = f"belongs to the paper's experiments, and cannot go with --{kind}"
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default and _ALSO_WITH.get(name) != kind:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
