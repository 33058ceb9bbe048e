"""The account tree of one cluster, with each account's GrpTRES."""

from collections.abc import Iterator
from dataclasses import dataclass

from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.commands import parse_tres, rows, run


@dataclass(frozen=True)
class Accounts:
    limits: dict[str, Limits]
    parents: dict[str, str]

    def lineage(self, account: str) -> Iterator[str]:
        """The account, then those above it, whose limits also count its jobs."""
        while account:
            yield account
            account = self.parents.get(account, "")


def read_accounts(cluster: str) -> Accounts:
    columns = "format=Account,User,ParentName,GrpTRES"
    # WOPLimits: show what is set on each account itself, not what it inherits.
    output = run("sacctmgr", "-nP", "show", "assoc", "WOPLimits", "where", f"cluster={cluster}", columns)
    own = [row for row in rows(output, 4) if not row[1]]
    return Accounts({row[0]: parse_tres(row[3]) for row in own}, {row[0]: row[2] for row in own})
