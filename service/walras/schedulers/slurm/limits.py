"""GrpTRES on accounts that already exist."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from walras.schedulers.errors import Absent, Refused, Unreachable
from walras.schedulers.exports import grptres
from walras.schedulers.exports.grptres import SlurmLayout
from walras.schedulers.exports.layout import Inexpressible, Json, Limits
from walras.schedulers.interface import Backlog, Finding, Present, Scheduler, Usage
from walras.schedulers.running import Journal
from walras.schedulers.slurm.associations import read_accounts
from walras.schedulers.slurm.commands import Controller, configuration, run
from walras.schedulers.slurm.demand import backlog_of
from walras.schedulers.slurm.ledger import Entry, Ledger, default_path
from walras.schedulers.slurm.overrides import overrides, undelivered
from walras.schedulers.slurm.quotas import limits_now
from walras.schedulers.slurm.reclaiming import reclaims
from walras.schedulers.slurm.survey import Survey, take_survey

_NO_LIMIT = -1
_TEBIBYTE, _HALF_GIBIBYTE = 2**20, 512  # In MiB.
# A job may lack something that is not seen here, such as a feature, and must not cost others for ever.
_RECLAIMS_FOR_ONE_JOB = 2


class AccountLimits(Scheduler[SlurmLayout]):
    """`layout` starts a pass, and reads what the rest of the pass needs."""

    name = "slurm"
    noun = "account"
    unset = None

    def __init__(self, journal: Journal, state: Path | None, dry_run: bool, reclaim: bool = False) -> None:
        self._journal = journal
        self._state = state
        self._dry_run = dry_run
        self._reclaim = reclaim
        self._reclaimed_for: Counter[str] = Counter()

    def layout(self, pool: Json, tenants: Iterable[Json], departments: Iterable[Json] = ()) -> SlurmLayout:
        layout = grptres.layout(pool, tenants, departments)
        self._open(pool)
        self._check_nesting(layout)
        if unknown := sorted(layout.capacity.keys() - self._accounts.tracked):
            raise Refused(
                f"Slurm does not track {', '.join(unknown)}: add that to AccountingStorageTRES "
                "in slurm.conf, and restart slurmctld"
            )
        self._surveyed: Survey | Refused | Unreachable | None = None
        return layout

    def backlog(self, layout: SlurmLayout) -> Backlog:
        return backlog_of(layout, self._survey(layout).work, self._accounts.limits)

    def usage(self, layout: SlurmLayout) -> Usage:
        return {
            name: {key: count * layout.unit_of(key).size for key, count in work.held.items()}
            for name, work in self._survey(layout).work.items()
        }

    def quotas(self, layout: SlurmLayout) -> dict[str, Limits]:
        try:
            return limits_now(layout, self._accounts, self._survey(layout))
        except (Refused, Unreachable):
            return layout.quotas()

    def read(self, layout: SlurmLayout) -> dict[str, Present]:
        entries = {name: entry for name, entry in self._ledger.accounts.items() if entry.written}
        present = {
            name: Present(self._stored(name)) for name in self._accounts.limits.keys() & layout.tenants
        }
        return present | {
            name: Present(self._stored(name), frozenset(entry.written), stamp=entry.stamp)
            for name, entry in entries.items()
        }

    def write(self, layout: SlurmLayout, name: str, limits: Limits, retire: bool = False) -> None:
        if name not in self._accounts.limits:
            self._record(name, Entry())
            raise Absent(f"there is no such account: {self._advice(layout, name)}")
        before, stored = self._ledger.accounts.get(name, Entry()), self._stored(name)
        found = {key: stored.get(key, _NO_LIMIT) for key in limits.keys() - before.written} | before.found
        # Setting merges, so a limit that the pool no longer has must be put back by name.
        released = {key: found.get(key, _NO_LIMIT) for key in sorted(before.written.keys() - limits.keys())}
        # First, so that a crash cannot leave a limit unknown.
        self._record(name, Entry(limits | before.written, found, before.stamp))
        self._set(name, limits | released)
        kept = {key: count for key, count in found.items() if key not in released}
        self._record(name, Entry({} if retire else limits, kept, layout.stamp))

    def settle(self, layout: SlurmLayout) -> None:
        if not (self._reclaim and isinstance(survey := self._surveyed, Survey)):
            return
        self._reclaimed_for &= Counter({job.id: _RECLAIMS_FOR_ONE_JOB for job in survey.jobs if job.waits})
        reserved = {name: layout.reserved(name) for name in layout.rows}
        for job, victims in reclaims(survey, layout.amounts(), layout.fences, reserved):
            if self._reclaimed_for[job.id] < _RECLAIMS_FOR_ONE_JOB:
                self._reclaimed_for[job.id] += 1
                for victim in victims:
                    self._requeue(
                        victim.id, f"job {victim.id} of {victim.account}", f"job {job.id} of {job.account}"
                    )

    def findings(self, layout: SlurmLayout, quotas: dict[str, Limits]) -> Iterator[Finding]:
        if layout.pool.get("observe"):
            for name in sorted(layout.tenants.keys() - self._accounts.limits.keys()):
                yield Finding("no_account", f"there is no account {name}", self._advice(layout, name), name)
        stored = {
            name: {key: count for key, count in self._stored(name).items() if key in entry.written}
            for name, entry in self._ledger.accounts.items()
            if name in quotas
        }
        try:
            survey = self._survey(layout)
            settings = configuration(self._cluster) if self._controller.cluster else self._local_settings
            enforced = set(settings["AccountingStorageEnforce"].split(","))
            yield from overrides(layout, self._accounts, survey, enforced)
            yield from undelivered(self._controller, stored)
        except (Refused, Unreachable) as error:
            yield Finding("not_checked", "what overrides the limits could not be checked", str(error))

    def restore(self, pool: Json) -> Iterator[str]:
        self._open(pool)
        if not self._ledger.path.exists():
            self._journal.warning(
                f"there is no {self._ledger.path}: if `sync` ran elsewhere, pass its --state"
            )
        for name, entry in sorted(self._ledger.accounts.items()):
            if name in self._accounts.limits:
                found = dict.fromkeys(entry.written, _NO_LIMIT) | entry.found
                try:
                    self._set(name, found)
                except Refused as error:
                    self._journal.failure(f"account {name}: {error}")
                    continue
                if entry.written.keys() - entry.found.keys():
                    self._journal.warning(
                        f"account {name}: an earlier release kept no note of its old limits"
                    )
                yield f"account {name}: " + ", ".join(_describe(*item) for item in sorted(found.items()))
            self._record(name, Entry())

    def _open(self, pool: Json) -> None:
        self._local_settings = configuration()
        local = self._local_settings["ClusterName"]
        self._cluster = pool.get("slurm_cluster") or local
        self._controller = Controller(None if self._cluster == local else self._cluster)
        self._accounts = read_accounts(self._cluster)
        if not self._accounts.limits:
            raise Refused(f"Slurm's accounting database has no cluster {self._cluster!r}")
        path = self._state or default_path(self._cluster, pool["name"])
        self._ledger = Ledger(path, self._cluster, pool["name"])

    def _survey(self, layout: SlurmLayout) -> Survey:
        """Taken once in a pass, even if it fails: a controller that is away is slow to say so."""
        if self._surveyed is None:
            try:
                self._surveyed = take_survey(layout, self._accounts, self._controller)
            except (Refused, Unreachable) as error:
                self._surveyed = error
        if isinstance(self._surveyed, Exception):
            raise self._surveyed
        return self._surveyed

    def _stored(self, name: str) -> Limits:
        shown = self._accounts.limits.get(name, {})
        written = self._ledger.accounts.get(name, Entry()).written
        # From 1T up, sacctmgr drops a half gigabyte: 1536.5G reads back as 1.50T.
        if shown.get("mem", 0) >= _TEBIBYTE and written.get("mem") == shown["mem"] + _HALF_GIBIBYTE:
            return shown | {"mem": written["mem"]}
        return shown

    def _set(self, name: str, limits: Limits) -> None:
        if not self._dry_run:
            run(*grptres.command(name, self._cluster, limits))
            merged = self._accounts.limits[name] | limits
            self._accounts.limits[name] = {key: count for key, count in merged.items() if count != _NO_LIMIT}

    def _record(self, name: str, entry: Entry) -> None:
        if not self._dry_run:
            self._ledger.record(name, entry)

    def _requeue(self, job: str, borrower: str, owner: str) -> None:
        try:
            if not self._dry_run:
                self._controller.requeue(job)
        except Refused as error:
            self._journal.warning(f"{borrower} was not requeued: {error}")
        else:
            self._journal.event(f"{borrower} is requeued, to make room for {owner}")

    def _advice(self, layout: SlurmLayout, name: str) -> str:
        """A tenant's name cannot hold the "_" or "." that an account's can."""
        others = sorted(self._accounts.limits.keys() - layout.tenants.keys())
        for account in others:
            if re.sub("[-_. ]+", "-", account).strip("-") == name:
                return f"give its tenant `slurm_account: {account}`"
        return f"run `sacctmgr add account {name} cluster={self._cluster}`"

    def _check_nesting(self, layout: SlurmLayout) -> None:
        names = set(layout.names.values())
        for name in sorted(names):
            if above := names.intersection(self._accounts.lineage(name)) - {name}:
                raise Inexpressible(
                    f"account {name} is under {min(above)}, whose limit would count both tenants' jobs: "
                    "move it, or map one tenant to another `slurm_account`"
                )


def _describe(key: str, count: int) -> str:
    return f"{key} {'unlimited' if count == _NO_LIMIT else grptres.unit_of(key).format(count)}"
