"""The `walras` command. Each subcommand is a module with `configure(parser)` and `run(args)`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from walras.errors import InputError, WalrasError

COMMANDS = {
    "serve": "run the service",
    "demo": "run the service with simulated teams, and watch it learn",
    "apply": "make a pool match a YAML or JSON file",
    "load": "load tenants, past measurements or capacity from a CSV file",
    "status": "show a pool's health, prices and allocations",
    "report": "post one measurement of a job's performance",
    "sync": "enforce the allocations in Kubernetes, Kueue or Slurm",
    "collect": "turn Prometheus queries into feedback",
    "simulate": "estimate your cluster's gain from its traffic, jobs or measurements",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="walras", description="Resource allocation for shared clusters.")
    parser.add_argument("--version", action="version", version=f"walras {version('walras')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: `walras report` must not pay for the solver.
        if words[:1] == [name]:
            module = import_module(f"walras.cli.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return args.run(args) or 0
    except WalrasError as error:
        print(f"walras {args.command}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        # The reader, `head` say, has had enough. Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
