"""How much running and pending jobs ask of each account."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction

from walras.schedulers.exports.layout import Layout, Limits
from walras.schedulers.slurm.accounts import Accounts
from walras.schedulers.slurm.commands import parse_tres, rows, run

Demands = dict[str, dict[str, Fraction | None]]

# Pending for a cause that no quota would end. A job behind a dependency does count: it is next.
_NOT_READY = {"JobHeldUser", "JobHeldAdmin", "BeginTime", "DependencyNeverSatisfied", "JobArrayTaskLimit"}

# The reason that Slurm gives for a job held by an account's limit, by the start of the limit's name.
_HELD_BY = {
    "cpu": "AssocGrpCpuLimit",
    "mem": "AssocGrpMemLimit",
    "node": "AssocGrpNodeLimit",
    "billing": "AssocGrpBilling",
    "gres": "AssocGrpGRES",
    "license": "AssocGrpLicense",
}


def read_queue(cluster: str | None) -> list[list[str]]:
    """Account, state, TRES and reason of each job and array task. `cluster` is None for the local one."""
    columns = "--Format=Account:|,State:|,tres-alloc:|,Reason:|"  # Last, because a reason is free text.
    where = [f"--clusters={cluster}"] if cluster else []
    return rows(run("squeue", "--noheader", "--all", "--array", "--noconvert", columns, *where), 4)


def account_demands(layout: Layout, accounts: Accounts, queue: list[list[str]]) -> Demands:
    tenants = set(layout.names.values())
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    held: dict[str, set[str]] = defaultdict(set)
    for account, state, tres, reason in queue:
        owner = next((each for each in accounts.lineage(account) if each in tenants), None)
        if owner and not (state == "PENDING" and reason in _NOT_READY):
            asked = dict(_asked(layout, parse_tres(tres), pending=state == "PENDING"))
            totals[owner].update(asked)
            held[owner].update(key for key in asked if reason == _HELD_BY[key.partition("/")[0]])
    demands: Demands = {}
    for owner, counts in totals.items():
        demands[owner] = {key: count * layout.unit_of(key).size for key, count in counts.items()}
        demands[owner] |= dict.fromkeys(_understated(counts, held[owner], accounts.limits[owner]))
    return demands


def _asked(layout: Layout, tres: Limits, pending: bool) -> Iterator[tuple[str, int]]:
    """A pending job that names no GPU type counts towards each."""
    typed = {key.partition(":")[0] for key in tres if ":" in key}
    for key in layout.keys.values():
        untyped = key.partition(":")[0]
        if count := tres.get(key) or (tres.get(untyped) if pending and untyped not in typed else 0):
            yield key, count


def _understated(counts: Counter[str], held: set[str], limits: Limits) -> set[str]:
    """A pending job shows less than it will take (--cpus-per-gpu, --exclusive, whole cores).

    Where a limit holds a job although it covers all that was counted, the count would starve that job.
    """
    explained = {key.partition("/")[0] for key in held if counts[key] > limits.get(key, counts[key])}
    return {key for key in held if key.partition("/")[0] not in explained}
