"""One pass of `walras sync`: demand goes from the scheduler to the pool, and quotas come back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic

from walras.client import ApiError, Client
from walras.formats.quantity import format_quantity, parse_quantity
from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.exports.layout import EpochOutdated, Json, Layout
from walras.schedulers.interface import L, Scheduler
from walras.schedulers.reconcile import Reconciliation
from walras.schedulers.running import Journal

# One absurd job must not make the service refuse the whole batch of demands.
_AS_GOOD_AS_UNBOUNDED = 2**53


@dataclass
class Sync(Generic[L]):
    client: Client
    pool: str
    scheduler: Scheduler[L]
    journal: Journal
    dry_run: bool = False
    set_demand: bool = True
    zero_deleted: bool = True

    def __call__(self) -> int:
        pool = self.client.pool(self.pool)
        tenants = self.client.tenants(self.pool)
        layout = self.scheduler.layout(pool, tenants)
        # A queue that cannot be read must not hold up the quotas, though the pass is tried again.
        try:
            if self.set_demand:
                self._send_demands(layout, tenants)
        except Unreachable:
            self._enforce(layout)
            raise
        except (Refused, ApiError) as error:
            self.journal.failure(f"demand was not set (--no-demand does not try): {error}")
        return self._enforce(layout)

    def _enforce(self, layout: L) -> int:
        if not (number := layout.pool.get("latest_epoch")):
            self.journal.failure(f"pool {self.pool} has no epoch yet: run one, or wait for its timer")
            return 0
        try:
            quotas = layout.quotas(self.client.epoch(self.pool, number))
        except EpochOutdated as error:
            self.journal.failure(str(error))
            return number
        for tenant, name in layout.names.items():
            if name not in quotas:
                self.journal.state(f"tenant {tenant} is new, and gets its quota with the next epoch")
        work = Reconciliation(self.scheduler, layout, self.journal, self._say)
        work.run(quotas, self.zero_deleted)
        if self.dry_run:
            self.journal.state(f"epoch {number}: {len(work.changed)} would change; this was a dry run")
        else:
            self.journal.state(f"epoch {number} is {'' if work.complete else 'only partly '}enforced")
        return number

    def _send_demands(self, layout: L, tenants: Sequence[Json]) -> None:
        if (measured := self.scheduler.demands(layout)) is None:
            return
        changed = {}
        for tenant in tenants:
            before = tenant.get("demand") or {}
            own = {resource: amount for resource, amount in before.items() if resource not in layout.keys}
            demand = own | _in_steps(layout, measured.get(layout.names[tenant["name"]], {}))
            if demand != before:
                changed[tenant["name"]] = demand
        if not self.dry_run:
            self.client.set_demands(self.pool, changed)
        for name, demand in changed.items():
            self._say(f"demand of {name}: {_describe(layout, demand)}")

    def _say(self, text: str) -> None:
        # A dry run that follows would repeat itself at every pass.
        (self.journal.state if self.dry_run else self.journal.event)(text)


def _in_steps(layout: Layout, wanted: dict[str, Fraction | None]) -> dict[str, float]:
    """Rounded up: the service rounds down, and a quota just under a job's request never admits it."""
    demand = {}
    for resource, key in layout.keys.items():
        if (amount := wanted.get(key, Fraction(0))) is not None and amount < _AS_GOOD_AS_UNBOUNDED:
            step = (
                parse_quantity(layout.pool["resources"][resource].get("step") or 0)
                or layout.unit_of(key).size
            )
            demand[resource] = float(math.ceil(amount / step) * step)
    return demand


def _describe(layout: Layout, demand: dict[str, float]) -> str:
    return ", ".join(
        f"{resource} {format_quantity(demand[resource], layout.unit_of(key).binary)}"
        if resource in demand
        else f"{resource} unbounded"
        for resource, key in layout.keys.items()
    )
