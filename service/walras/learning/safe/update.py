"""The kernel: for each tenant in turn, take in its observations and describe the posterior."""

import math

from walras.learning.safe import model
from walras.learning.safe.cells import compress
from walras.learning.safe.compiled import kernel, routine
from walras.learning.safe.exchange import Known, Posterior, Setting
from walras.learning.safe.intake import take_in
from walras.learning.safe.judging import noise_of
from walras.learning.safe.memory import WEIGHT
from walras.learning.safe.observations import Observations
from walras.learning.safe.posterior import describe
from walras.learning.safe.regression import Fit, admit, forecast, plan_step

# Refit while the parameters are further than this from their best values, in prior deviations.
CONVERGED, MAX_REFITS = 0.6, 12


@kernel
def update(known: Known, setting: Setting, seen: Observations, fit: Fit, out: Posterior) -> None:
    for i in range(len(known.ledger)):
        tenant, rho = known.ledger[i], setting.rho[i]
        _load(known, setting, i, fit)
        position, refits, done = seen.first[i], 0, False
        while not done:
            if math.isnan(rho):
                model.decode_auto(fit.parameters, setting.holdable[i], fit.form)
            else:
                model.decode_declared(fit.parameters, setting.bends[i], rho, fit.form)
            for row in range(int(tenant.cells)):
                mean, variance = forecast(fit, row, row, rho)
                admit(fit, row, mean, variance, noise_of(tenant))
            position, intact = take_in(tenant, known.marks[i], setting, seen, i, position, fit)
            if intact:
                distance = plan_step(fit, int(tenant.cells))
                refits += position == seen.first[i + 1]
                done = refits > MAX_REFITS or (refits > 0 and distance < CONVERGED)
                if done:
                    describe(tenant, setting, i, fit, out)
                for k in range(len(fit.parameters)):
                    fit.parameters[k] += fit.step[k]
            tenant.cells = compress(fit.rows, int(tenant.cells), known.cells.shape[1], fit.clock)
        _store(fit, known, i)


@routine
def _load(known: Known, setting: Setting, i: int, fit: Fit) -> None:
    count = int(known.ledger[i].cells)
    for row in range(count):
        for column in range(fit.rows.shape[1]):
            fit.rows[row, column] = known.cells[i, row, column]
    for k in range(len(fit.parameters)):
        fit.parameters[k] = known.parameters[i, k]
    # The centre is the own quota, but what the tenant has mostly held where that has been cut.
    for j in range(len(fit.centre)):
        total, weight = 0.0, 1e-9
        for row in range(count):
            total += fit.rows[row, j] * fit.rows[row, WEIGHT]
            weight += fit.rows[row, WEIGHT]
        fit.centre[j] = min(max(setting.quota[i, j], total / weight), 1.0)


@routine
def _store(fit: Fit, known: Known, i: int) -> None:
    count = int(known.ledger[i].cells)
    for row in range(known.cells.shape[1]):
        for column in range(fit.rows.shape[1]):
            known.cells[i, row, column] = fit.rows[row, column] if row < count else 0.0
    for k in range(len(fit.parameters)):
        known.parameters[i, k] = fit.parameters[k]
