"""Read from one tenant's fit what sampling, the guard and the estimate need."""

import math

from walras.arrays import Floats
from walras.learning.safe import exchange, model
from walras.learning.safe.cliffs import convincing_run
from walras.learning.safe.compiled import Record, inlined, routine
from walras.learning.safe.exchange import FIRST_PROBE, HELD, OWN, Posterior, Setting
from walras.learning.safe.judging import noise_of
from walras.learning.safe.memory import SCORE, WEIGHT
from walras.learning.safe.regression import Fit, condition, forecast

# A cell counts towards the baseline as far as it is within about this distance of the own quota.
BASELINE_REACH = 0.07
# The model may be wrong by this much score for each unit of that distance, however many reports a cell has.
BRIDGE_ERROR = 0.5
# A variance under this is rounding error.
NO_VARIANCE = 1e-14


@routine
def describe(tenant: Record, setting: Setting, i: int, fit: Fit, out: Posterior) -> None:
    known, rho = int(tenant.cells), setting.rho[i]
    m, points = setting.probes.shape[1], setting.probes.shape[2]
    for point in range(FIRST_PROBE + m * points):
        row = known + point
        for j in range(m):
            fit.rows[row, j] = setting.quota[i, j] if point == OWN else setting.held[i, j]
        if point >= FIRST_PROBE:
            j, probe = divmod(point - FIRST_PROBE, points)
            fit.rows[row, j] = setting.probes[i, j, probe]
        out.mean[i, point], out.variance[i, point] = forecast(fit, row, known, rho)

    for a in range(m + 1):
        low, high = _ends(a, m, points)
        out.contrast[i, a] = out.mean[i, high] - out.mean[i, low]
        is_weight = a < m and setting.weights and not math.isnan(rho)
        for k in range(len(fit.parameters)):
            fit.gradient[known + high, k] -= fit.gradient[known + low, k]
            if is_weight:
                fit.gradient[known + high, k] = model.weight_spread(rho) * (k == model.SHARED_PARAMETERS + a)
        for k in range(known):
            fit.factor[known + high, k] -= fit.factor[known + low, k]
        if is_weight:
            out.contrast[i, a] = condition(fit, known + high, known)[0]
    _factor_contrasts(fit.gradient[known:], fit.factor[known:], fit.clock[known:], known, points, out.root[i])

    summary = out.summary[i]
    _measure_baseline(fit.rows, fit.modelled, known, setting.quota[i], noise_of(tenant), summary)
    summary[exchange.NOISE] = noise_of(tenant)
    summary[exchange.CONVINCING_RUN] = convincing_run(tenant, tenant.fall == math.inf)
    summary[exchange.SYNERGY] = fit.form[model.OVERALL, model.SYNERGY]
    bend = weight = 0.0
    for j in range(m):
        bend += fit.form[model.WEIGHTS, j] * fit.form[model.BENDS, j]
        weight += fit.form[model.WEIGHTS, j]
    summary[exchange.BEND] = bend / weight


@inlined
def _ends(contrast: int, m: int, points: int) -> tuple[int, int]:
    low = FIRST_PROBE + contrast * points
    return (low, low + points - 1) if contrast < m else (OWN, HELD)


@routine
def _factor_contrasts(
    gradient: Floats, factor: Floats, clock: Floats, known: int, points: int, root: Floats
) -> None:
    """The upper end's row of `gradient` and of `factor` holds each contrast's own by now."""
    m = clock.shape[1]
    for a in range(m + 1):
        low, high = _ends(a, m, points)
        for b in range(a + 1):
            other_low, other_high = _ends(b, m, points)
            entry = 0.0
            for k in range(gradient.shape[1]):
                entry += gradient[high, k] * gradient[other_high, k]
            for j in range(m):
                entry += min(clock[high, j], clock[other_high, j]) - min(clock[high, j], clock[other_low, j])
                entry += min(clock[low, j], clock[other_low, j]) - min(clock[low, j], clock[other_high, j])
            for k in range(known):
                entry -= factor[high, k] * factor[other_high, k]
            for k in range(b):
                entry -= root[a, k] * root[b, k]
            if a == b:
                root[a, a] = math.sqrt(entry) if entry > NO_VARIANCE else 0.0
            else:
                root[a, b] = entry / root[b, b] if root[b, b] > 0 else 0.0


@routine
def _measure_baseline(
    cells: Floats, modelled: Floats, known: int, quota: Floats, noise: float, summary: Floats
) -> None:
    """The score measured at the own quota. The model only bridges the short way from each nearby cell."""
    total = weight = 0.0
    for row in range(known):
        distance = 0.0
        for j in range(len(quota)):
            distance += (cells[row, j] - quota[j]) ** 2
        distance /= len(quota)
        share = math.exp(-distance / (2 * BASELINE_REACH**2))
        share /= 1 / cells[row, WEIGHT] + BRIDGE_ERROR**2 * distance / noise
        total += share * (cells[row, SCORE] + modelled[known + OWN] - modelled[row])
        weight += share
    summary[exchange.BASELINE] = total / weight if weight > 0 else 0.0
    summary[exchange.BASELINE_WEIGHT] = weight
