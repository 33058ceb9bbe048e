"""What the commands that change a configuration share: show the difference, warn, ask, and then make it."""

import argparse
import sys
from collections.abc import Sequence

from walras.client import Client, ClientError
from walras.errors import InputError, WalrasError
from walras.formats.display import counted, listed
from walras.operations.changes import Change, commit
from walras.operations.difference import describe, hazards, summarize


def add_file_argument(parser: argparse.ArgumentParser, what: str) -> None:
    """It is in `args.file` or in `args.filename`."""
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument("file", nargs="?", metavar="FILE", help=f"{what}; - reads standard input")
    either.add_argument("-f", "--filename", metavar="FILE", help="the same")


def add_ignore_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="COLUMN",
        help="skip a table's column; may be repeated",
    )


def add_change_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="check and show it all, but change nothing")
    parser.add_argument("-y", "--yes", action="store_true", help="ask no question, even on a terminal")


def add_pruning_options(parser: argparse.ArgumentParser, which: str) -> None:
    absent = parser.add_mutually_exclusive_group()
    absent.add_argument(
        "--prune", action="store_true", help=f"delete {which}, and all that was learned of them"
    )
    absent.add_argument("--keep", action="store_true", help=f"leave {which} as they are")


def confirm(args: argparse.Namespace, question: str) -> None:
    """Only a person at a terminal is asked."""
    if args.yes or not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return
    print(f"{question} [y/N] ", end="", flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise WalrasError("nothing was changed")


def carry_out(client: Client, change: Change, args: argparse.Namespace, question: str | None = None) -> bool:
    """Whether anything was changed. Without a `question`, one is asked only after a warning."""
    if not change:
        print(f"No change: the pool {change.before.name} already matches.")
        return False
    warnings = _show(change)
    if args.dry_run:
        print(f"Dry run, nothing changed. It would be: {summarize(change)}.")
        return False
    if warnings or question:
        confirm(args, question or "Apply it?")
    commit(client, change)
    print(f"Applied: {summarize(change)}.")
    if warnings and args.command != "undo":
        print(f"`walras undo --pool {change.before.name}` takes it back.")
    _mention_nodes(change)
    _run_first_epoch(client, change)
    return True


def hold_deletion(change: Change, args: argparse.Namespace, cause: str) -> None:
    """A misspelt name or a cut-off file looks just like a wish to delete, which loses what was learned."""
    _show(change)
    doomed = {"tenant": change.delete, "department": change.delete_departments}
    parts = (
        f"{counted(len(names), kind)} of the pool ({listed(names)})"
        for kind, names in doomed.items()
        if names
    )
    choice = (
        f"{cause} {' and '.join(parts)}: "
        "pass --prune to delete, which erases all that was learned, or --keep to apply only the rest"
    )
    if not args.dry_run:
        raise InputError(f"nothing was changed. {choice}")
    print(f"Dry run, nothing changed. {choice}.")


def mention(what: str, names: Sequence[str]) -> None:
    if names:
        print(f"{what}: {listed(names)}.")


def _show(change: Change) -> list[str]:
    print("\n".join(describe(change)), flush=True)
    for warning in (warnings := list(hazards(change))):
        print(f"Warning: {warning}.", file=sys.stderr)
    return warnings


def _mention_nodes(change: Change) -> None:
    before, after = change.before.resources, (change.after.pool or {}).get("resources", {})
    followed = sorted(change.before.available.keys() & before.keys() & after.keys())
    mention(
        "These follow the nodes, so their `capacity` counts only after `walras sync --no-follow-nodes`",
        [name for name in followed if before[name]["capacity"] != after[name]["capacity"]],
    )


def _run_first_epoch(client: Client, change: Change) -> None:
    """Otherwise `status`, `sync` and `explain` would have nothing to show until the timer's first beat."""
    name, pool = change.before.name, change.after.pool or change.before.pool or {}
    if not (change.after.tenants and pool["epoch_seconds"]) or change.before.tenants:
        return
    try:
        print(f"Epoch {client.run_epoch(name)['epoch']} has run.")
    except ClientError as error:
        print(f"Warning: the first epoch is left to the timer: {error}", file=sys.stderr)
