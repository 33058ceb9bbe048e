"""The kernel: for each tenant in turn, take in its observations and describe the posterior."""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.learning.safe import cliffs, judging, model
from walras.learning.safe.cells import compress, fade, total_weight
from walras.learning.safe.compiled import Record, kernel, routine
from walras.learning.safe.memory import SCORE, WEIGHT
from walras.learning.safe.observations import Observations, rescaled, score_of
from walras.learning.safe.regression import Fit, admit, condition, covariance, forecast, improve, noise_scale

# Observations taken in between two refits.
BATCH = 8
# Evidence loses 1/e of its weight over this many epochs with reports, and faster while the level wanders.
MEMORY = 600.0
FADING_WHILE_TRACKING = 0.02
# After a change of level, all earlier evidence together counts as this many reports at most.
DOUBTED_WEIGHT = 40.0
# Refit while the parameters are further than this from their best values, in prior deviations.
CONVERGED, MAX_REFITS = 0.6, 12
# A cell counts towards the baseline as far as it is within about this distance of the own quota.
BASELINE_REACH = 0.12


class Known(NamedTuple):
    """The memory's arrays, which the kernel changes in place."""

    ledger: np.ndarray
    cells: np.ndarray
    marks: Floats
    parameters: np.ndarray


class Setting(NamedTuple):
    """The situation, with bundles in units of each tenant's scale."""

    epoch: int
    silent_after: int
    rho: Floats  # (n,), NaN for `auto`
    bends: Floats  # (n, m), of a declared family
    holdable: Floats  # (n, m), 1 or 0
    quota: Floats  # (n, m)
    held: Floats  # (n, m)
    probes: Floats  # (n, m, points): amounts to try in each resource, with the others as held


class Posterior(NamedTuple):
    """What the kernel finds out, in scores. Its points are the own quota, the held bundle, then the probes."""

    mean: Floats  # (n, 2 + m * points)
    variance: Floats  # (n, 2 + m * points)
    gain_covariance: Floats  # (n,), of the first two points
    root: Floats  # (n, m, m), lower Cholesky factor of the contrasts' covariance
    contrast: Floats  # (n, m): for `auto` the rise from the first probe to the last, else log weights
    summary: Floats  # (n, SUMMARY_SIZE)


NOISE, BASELINE, BASELINE_WEIGHT, CONVINCING_RUN, SUMMARY_SIZE = range(5)


@kernel
def update(known: Known, setting: Setting, seen: Observations, fit: Fit, out: Posterior) -> None:
    room = known.cells.shape[1]
    for i in range(len(known.ledger)):
        tenant = known.ledger[i]
        _load(known, setting, i, fit)
        position, refits = seen.first[i], 0
        while True:
            _refit(tenant, setting, i, fit)
            position, intact = _take_in(tenant, known.marks[i], setting, seen, i, position, fit)
            if intact:
                finished = position == seen.first[i + 1]
                refits += finished
                distance = improve(fit, int(tenant.cells), fit.spare[1])
                if finished and (distance < CONVERGED or refits > MAX_REFITS):
                    break
                _step(fit)
            tenant.cells = compress(fit.rows, int(tenant.cells), room, fit.clock)
        _describe(tenant, setting, i, fit, out)
        _step(fit)
        tenant.cells = compress(fit.rows, int(tenant.cells), room, fit.clock)
        _store(fit, known, i)


@routine
def _step(fit: Fit) -> None:
    for k in range(len(fit.parameters)):
        fit.parameters[k] += fit.spare[1, k]


@routine
def _load(known: Known, setting: Setting, i: int, fit: Fit) -> None:
    for row in range(int(known.ledger[i].cells)):
        for column in range(fit.rows.shape[1]):
            fit.rows[row, column] = known.cells[i, row, column]
    for k in range(len(fit.parameters)):
        fit.parameters[k] = known.parameters[i, k]
    for j in range(len(fit.centre)):
        fit.centre[j] = setting.holdable[i, j]


@routine
def _store(fit: Fit, known: Known, i: int) -> None:
    for row in range(known.cells.shape[1]):
        for column in range(fit.rows.shape[1]):
            known.cells[i, row, column] = fit.rows[row, column] if row < known.ledger[i].cells else 0.0
    for k in range(len(fit.parameters)):
        known.parameters[i, k] = fit.parameters[k]


@routine
def _refit(tenant: Record, setting: Setting, i: int, fit: Fit) -> None:
    rho = setting.rho[i]
    if math.isnan(rho):
        model.decode_auto(fit.parameters, fit.centre, fit.form)
    else:
        model.decode_declared(fit.parameters, setting.bends[i], rho, fit.form)
    noise = judging.noise_of(tenant)
    for row in range(int(tenant.cells)):
        mean, variance = forecast(fit, row, row, rho)
        admit(fit, row, mean, variance, noise)


@routine
def _take_in(
    tenant: Record, marks: Floats, setting: Setting, seen: Observations, i: int, start: int, fit: Fit
) -> tuple[int, bool]:
    """Judge up to a batch of observations. Returns the next one's place, and whether the fit still holds."""
    end = min(start + BATCH, seen.first[i + 1])
    for k in range(start, end):
        row, value = int(tenant.cells), seen.value[k]
        is_news = k == seen.first[i] or seen.epoch[k] != tenant.last_measured
        tenant.last_heard, tenant.last_measured = setting.epoch, seen.epoch[k]
        cell, anything = fit.rows[row], False
        for j in range(len(fit.centre)):
            cell[j] = seen.bundle[k, j]
            anything |= cell[j] > 0
        if not anything or (tenant.reference == 0 and value == 0):
            continue
        expected, doubt = forecast(fit, row, row, setting.rho[i])
        if tenant.reference == 0:
            tenant.reference = rescaled(value, 1 / max(expected, 0.1))
        cell[SCORE], cell[WEIGHT] = score_of(value, tenant.reference), seen.count[k]

        verdict = judging.IGNORE
        if tenant.check_from == 0:
            size = noise_scale(fit, expected)
            verdict = judging.judge(tenant, marks, setting.quota[i], cell, expected, doubt, size, is_news)
            if tenant.check_from < 0:
                tenant.check_from = min(setting.epoch, seen.epoch[k] + setting.silent_after)
        elif seen.epoch[k] >= tenant.check_from or seen.epoch[k] == 0:
            verdict = judging.check(tenant, marks, setting.quota[i], value, expected)

        if verdict == judging.LEARN:
            admit(fit, row, expected, doubt, judging.noise_of(tenant))
            tenant.cells += 1
            if is_news:
                fade(fit.rows, row, 1 - 1 / MEMORY - FADING_WHILE_TRACKING * judging.tracking_of(tenant))
        elif verdict == judging.DOUBT_PAST:
            fade(fit.rows, row, DOUBTED_WEIGHT / max(total_weight(fit.rows, row), DOUBTED_WEIGHT))
            return k + 1, False
        elif verdict == judging.FORGET_PAST:
            tenant.cells = tenant.restraint = 0.0
            for p in range(len(fit.parameters)):
                fit.parameters[p] = 0.0
            return k + 1, False
    return end, True


@routine
def _describe(tenant: Record, setting: Setting, i: int, fit: Fit, out: Posterior) -> None:
    known, rho = int(tenant.cells), setting.rho[i]
    m, points = setting.probes.shape[1:]
    for point in range(2 + m * points):
        row = known + point
        for j in range(m):
            fit.rows[row, j] = setting.held[i, j] if point else setting.quota[i, j]
        if point >= 2:
            j = (point - 2) // points
            fit.rows[row, j] = setting.probes[i, j, (point - 2) % points]
        out.mean[i, point], out.variance[i, point] = forecast(fit, row, known, rho)
    out.gain_covariance[i] = covariance(fit, known, known + 1, known)

    for j in range(m):
        low = known + 2 + j * points
        if math.isnan(rho):
            out.contrast[i, j] = out.mean[i, low - known + points - 1] - out.mean[i, low - known]
        else:
            out.contrast[i, j] = _weight_row(fit, low, known, j, model.weight_spread(rho))
    _factor_contrasts(fit, known, points, math.isnan(rho), out.root[i])
    _summarise(tenant, setting.quota[i], fit, out.summary[i])


@routine
def _weight_row(fit: Fit, row: int, known: int, j: int, spread: float) -> float:
    """Turn a row into the log weight of resource j, and return its mean."""
    for k in range(len(fit.parameters)):
        fit.gradient[row, k] = spread * (k == model.SHARED_PARAMETERS + j)
    return condition(fit, row, known)[0]


@routine
def _factor_contrasts(fit: Fit, known: int, points: int, is_auto: bool, root: Floats) -> None:
    last = points - 1
    for a in range(len(root)):
        for b in range(a + 1):
            low_a, low_b = known + 2 + a * points, known + 2 + b * points
            entry = covariance(fit, low_a, low_b, known)
            if is_auto:
                entry += covariance(fit, low_a + last, low_b + last, known)
                entry -= covariance(fit, low_a + last, low_b, known) + covariance(
                    fit, low_a, low_b + last, known
                )
            for k in range(b):
                entry -= root[a, k] * root[b, k]
            if a == b:
                root[a, a] = math.sqrt(entry) if entry > 1e-14 else 0.0
            else:
                root[a, b] = entry / root[b, b] if root[b, b] > 0 else 0.0


@routine
def _summarise(tenant: Record, quota: Floats, fit: Fit, summary: Floats) -> None:
    """The baseline is measured: the model only bridges the small way from a nearby cell to the own quota."""
    known = int(tenant.cells)
    total = weight = 0.0
    for row in range(known):
        distance = 0.0
        for j in range(len(quota)):
            distance += (fit.rows[row, j] - quota[j]) ** 2
        share = fit.rows[row, WEIGHT] * math.exp(-distance / len(quota) / (2 * BASELINE_REACH**2))
        total += share * (fit.rows[row, SCORE] + fit.modelled[known] - fit.modelled[row])
        weight += share
    summary[BASELINE] = total / weight if weight > 0 else 0.0
    summary[BASELINE_WEIGHT] = weight
    summary[NOISE] = judging.noise_of(tenant)
    summary[CONVINCING_RUN] = cliffs.convincing_run(tenant)
