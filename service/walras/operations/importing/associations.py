"""Slurm's associations, from `sacctmgr dump` or from `sacctmgr show assoc -P`."""

import re
from dataclasses import dataclass

from walras.errors import InputError
from walras.formats.tables import has_header, loose, parse_table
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
_UNDERLINE = re.compile(r"^-+ -+", re.MULTILINE)


@dataclass(frozen=True)
class Association:
    cluster: str
    account: str
    user: str
    parent: str  # empty where the listing does not say
    limits: dict[str, int]  # GrpTRES, with memory in MiB
    other_limits: list[str]


def is_associations(text: str) -> bool:
    return bool(_DUMP_LINE.search(text)) or has_header(text, "grptres", "parentname", "def_qos")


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
    """Without -P, sacctmgr cuts its values short."""
    if _UNDERLINE.search(text) or not has_header(text, "grptres"):
        raise InputError(f"{path} has no whole GrpTRES column: {_ADVICE}")
    table = parse_table(text, path, "grptres")
    columns = (
        table.find("cluster"),
        table.require("account"),
        table.find("user"),
        table.find("parentname", "parname"),
    )
    associations = []
    for row in table.rows:
        cluster, account, user, parent = (row.cells[column].lower() if column else "" for column in columns)
        associations.append(
            _association(cluster, account, user, parent, row.cells, f"{path}, line {row.line}")
        )
    return associations


def _association(
    cluster: str, account: str, user: str, parent: str, options: dict[str, str], where: str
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
    others = [
        key.lower() for key, value in options.items() if value and re.match("grp(?!tres$)|max", loose(key))
    ]
    return Association(cluster, account, user, parent, limits, others)
