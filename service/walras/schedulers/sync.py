"""One pass of `walras sync`: demand and usage go from the scheduler to the pool, and quotas come back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Generic

from walras.client import ApiError, Client
from walras.errors import InputError
from walras.formats.shares import resources_now
from walras.schedulers.backlog import demand_of, describe_demand, usage_of
from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.exports.layout import EpochOutdated, Json, Limits
from walras.schedulers.interface import Finding, L, Present, Scheduler
from walras.schedulers.reconcile import Reconciliation
from walras.schedulers.reporting import Reports, State
from walras.schedulers.rollback import rollback_finding
from walras.schedulers.running import Journal

_COST_OF_MARKET_LENDING = (
    "with `lending: market` each allocation is a hard cap that follows demand, so a job beyond it waits for "
    "a pass and an epoch even in an empty cluster: `lending: scheduler` lets it start at once"
)


@dataclass
class Sync(Generic[L]):
    client: Client
    pool: str
    scheduler: Scheduler[L]
    journal: Journal
    reports: Reports
    dry_run: bool = False
    set_demand: bool = True
    zero_deleted: bool = True
    accept_rollback: bool = False
    set_capacity: Callable[[L], Iterable[Finding]] = lambda _: ()
    _findings: list[Finding] = field(default_factory=list, init=False)
    _has_named_cost: bool = field(default=False, init=False)

    def __call__(self) -> int:
        pool = self.client.pool(self.pool)
        pool["resources"] = resources_now(pool)
        number = pool.get("latest_epoch") or 0
        epoch: Json = self.client.epoch(self.pool, number) if number else {}
        tenants = self.client.tenants(self.pool)
        has_departments = epoch.get("departments") or any("department" in tenant for tenant in tenants)
        departments = self.client.departments(self.pool) if has_departments else []
        self._findings = []
        try:
            layout = self.scheduler.layout(pool, tenants, departments).at(tenants, epoch)
        except (Refused, InputError) as error:
            self.reports.enforcement("held", number, [Finding("cannot_sync", str(error), "")], {})
            raise
        # A queue that cannot be read must not hold up the quotas, though the pass is tried again.
        try:
            self._measure(layout)
        except Unreachable:
            self._conclude(layout, number)
            raise
        self._conclude(layout, number)
        return number

    def _measure(self, layout: L) -> None:
        try:
            for finding in self.set_capacity(layout):
                self._note(finding)
        except ApiError as error:
            message = f"the capacity was not set, which takes the pool's scheduler token: {error}"
            self.journal.failure(message)
            self._findings.append(Finding("no_capacity", message, "", blocking=False))
        try:
            if self.set_demand:
                self._send_demands(layout)
        except (Refused, ApiError) as error:
            message = f"demand was not set (--no-demand does not try): {error}"
            self.journal.failure(message)
            self._findings.append(Finding("no_demand", message, "", blocking=False))
        try:
            held = self.scheduler.usage(layout)
        except Refused as error:
            self.journal.warning(f"usage was not read: {error}")
        else:
            self.reports.usage(
                {tenant: usage_of(layout, held.get(name, {})) for tenant, name in layout.names.items()}
            )

    def _conclude(self, layout: L, number: int) -> None:
        state = self._enforce(layout, number)
        self.reports.enforcement(state, number, self._findings, layout.names)

    def _enforce(self, layout: L, number: int) -> State:
        if not number:
            self._note(
                Finding("no_epoch", f"pool {self.pool} has no epoch yet", "run one, or wait for its timer")
            )
            return "held"
        try:
            quotas = self.scheduler.quotas(layout)
        except EpochOutdated as error:
            self._note(Finding("epoch_outdated", str(error), ""))
            return "held"
        present = self.scheduler.read(layout)
        if layout.pool.get("observe") and not self.dry_run:
            self._observe(layout, quotas, present)
            self.journal.state(f"epoch {number}: pool {self.pool} is observing, so nothing is written")
            return "observing"
        if finding := self._rollback(layout, present):
            self._note(finding)
            return "held"
        changed = self._write(layout, quotas, present)
        complete = not any(finding.blocking for finding in self._findings)
        if self.dry_run:
            self.journal.state(f"epoch {number}: {changed} would change; this was a dry run")
        else:
            self.journal.state(f"epoch {number} is {'' if complete else 'only partly '}enforced")
        return "enforced" if complete else "partial"

    def _rollback(self, layout: L, present: dict[str, Present]) -> Finding | None:
        if self.accept_rollback:
            return None
        written = (
            present
            if self.zero_deleted
            else {name: present[name] for name in present.keys() & layout.tenants}
        )
        return rollback_finding(self.client, layout, written, self.scheduler.noun)

    def _write(self, layout: L, quotas: dict[str, Limits], present: dict[str, Present]) -> int:
        for tenant, name in layout.names.items():
            if name not in quotas:
                self.journal.state(f"tenant {tenant} is new, and gets its quota with the next epoch")
        if self.set_demand and not self.dry_run:
            self._clear_released_demands(layout, present)
        self.scheduler.prepare(layout, quotas)
        work = Reconciliation(self.scheduler, layout, present, self.journal, self._say, self._note)
        work.run(quotas, self.zero_deleted)
        self.scheduler.settle(layout)
        for finding in self.scheduler.findings(layout, quotas):
            self._note(finding)
        return len(work.changed)

    def _observe(self, layout: L, quotas: dict[str, Limits], present: dict[str, Present]) -> None:
        findings = list(self.scheduler.findings(layout, quotas))
        if any(each.managed for each in present.values()):
            command = f"walras sync {self.scheduler.name} --pool {self.pool} --restore"
            message = "the limits that Walras wrote before the pool was observing still hold"
            findings.append(Finding("limits_left", message, f"`{command}` undoes them", blocking=False))
        for finding in findings:
            self._note(finding, failed=False)

    def _send_demands(self, layout: L) -> None:
        if (backlog := self.scheduler.backlog(layout)) is None:
            return
        if not (layout.lends or self._has_named_cost):
            self.journal.warning(_COST_OF_MARKET_LENDING)
            self._has_named_cost = True
        for finding in backlog.left_out:
            self._note(replace(finding, blocking=False))
        measured = layout.keys.keys() | layout.groups.keys()
        changed = {}
        for name, tenant in layout.tenants.items():
            before = tenant.get("demand") or {}
            own = {resource: amount for resource, amount in before.items() if resource not in measured}
            if (demand := own | demand_of(layout, backlog.requests.get(name, []))) != before:
                changed[tenant["name"]] = demand
        if not self.dry_run:
            self.client.set_demands(self.pool, changed)
        for name, demand in changed.items():
            self._say(f"demand of {name}: {describe_demand(layout, demand)}")

    def _clear_released_demands(self, layout: L, present: dict[str, Present]) -> None:
        """The last demand for a resource that is no longer exported would hold for ever."""
        managed = {key for each in present.values() for key in each.managed} - {*layout.keys.values()}
        if released := {resource for resource, key in layout.unexported.items() if key in managed}:
            demands = {
                tenant["name"]: {
                    name: amount for name, amount in tenant["demand"].items() if name not in released
                }
                for tenant in self.client.tenants(self.pool)
            }
            self.client.set_demands(self.pool, demands)

    def _note(self, finding: Finding, failed: bool = True) -> None:
        self._findings.append(finding)
        say = self.journal.failure if finding.blocking and failed else self.journal.warning
        say(": ".join(filter(None, [finding.message, finding.cure])))

    def _say(self, text: str) -> None:
        # A dry run that follows would repeat itself at every pass.
        (self.journal.state if self.dry_run else self.journal.event)(text)
