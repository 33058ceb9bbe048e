"""Slurm's associations, from `sacctmgr dump` or from `sacctmgr show assoc -P`."""

import re
from dataclasses import dataclass

from walras.errors import InputError
from walras.formats.tables import loose
from walras.operations.fields import SLURM_ACCOUNT
from walras.schedulers.slurm.commands import parse_tres

COMMAND = (
    "sacctmgr",
    "-P",
    "show",
    "assoc",
    "format=Cluster,Account,User,ParentName,Share,GrpTRES,GrpJobs,MaxTRES",
)

_ADVICE = "save `sacctmgr -P show assoc format=Cluster,Account,User,ParentName,GrpTRES`"
_DUMP_LINE = re.compile(
    r"""^[ \t]*(?:sacctmgr: )?(Cluster|Parent|Account|User|QOS) +- +(?:'([^']*)'|"([^"]*)"|([^:\s]+))(.*)""",
    re.MULTILINE | re.IGNORECASE,
)
# A colon parts the options, but not within quotes, nor between a GRES and its type.
_DUMP_OPTION = re.compile(r""":(\w+)[+-]?=((?:'[^']*'|"[^"]*"|gres/[\w.-]+:[\w.-]+=|[^:])*)""", re.IGNORECASE)
_HEADER = re.compile(
    r"^(?=.*\baccount\b)(?=.*\b(?:grptres|cluster|share)\b)[\w|\"\t ]+$", re.I | re.MULTILINE
)


@dataclass(frozen=True)
class Association:
    cluster: str
    account: str
    user: str
    parent: str | None  # None where the listing does not say
    limits: dict[str, int]  # GrpTRES, with memory in MiB
    other_limits: list[str]


def is_associations(text: str) -> bool:
    return bool(_DUMP_LINE.search(text) or _HEADER.search(text))


def parse_associations(text: str, path: str) -> list[Association]:
    return _from_dump(text, path) if _DUMP_LINE.search(text) else _from_listing(text, path)


def _from_dump(text: str, path: str) -> list[Association]:
    associations, cluster, parent = [], "", "root"
    for number, line in enumerate(text.split("\n"), start=1):
        if (match := _DUMP_LINE.match(line)) is None:
            if re.search("grptres=", line, re.IGNORECASE) and not line.lstrip().startswith("#"):
                raise InputError(
                    f"{path}, line {number}: expected a line such as Account - 'name':GrpTRES=cpu=4"
                )
            continue
        kind, name = match[1].lower(), "".join(filter(None, match.group(2, 3, 4))).lower()
        options = {key: value.strip("'\" \t") for key, value in _DUMP_OPTION.findall(match[5])}
        if kind == "cluster":
            cluster = name
        elif kind == "parent":
            parent = name
        elif kind != "qos":
            account, user = (name, "") if kind == "account" else (parent, name)
            associations.append(
                _association(cluster, account, user, parent, options, f"{path}, line {number}")
            )
    return associations


def _from_listing(text: str, path: str) -> list[Association]:
    lines = text.split("\n")
    start = next((at for at, line in enumerate(lines) if _HEADER.match(line)), 0)
    columns = _cells(lines[start])
    if not {"account", "grptres"} <= set(map(loose, columns)):
        raise InputError(f"{path}, line {start + 1}: expected Account and GrpTRES, parted by '|': {_ADVICE}")
    associations = []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = _cells(line)
        if not any(cells) or cells == columns or cells[0].startswith("#"):
            continue
        if len(cells) != len(columns):
            raise InputError(f"{path}, line {number}: {len(cells)} values, but {len(columns)} columns")
        row = dict(zip(columns, cells, strict=True))
        names = {loose(column): cell.lower() for column, cell in row.items()}
        parent = names.get("parentname", names.get("parname"))
        where = f"{path}, line {number}"
        associations.append(
            _association(
                names.get("cluster", ""), names["account"], names.get("user", ""), parent, row, where
            )
        )
    return associations


def _cells(line: str) -> list[str]:
    return [cell.strip(' \t"') for cell in line.split("|")]


def _association(
    cluster: str, account: str, user: str, parent: str | None, options: dict[str, str], where: str
) -> Association:
    stated = next((value for key, value in options.items() if loose(key) == "grptres"), "")
    limits: dict[str, int] = {}
    for item in filter(None, map(str.strip, stated.split(","))):
        # -1 clears a limit.
        if not (parsed := parse_tres(item[:100])) and not item.endswith("=-1"):
            raise InputError(f"{where}: GrpTRES has {item[:70]!r}, where a count such as cpu=16 is expected")
        limits |= parsed
    if not SLURM_ACCOUNT.fullmatch(account) and limits and not user:
        raise InputError(f"{where}: Walras cannot set the limits of an account named {account[:70]!r}")
    others = [key for key, value in options.items() if value and re.match("grp(?!tres$)|max", loose(key))]
    return Association(cluster, account, user, parent, limits, others)
