"""`walras sync --follow-nodes`: the pool's capacity is what its nodes in service offer.

A rise is followed at once, and so is a fall that the listed nodes explain by being down, cordoned or taken
by system pods. Nodes that are merely absent may be missing from the answer and not from the cluster, so that
fall has to last first. A list with no node in service is never followed.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from walras.formats.display import rounded
from walras.formats.quantity import parse_quantity
from walras.formats.times import duration
from walras.schedulers.errors import Refused, Unreachable
from walras.schedulers.exports.layout import Layout
from walras.schedulers.interface import Finding
from walras.schedulers.reporting import Reports

ABSENCE_SECONDS = 600.0  # Longer than a restart of a control plane or of a device plugin.
READING_SECONDS = 60.0  # Listing every pod is heavy, and passes may be seconds apart.


@dataclass(frozen=True)
class Offer:
    """One node, in the pool's resources. `usable` is what the system leaves of what is `installed`."""

    installed: dict[str, Fraction]
    usable: dict[str, Fraction]
    in_service: bool


@dataclass
class NodeFollower:
    read: Callable[[Any], Sequence[Offer]]  # Takes the scheduler's layout.
    reports: Reports
    clock: Callable[[], float] = time.monotonic
    _read_at: float = field(default=-math.inf, init=False)
    _offers: Sequence[Offer] = field(default=(), init=False)
    _installed: dict[str, Fraction] = field(default_factory=dict, init=False)  # In the last whole answer.
    _absent_since: dict[str, float] = field(default_factory=dict, init=False)

    def __call__(self, layout: Layout) -> Iterator[Finding]:
        if self.clock() - self._read_at >= READING_SECONDS:
            try:
                self._offers, self._read_at = self.read(layout), self.clock()
            except (Refused, Unreachable) as error:
                self._absent_since.clear()
                yield _held("nodes_not_read", "the nodes could not be read", str(error))
                return
        if not any(offer.in_service for offer in self._offers):
            self._absent_since.clear()
            yield _held(
                "no_nodes", "no node is listed as in service", "check the nodes, and any filter on them"
            )
            return
        before = layout.pool.get("available") or {}
        available = {resource: before[resource] for resource in layout.keys if resource in before}
        for resource in layout.keys:
            if finding := self._follow(layout, resource, available):
                yield finding
        if available != before:
            self.reports.available(available)
            for resource, amount in available.items():
                if amount != (old := layout.pool["resources"][resource]["capacity"]):
                    self.reports.journal.state(
                        f"capacity of {resource}: {rounded(resource, old)} -> {rounded(resource, amount)}, "
                        "from the next epoch"
                    )

    def _follow(self, layout: Layout, resource: str, available: dict[str, float]) -> Finding | None:
        settings = layout.pool["resources"][resource]
        capacity, step = parse_quantity(settings["capacity"]), parse_quantity(settings.get("step") or 0)
        installed = sum((each.installed.get(resource, Fraction()) for each in self._offers), Fraction())
        usable = sum(
            (each.usable.get(resource, Fraction()) for each in self._offers if each.in_service), Fraction()
        )
        if not installed and resource not in available:
            message = f"no listed node has {resource}, so its capacity stays as configured"
            return Finding("not_on_nodes", message, "", blocking=False)
        # A configured capacity is often a round figure above what nodes can allocate.
        expected = max(self._installed.get(resource, 0), capacity if resource in available else capacity / 2)
        if installed >= expected or self._has_lasted(resource):
            self._installed[resource] = installed
            self._absent_since.pop(resource, None)
        elif usable < capacity:
            have, had = (rounded(resource, float(each)) for each in (installed, max(expected, capacity)))
            return _held(
                "nodes_missing",
                f"the listed nodes, in service or not, have only {have} {resource} of {had}",
                f"with --follow it falls once this has lasted {duration(ABSENCE_SECONDS)}; or lower "
                "`capacity`, and run once with --no-follow-nodes",
            )
        available[resource] = float(usable - usable % step if step else usable)
        return None

    def _has_lasted(self, resource: str) -> bool:
        """By the times of the answers, so that one old answer does not count as two."""
        return self._read_at - self._absent_since.setdefault(resource, self._read_at) >= ABSENCE_SECONDS


def not_following(layout: Layout) -> Iterator[Finding]:
    if layout.pool.get("available"):
        message = "the capacity is what the nodes last offered, and this `sync` does not follow them"
        cure = "pass --follow-nodes, or --no-follow-nodes to go back to the configured capacity"
        yield Finding("nodes_not_followed", message, cure, blocking=False)


def stop_following(reports: Reports, layout: Layout) -> list[Finding]:
    if layout.pool.get("available"):
        reports.available({})
        reports.journal.state("the configured capacity holds again, from the next epoch")
    return []


def _held(code: str, cause: str, cure: str) -> Finding:
    return Finding(code, f"{cause}, so the capacity stays as it is", cure, blocking=False)
