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
    "demo": "run the service with simulated tenants, and watch it learn",
    "import": "print a pool file with today's quotas in Kubernetes, Kueue or Slurm",
    "apply": "make a pool match a YAML or JSON file",
    "load": "load tenants, past measurements or capacity from a table",
    "get": "print a pool as a file for `apply`, or list pools, departments or tenants",
    "set": "change single fields of a pool, its resources, departments or tenants",
    "grant": "give a tenant extra quota until a deadline",
    "undo": "take back the latest change of a pool's configuration",
    "delete": "delete a pool, departments or tenants, and all that was learned of them",
    "status": "show a pool's health, gain, prices and allocations",
    "doctor": "find what is wrong with a pool, and say how to cure it",
    "explain": "say why a tenant got its allocation",
    "accounts": "show the resource-hours that tenants and departments had, held, lent and borrowed",
    "what-if": "show the next epoch after a change, without making it",
    "epoch": "run an epoch now",
    "pause": "give every tenant its quota at once, until `resume`",
    "resume": "end a pause",
    "pin": "hold tenants at their quotas at once, until `unpin`",
    "unpin": "let pinned tenants trade again",
    "demand": "show or set how much a tenant can use now",
    "export": "print the latest allocations for Kubernetes, Kueue or Slurm",
    "tokens": "issue, list and revoke tokens",
    "audit": "show who changed what",
    "report": "send one report of a job's performance",
    "sync": "enforce the allocations in Kubernetes, Kueue or Slurm",
    "collect": "turn Prometheus queries into reports",
    "simulate": "estimate your cluster's gain from its traffic, jobs or measurements",
    "completion": "print the script that completes commands and names in a shell",
}
# Where a command is not in the module of its own name.
_MODULES = {
    "import": "import_pool",
    "set": "set_fields",
    "what-if": "what_if",
    "resume": "pause",
    "unpin": "pin",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    is_completing = "_ARGCOMPLETE" in os.environ
    chosen = os.environ.get("COMP_LINE", "").split()[1:2] if is_completing else words[:1]
    parser = argparse.ArgumentParser(prog="walras", description="Resource allocation for shared clusters.")
    parser.add_argument("--version", action="version", version=f"walras {version('walras')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: `walras report` must not pay for the solver.
        if chosen == [name]:
            module = import_module(f"walras.cli.{_MODULES.get(name, name)}")
            module.configure(command)
            command.set_defaults(run=module.run)
    if is_completing:
        import_module("argcomplete").autocomplete(parser, always_complete_options=False)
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
