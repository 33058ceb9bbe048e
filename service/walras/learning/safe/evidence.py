"""From raw reports to observations: one for each tenant, epoch and bundle, with its failures counted in."""

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.learning.interface import Reports
from walras.learning.safe.model.forecast import IDLE
from walras.learning.safe.model.observation import NOTHING
from walras.learning.safe.model.update import Observations

MAX_AMOUNT = 1e30  # sites are stored in single precision
# The most that an epoch learns of one tenant, the latest first. It bounds the time of a flood or a refit.
MAX_OBSERVATIONS = 4096
# Reports of one epoch share its circumstances, so however many there are, they count as fewer than this.
MAX_WEIGHT = 20.0


def observations_of(reports: Reports, minimize: Mask) -> Observations:
    reports = reports.take(np.lexsort((reports.epoch, reports.tenant)))
    tenant, epoch, load = reports.tenant, reports.epoch.astype(np.int64), reports.load
    amounts = np.minimum(reports.amounts, MAX_AMOUNT)
    value, count = np.where(minimize[tenant], -reports.value, reports.value), np.ones(len(tenant))
    opens = np.ones(len(tenant), bool)
    opens[1:] = (tenant[1:] != tenant[:-1]) | (epoch[1:] != epoch[:-1])
    has_crashes = (value == 0) & (load != 0)
    if not opens.all():
        unknown = np.isnan(load)
        # Past measurements name no epoch, so each load stands for a moment of its own.
        other_load = (unknown[1:] != unknown[:-1]) | ((epoch[1:] == 0) & (np.abs(np.diff(load)) > 0))
        opens[1:] |= (amounts[1:] != amounts[:-1]).any(axis=1) | other_load
        value, load, count = _means(np.cumsum(opens) - 1, value, load)
        has_crashes = np.logical_or.reduceat(has_crashes, np.flatnonzero(opens))
        tenant, epoch, amounts = tenant[opens], epoch[opens], amounts[opens]
    with np.errstate(divide="ignore"):
        points = np.column_stack([amounts, np.maximum(np.log(load), IDLE)])
    kept = np.searchsorted(tenant, tenant, side="right") - np.arange(len(tenant)) <= MAX_OBSERVATIONS
    first = np.searchsorted(tenant[kept], np.arange(len(minimize) + 1))
    weight = count / (1 + (count - 1) / MAX_WEIGHT)
    return Observations(first, epoch[kept], points[kept], value[kept], weight[kept], has_crashes[kept])


@np.errstate(all="ignore")
def _means(run: Ints, value: Floats, load: Floats) -> tuple[Floats, Floats, Floats]:
    """Each run's value and load, and how many reports tell of them. An idle report tells nothing."""

    def total(of: Floats | Mask) -> Floats:
        return np.bincount(run, of).astype(float)

    telling = load != 0
    ran = telling & (value != 0)
    # Scaled by the median size of the values that are not 0, so that no sum overflows and no glitch counts.
    ends, size = np.cumsum(np.bincount(run)), np.abs(value) * ran
    middle = np.lexsort((size, run))[np.minimum(ends - 1 - total(ran).astype(np.int64) // 2, ends - 1)]
    median, is_cost = np.where(size[middle] > 0, size[middle], 1.0), value[middle] < 0
    relative = value / median[run]
    telling &= relative < 1 / NOTHING
    ran &= telling
    relative, count = np.clip(relative, -1 / NOTHING, 1 / NOTHING), total(telling)
    mean_load = total(load * telling / np.maximum(count, 1)[run])
    # A cost is one of each request, and the requests of a run that crashed were not served at all.
    weight = ran * np.where(is_cost[run] & (load > 0), load / mean_load[run], 1.0)
    mean, served = total(relative * weight) / total(weight), total(ran) / count
    largest = np.finfo(float).max
    means = np.clip(median * mean * np.where(is_cost, 1 / served, served), -largest, largest)
    return np.where(served > 0, np.nan_to_num(means), 0.0), mean_load, np.maximum(count, 1)
