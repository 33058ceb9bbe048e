"""Take one tenant's observations into its fit, each judged against the forecast from those before it."""

from walras.arrays import Floats
from walras.learning.safe import changes
from walras.learning.safe.cells import fade, total_weight
from walras.learning.safe.compiled import Record, routine
from walras.learning.safe.exchange import Setting
from walras.learning.safe.judging import judge, noise_of
from walras.learning.safe.memory import EXPERIENCE, FORMER_QUOTA, QUOTA, SCORE, SUSPECT, WEIGHT
from walras.learning.safe.observations import Observations, rescaled, score_of
from walras.learning.safe.regression import Fit, admit, forecast, noise_scale

# Observations taken in between two refits.
BATCH = 8
# Evidence loses 1/e of its weight over this many epochs with reports, and faster while the level wanders.
MEMORY = 2000.0
FADING_WHILE_TRACKING = 0.02
# After a change, earlier evidence and experience count as this many reports at most.
DOUBTED_WEIGHT = 80.0
# After a change of tastes a tenant explores again, but less boldly than one that nothing is known about.
RESTART_EXPERIENCE = 30.0
# An observation counts as experience if it is this far from the own quota: a pause teaches nothing.
AWAY = 0.01


@routine
def take_in(
    tenant: Record, marks: Floats, setting: Setting, seen: Observations, i: int, start: int, fit: Fit
) -> tuple[int, bool]:
    """Take up to a batch. Returns the next observation's place, and whether the fit still holds."""
    end = min(start + BATCH, seen.first[i + 1])
    for k in range(start, end):
        row, value, epoch = int(tenant.cells), seen.value[k], seen.epoch[k]
        is_news = k == seen.first[i] or epoch != tenant.last_measured
        tenant.last_heard, tenant.last_measured = setting.epoch, epoch
        cell, anything = fit.rows[row], False
        for j in range(len(fit.centre)):
            cell[j] = seen.bundle[k, j]
            anything |= cell[j] > 0
        if not anything or (tenant.reference == 0 and value == 0):
            continue
        expected, doubt = forecast(fit, row, row, setting.rho[i])
        if tenant.reference == 0:
            tenant.reference = rescaled(value, 1 / max(expected, 0.1))
        cell[SCORE], cell[WEIGHT] = score_of(value, tenant.reference), seen.reports[k]

        quota = marks[FORMER_QUOTA] if 0 < epoch < tenant.quota_since else marks[QUOTA]
        verdict = changes.IGNORE
        if tenant.check_from == 0:
            verdict = judge(tenant, marks, quota, cell, expected, doubt, noise_scale(fit, expected), is_news)
        elif epoch >= tenant.check_from or epoch == 0:
            verdict = changes.check(tenant, marks, cell[SCORE], expected, noise_of(tenant))

        if verdict == changes.LEARN:
            admit(fit, row, expected, doubt, noise_of(tenant))
            tenant.cells += 1
            _gain_experience(marks, cell, quota)
            if is_news:
                fade(fit.rows, row, 1 - 1 / MEMORY - FADING_WHILE_TRACKING * changes.tracking_of(tenant))
        elif verdict == changes.CHECK:
            # When old reports are read again, the check that they called for is long past.
            tenant.check_from = min(setting.epoch, epoch + setting.silent_after)
        elif verdict == changes.DOUBT_PAST:
            _doubt_past(tenant, marks, fit.rows)
            return k + 1, False
        elif verdict == changes.FORGET_PAST:
            _start_afresh(tenant, marks, fit.rows, fit.parameters, expected)
            return k + 1, False
    return end, True


@routine
def _gain_experience(marks: Floats, bundle: Floats, quota: Floats) -> None:
    away = False
    for j in range(len(quota)):
        away |= abs(bundle[j] - quota[j]) > AWAY
    for j in range(len(quota)):
        marks[EXPERIENCE, j] += away and bundle[j] + quota[j] > 0


@routine
def _doubt_past(tenant: Record, marks: Floats, cells: Floats) -> None:
    count = int(tenant.cells)
    fade(cells, count, DOUBTED_WEIGHT / max(total_weight(cells, count), DOUBTED_WEIGHT))
    for j in range(marks.shape[1]):
        marks[EXPERIENCE, j] = min(marks[EXPERIENCE, j], DOUBTED_WEIGHT)


@routine
def _start_afresh(tenant: Record, marks: Floats, cells: Floats, parameters: Floats, at_quota: float) -> None:
    """Keep only what the check has measured, if there was one: the own quota, and the bundle that fell."""
    for k in range(len(parameters)):
        parameters[k] = 0.0
    for j in range(marks.shape[1]):
        marks[EXPERIENCE, j] = min(marks[EXPERIENCE, j], RESTART_EXPERIENCE)
        cells[0, j], cells[1, j] = marks[QUOTA, j], marks[SUSPECT, j]
    cells[0, SCORE], cells[1, SCORE] = at_quota, tenant.check_score / tenant.check_ratio
    cells[0, WEIGHT] = cells[1, WEIGHT] = changes.MIN_CHECK
    tenant.cells = 2 if tenant.reference != 0 else 0
