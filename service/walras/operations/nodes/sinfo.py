"""Nodes from `sinfo -N`, which lists a node once for each of its partitions, and its memory in MiB."""

import re
from collections import defaultdict
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from walras.errors import InputError
from walras.operations.nodes.inventory import ANY_GPU, Node

COMMAND = ("sinfo", "--all", "-N", "-o", "%N|%c|%m|%G|%T")

_ADVICE = "save `sinfo --all -N -o '%N|%c|%m|%G|%T'`"
_NAMES = ("nodelist", "hostnames")
_COLUMNS = (*_NAMES, "cpus", "cpus(a/i/o/t)", "memory", "gres", "state")
_LINES_ABOVE_HEADER = 50
# A trailing "*" says that the node does not respond.
_OUT_OF_SERVICE = re.compile(r"down|drain|drng|fail|futr|future|inval|unk|err|\*$")
_GPUS = re.compile(r"gpu(?::([\w.-]+?))??(?::no_consume)?:([0-9]{1,9})")


class _Header(NamedTuple):
    line: int
    columns: list[str]
    separator: str | None  # None stands for spaces


def is_sinfo(text: str) -> bool:
    return _header(text) is not None


def sinfo_nodes(text: str, path: str) -> list[Node]:
    header = _header(text)
    if header is None or not any(column.startswith("cpus") for column in header.columns):
        raise InputError(f"{path} has no CPUS column, so it does not say what the nodes have: {_ADVICE}")
    nodes: dict[str, Node] = {}
    for number, line in enumerate(text.split("\n")[header.line :], start=header.line + 1):
        cells = _cells(line, header.separator, len(header.columns))
        if not any(cells) or cells[0].startswith("#") or cells == header.columns:
            continue
        try:
            node = _node(header.columns, cells)
            if nodes.setdefault(node.name, node).amounts != node.amounts:
                raise InputError(f"the node {node.name} is listed above with other amounts")
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not nodes:
        raise InputError(f"{path} lists no node")
    return list(nodes.values())


def _header(text: str) -> _Header | None:
    for number, line in enumerate(
        islice(text.split("\n", _LINES_ABOVE_HEADER), _LINES_ABOVE_HEADER), start=1
    ):
        separator = next((each for each in "|;,\t" if each in line), None)
        columns = _cells(line, separator)
        # A table of somebody's own may have such a column too, but then it says the unit of its memory.
        has_unit = any(column.startswith("memory") and column != "memory" for column in columns)
        if set(columns) & set(_NAMES) and len(set(columns) & set(_COLUMNS)) > 1 and not has_unit:
            return _Header(number, columns, separator)
    return None


def _cells(line: str, separator: str | None, count: int = 0) -> list[str]:
    """The last cell takes the rest, since REASON has spaces and GRES has commas."""
    return [cell.strip(' \t"') for cell in line.lower().split(separator, count - 1)]


def _node(columns: list[str], cells: list[str]) -> Node:
    if len(cells) < len(columns):
        raise InputError(f"a value is missing, or two ran together: {_ADVICE}")
    row = dict(zip(columns, cells, strict=True))
    name = row.get("nodelist") or row.get("hostnames", "")
    if "[" in name or "," in name or row.get("nodes", "1") != "1":
        raise InputError(f"{name[:70]} stands for several nodes: {_ADVICE}")
    cpus = row["cpus"] if "cpus" in row else row.get("cpus(a/i/o/t)", "").rpartition("/")[2]
    amounts = {"cpu": _count("CPUS", cpus)}
    if "memory" in row:
        amounts["memory"] = _count("MEMORY", row["memory"]) * 2**20
    gpus = _gpus(row.get("gres", ""))
    if "gres" in row:
        amounts[ANY_GPU] = sum(gpus.values(), Fraction())
    models = {model: devices for model, devices in gpus.items() if model}
    return Node(name, amounts, models, schedulable=not _OUT_OF_SERVICE.search(row.get("state", "")))


def _count(column: str, cell: str) -> Fraction:
    if not re.fullmatch("[0-9]{1,12}", cell):
        raise InputError(f"{column} is {cell[:70]!r}, which is not a whole number: {_ADVICE}")
    return Fraction(cell)


def _gpus(gres: str) -> dict[str, Fraction]:
    """By model, or by "", from "gpu:v100:4(s:0,1),shard:8"."""
    gpus: dict[str, Fraction] = defaultdict(Fraction)
    for entry in re.sub(r"\([^)]*\)", "", gres).split(","):
        if match := _GPUS.fullmatch(entry.strip()):
            gpus[match[1] or ""] += int(match[2])
        elif entry.strip().partition(":")[0] == "gpu":
            raise InputError(f"GRES {gres[:70]!r} has no count, or was cut short: {_ADVICE}")
    return gpus
