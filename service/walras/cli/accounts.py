"""`walras accounts`: resource-hours of quota, held, lent and borrowed, for a period."""

import argparse
import re
import sys
from calendar import monthrange
from collections.abc import Iterator

from walras.cli.connection import add_name_option, add_pool_options, connect
from walras.cli.output import as_data
from walras.client.calls import transport_of
from walras.client.transport import decode, pool_path
from walras.client.types import Json
from walras.errors import InputError
from walras.formats.display import aligned, is_memory
from walras.operations.api_reads import identity

_FIGURES = {"entitled": "QUOTA", "held": "HELD", "lent": "LENT", "borrowed": "BORROWED"}
_GIB = 2**30


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Days are in UTC. A tenant's or a department's token is enough for its own accounts."
    parser.add_argument("--month", metavar="YYYY-MM", help="a whole month (default: this one, so far)")
    parser.add_argument("--from", dest="first", metavar="YYYY-MM-DD", help="the first day")
    parser.add_argument("--to", dest="last", metavar="YYYY-MM-DD", help="the last day (default: today)")
    add_name_option(parser, "tenant", required=False)
    parser.add_argument("--department", help="only this department, and all that was under it")
    parser.add_argument(
        "-o", "--output", choices=["json", "yaml", "csv"], help="print data, with exact figures in base units"
    )
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    query = _period(args) | ({"format": "csv"} if args.output == "csv" else {})
    with connect(args) as client:
        part = _part(vars(args)) or _part(identity(client))
        path = pool_path(args.pool, *part, "accounts")
        answer = transport_of(client).send("GET", path, params=query, patience=120)
    if args.output == "csv":
        sys.stdout.write(answer.text)
    else:
        print(as_data(args.output, decode(answer)) if args.output else _text(args.pool, decode(answer)))


def _part(names: Json) -> list[str]:
    """The path to the department or else the tenant that is named, if any."""
    return next(([f"{kind}s", names[kind]] for kind in ("department", "tenant") if names.get(kind)), [])


def _period(args: argparse.Namespace) -> dict[str, str]:
    if args.month is None:
        return {name: day for name, day in (("from", args.first), ("to", args.last)) if day is not None}
    if args.first or args.last:
        raise InputError("give either --month, or --from and --to")
    if not re.fullmatch("[1-9][0-9]{3}-(0[1-9]|1[0-2])", args.month):
        raise InputError(f"--month {args.month!r}: write a month such as 2026-11")
    days = monthrange(*map(int, args.month.split("-")))[1]
    return {"from": f"{args.month}-01", "to": f"{args.month}-{days}"}


def _text(pool: str, statement: Json) -> str:
    period = f"from {statement['from']} to {statement['to']} (UTC)"
    if not statement["tenants"] and not statement["departments"]:
        return f"The accounts of {pool} have nothing {period}."
    began, ended = (statement[key][:16].replace("T", " ") for key in ("counted_from", "counted_until"))
    parts = [f"Resource-hours in {pool} {period}, counted from {began} until {ended}"]
    if statement["departments"]:
        parts.append(_table(statement["departments"], ["DEPARTMENT"]))
    if statement["tenants"]:
        has_departments = any(line["path"] for line in statement["tenants"])
        parts.append(
            _table(statement["tenants"], ["TENANT", "DEPARTMENT"] if has_departments else ["TENANT"])
        )
    return "\n\n".join(parts)


def _table(lines: list[Json], labels: list[str]) -> str:
    rows = [[*labels, "RESOURCE", *_FIGURES.values()]]
    for line in lines:
        names = [line["tenant"]] if "tenant" in line else []
        names.append("/".join(line["path"]) or "-")
        names[0] += " (deleted)" if line["deleted"] else ""
        rows += [names[: len(labels)] + cells for cells in _figures(line)]
    return aligned(rows, range(len(labels) + 1, len(rows[0])))


def _figures(line: Json) -> Iterator[list[str]]:
    for resource, hours in line["hours"].items():
        label, unit = (f"{resource} (Gi)", _GIB) if is_memory(resource) else (resource, 1)
        yield [label, *(_number(hours[figure] / unit) for figure in _FIGURES)]


def _number(hours: float) -> str:
    """A pool that has run for minutes must not read as all zeros."""
    return f"{hours:,.1f}" if hours >= 1 else f"{hours:.2g}" if hours >= 1e-4 else "0"
