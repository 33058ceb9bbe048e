"""GrpTRES on accounts that already exist."""

from collections.abc import Iterable
from pathlib import Path

from walras.schedulers.errors import Absent, Refused
from walras.schedulers.exports import grptres as export
from walras.schedulers.exports.layout import Inexpressible, Json, Layout, Limits
from walras.schedulers.interface import Backlog, Present, Request, Scheduler, Usage
from walras.schedulers.running import Journal
from walras.schedulers.slurm.accounts import read_accounts
from walras.schedulers.slurm.commands import configuration, rows, run
from walras.schedulers.slurm.jobs import account_demands, read_queue
from walras.schedulers.slurm.ledger import Ledger, default_path

_CLEAR = -1
_TEBIBYTE, _HALF_GIBIBYTE = 2**20, 512  # In MiB.
_ENFORCING = {"limits", "safe", "all"}


class AccountLimits(Scheduler[Layout]):
    """`layout` starts a pass, and reads what the rest of the pass needs."""

    name = "slurm"
    noun = "account"
    unset = None

    def __init__(self, journal: Journal, state: Path | None, dry_run: bool) -> None:
        self._journal = journal
        self._state = state
        self._dry_run = dry_run

    def layout(self, pool: Json, tenants: Iterable[Json]) -> Layout:
        layout = export.layout(pool, tenants)
        local = configuration()
        self._cluster = pool.get("slurm_cluster") or local["ClusterName"]
        self._is_local = self._cluster == local["ClusterName"]
        if self._is_local and _ENFORCING.isdisjoint(local["AccountingStorageEnforce"].split(",")):
            self._journal.warning("no limit binds until slurm.conf has AccountingStorageEnforce=limits")
        self._accounts = read_accounts(self._cluster)
        if not self._accounts.limits:
            raise Refused(f"Slurm's accounting database has no cluster {self._cluster!r}")
        self._check_nesting(layout)
        _check_registered(layout)
        path = self._state or default_path(self._cluster, pool["name"])
        self._ledger = Ledger(path, self._cluster, pool["name"])
        return layout

    def read(self, layout: Layout) -> dict[str, Present]:
        shown, written = self._accounts.limits, self._ledger.accounts
        names = (shown.keys() & layout.names.values()) | written.keys()
        return {name: _present(shown.get(name, {}), written.get(name, {})) for name in names}

    def write(self, layout: Layout, name: str, limits: Limits, retire: bool = False) -> None:
        if name not in self._accounts.limits:
            self._record(name, {})
            raise Absent(
                f"there is no such account: run `sacctmgr add account {name} cluster={self._cluster}`"
            )
        # Setting merges, so a limit that the pool no longer has must be cleared by name.
        before = self._ledger.accounts.get(name, {})
        cleared = dict.fromkeys(sorted(before.keys() - limits.keys()), _CLEAR)
        self._record(name, limits | before)  # First, so that a crash cannot leave a limit unknown.
        if not self._dry_run:
            run(*export.command(name, self._cluster, limits | cleared))
        self._record(name, {} if retire else limits)

    def backlog(self, layout: Layout) -> Backlog:
        sums = account_demands(layout, self._accounts, read_queue(None if self._is_local else self._cluster))
        return Backlog({name: [Request((key,), each[key]) for key in each] for name, each in sums.items()})

    def usage(self, layout: Layout) -> Usage:
        return {name: dict.fromkeys(layout.keys.values()) for name in layout.tenants}

    def restore(self, pool: Json) -> Iterable[str]:
        raise Refused("the state file holds no record of the limits that were found")

    def _record(self, name: str, limits: Limits) -> None:
        if not self._dry_run:
            self._ledger.record(name, limits)

    def _check_nesting(self, layout: Layout) -> None:
        names = set(layout.names.values())
        for name in sorted(names):
            if above := names.intersection(self._accounts.lineage(name)) - {name}:
                raise Inexpressible(
                    f"account {name} is under {min(above)}, whose limit would count both tenants' jobs: "
                    "move it, or map one tenant to another `slurm_account`"
                )


def _present(shown: Limits, written: Limits) -> Present:
    # From 1T up, sacctmgr drops a half gigabyte: 1536.5G reads back as 1.50T.
    if shown.get("mem", 0) >= _TEBIBYTE and written.get("mem") == shown["mem"] + _HALF_GIBIBYTE:
        shown = shown | {"mem": written["mem"]}
    return Present(shown, frozenset(written))


def _check_registered(layout: Layout) -> None:
    listed = rows(run("sacctmgr", "-nP", "show", "tres", "format=Type,Name"), 2)
    known = {f"{kind}/{name}".rstrip("/").lower() for kind, name in listed}
    if unknown := sorted({*layout.keys.values(), *layout.totals} - known):
        raise Refused(
            f"Slurm does not track {', '.join(unknown)}: add that to AccountingStorageTRES in slurm.conf, "
            "and restart slurmctld"
        )
