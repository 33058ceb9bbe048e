"""What Slurm's accounting database holds for one cluster: the account tree, its limits, and the QOS."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.commands import parse_tres, rows, run


@dataclass(frozen=True)
class Accounts:
    limits: dict[str, Limits]  # GrpTRES.
    parents: dict[str, str]
    user_limits: dict[tuple[str, str], Limits]  # By account and user.
    qos: dict[str, set[str]]  # Those given to the users of each account, or to the account itself.

    def lineage(self, account: str) -> Iterator[str]:
        """The account, then those above it, whose limits also count its jobs."""
        while account:
            yield account
            account = self.parents.get(account, "")


@dataclass(frozen=True, eq=False)
class Qos:
    name: str
    limits: Limits  # GrpTRES.
    denies: bool  # It refuses a job that is larger than a limit, which would otherwise wait.


def read_accounts(cluster: str) -> Accounts:
    columns = "format=Account,User,ParentName,GrpTRES,QOS,Partition"
    # GrpTRES is never inherited, and a QOS is: without WOPLimits each row shows both as they apply.
    table = rows(run("sacctmgr", "-nP", "show", "assoc", "where", f"cluster={cluster}", columns), 6)
    accounts = Accounts({}, {}, {}, defaultdict(set))
    for account, user, parent, tres, qos, partition in table:
        accounts.qos[account].update(filter(None, qos.split(",")))
        if not user:
            accounts.limits[account], accounts.parents[account] = parse_tres(tres), parent
        elif not partition:
            accounts.user_limits[account, user] = parse_tres(tres)
    return accounts


def read_qos() -> list[Qos]:
    table = rows(run("sacctmgr", "-nP", "show", "qos", "format=Name,GrpTRES,Flags"), 3)
    return [Qos(name, parse_tres(tres), "DenyOnLimit" in flags.split(",")) for name, tres, flags in table]


def tracked_tres() -> set[str]:
    table = rows(run("sacctmgr", "-nP", "show", "tres", "format=Type,Name"), 2)
    return {f"{kind}/{name}".rstrip("/").lower() for kind, name in table}
