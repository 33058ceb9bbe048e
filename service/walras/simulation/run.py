"""The loop that stands in for the service: an epoch, its reports, the next epoch."""

from collections.abc import Callable, Iterator
from dataclasses import fields

import numpy as np

from walras.arrays import Floats, Mask
from walras.epoch import Epoch, Pool, Reports, State, Tenants, needs_history, step
from walras.epoch.clearing import Solver
from walras.market.solver import solve

# What tenants say after an epoch: one value each (NaN for none), or any reports, late ones included.
Feedback = Callable[[Epoch], Floats | Reports]

_COLUMNS = [column.name for column in fields(Reports)]


def run_epochs(
    pool: Pool, tenants: Tenants, feedback: Feedback, epochs: int, solver: Solver = solve
) -> Iterator[Epoch]:
    return (epoch for epoch, _ in run_with_states(pool, tenants, feedback, epochs, solver))


def run_with_states(
    pool: Pool, tenants: Tenants, feedback: Feedback, epochs: int, solver: Solver = solve
) -> Iterator[tuple[Epoch, State]]:
    state, reports = State(), Reports.none(len(pool.resources))
    log = _ReportLog(len(pool.resources))
    for _ in range(epochs):
        needed = needs_history(pool, tenants, state)
        epoch, state = step(pool, tenants, state, reports, log.of(needed) if needed.any() else None, solver)
        log.append(reports)
        yield epoch, state
        said = feedback(epoch)
        reports = said if isinstance(said, Reports) else reports_on(epoch, said)


def reports_on(epoch: Epoch, values: Floats) -> Reports:
    """One report for each tenant whose value is not NaN."""
    rows = np.flatnonzero(~np.isnan(values))
    return Reports(rows, np.full(len(rows), epoch.number), epoch.amounts[rows], values[rows])


class _ReportLog:
    """Every report so far, in arrays that double when full, so that appending stays cheap."""

    def __init__(self, resources: int) -> None:
        self._room = Reports.none(resources)
        self._count = 0

    def append(self, reports: Reports) -> None:
        end = self._count + len(reports.value)
        if end > len(self._room.value):
            self._room = Reports.joined(self._room, self._room, reports)
        for column in _COLUMNS:
            getattr(self._room, column)[self._count : end] = getattr(reports, column)
        self._count = end

    def of(self, tenants: Mask) -> Reports:
        everything = self._room.take(slice(self._count))
        return everything if tenants.all() else everything.take(tenants[everything.tenant])
