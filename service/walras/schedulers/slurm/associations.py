"""What Slurm's accounting database holds for one cluster: the account tree, its limits, and the QOS."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.commands import parse_tres, rows, run


@dataclass(frozen=True, eq=False)
class Qos:
    name: str
    limits: Limits  # GrpTRES.
    denies: bool  # It refuses a job that is larger than a limit, which would otherwise wait.


@dataclass(frozen=True)
class Accounts:
    tracked: set[str]  # The TRES that can be limited.
    qos: list[Qos]
    limits: dict[str, Limits] = field(default_factory=dict)  # GrpTRES.
    parents: dict[str, str] = field(default_factory=dict)
    user_limits: dict[tuple[str, str], Limits] = field(default_factory=dict)  # By account and user.
    qos_given: dict[str, set[str]] = field(default_factory=dict)  # To each account, or to its users.

    def lineage(self, account: str) -> Iterator[str]:
        """The account, then those above it, whose limits also count its jobs."""
        while account:
            yield account
            account = self.parents.get(account, "")


def read_accounts(cluster: str) -> Accounts:
    # Each call is mostly a wait for slurmdbd.
    with ThreadPoolExecutor() as threads:
        tres = threads.submit(_show, ["tres"], ["Type", "Name"])
        qos = threads.submit(_show, ["qos"], ["Name", "GrpTRES", "Flags"])
        columns = ["Account", "User", "ParentName", "GrpTRES", "QOS", "Partition"]
        associations = _show(["assoc", "where", f"cluster={cluster}"], columns)
    accounts = Accounts(
        {f"{kind}/{name}".rstrip("/").lower() for kind, name in tres.result()},
        [Qos(name, parse_tres(limits), "DenyOnLimit" in flags) for name, limits, flags in qos.result()],
    )
    for account, user, parent, limits, given, partition in associations:
        accounts.qos_given.setdefault(account, set()).update(given.split(","))
        if not user:
            accounts.limits[account], accounts.parents[account] = parse_tres(limits), parent
        elif not partition:
            accounts.user_limits[account, user] = parse_tres(limits)
    return accounts


def _show(words: list[str], columns: list[str]) -> list[list[str]]:
    return rows(run("sacctmgr", "-nP", "show", *words, f"format={','.join(columns)}"), len(columns))
