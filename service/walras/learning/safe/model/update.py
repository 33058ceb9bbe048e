"""The kernel: for each tenant in turn, take in its observations and describe the posterior."""

import math
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Ints, Mask
from walras.learning.safe.model import walls
from walras.learning.safe.model.answers import IS_DOWN, IS_WALLED, Answers, Questions, describe, value_bundles
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.curve import Shape, decode
from walras.learning.safe.model.forecast import IDLE, History, record_load
from walras.learning.safe.model.general import fullness_at
from walras.learning.safe.model.noise import noise_of, tracking_of
from walras.learning.safe.model.observation import Observation, enter, weigh
from walras.learning.safe.model.packing import Stored, pack, unpack
from walras.learning.safe.model.regression import (
    Fit,
    Posterior,
    centre,
    improve,
    parameter_posterior,
    regress,
    thin,
)
from walras.learning.safe.model.running_figures import Record
from walras.learning.safe.model.sites import Sites, blur, fade, open_site, total_weight
from walras.learning.safe.tuning import Tuning
from walras.market.kernel import kernel

# The curve is fitted again while its parameters are further than this from their best, in prior deviations.
_CONVERGED, _MAX_REFITS = 0.8, 8
_ABSENT_CUSHION, _CUSHION, _NO_CUSHION = 0.5, 2e-3, 1e-9


class Setting(NamedTuple):
    epoch: int
    rho: Floats  # (n,), NaN for `auto`
    bends: Floats  # (n, m), of a declared family
    is_general: Mask  # (n,)
    phi: Floats  # (n, m, 2), of the general family
    link: Floats  # (n, 3), the same
    scale: Floats  # (n, m), positive
    usual_weights: Floats  # (n, m)
    holdable: Mask  # (n, m)
    quota: Floats  # (n, m), in the last epoch
    held: Floats  # (n, m), in the last epoch
    silence: Ints  # (n,), the epochs since the latest report, if one is due
    silent_after: int
    others_report: bool


class Observations(NamedTuple):
    """Sorted by tenant, then by epoch."""

    first: Ints  # (n + 1,), where each tenant's begin
    epoch: Ints  # (k,)
    points: Floats  # (k, m + 1)
    value: Floats  # (k,)
    weight: Floats  # (k,)
    has_crashes: Mask  # (k,)


@kernel
def update(
    first: int,
    last: int,
    stored: Stored,
    setting: Setting,
    seen: Observations,
    asked: Questions,
    out: Answers,
    tuning: Tuning,
) -> None:
    """The tenants from row `first` up to `last`. None touches another's rows."""
    room, m = stored.points.shape[1], setting.scale.shape[1]
    sites = Sites(
        np.zeros((room + 2, m + 1)), np.zeros(room + 2), np.zeros(room + 2), np.zeros((room + 2, room + 2))
    )
    parameters = np.empty(stored.parameters.shape[1])
    for i in range(first, last):
        tenant, position, refits = stored.ledger[i], seen.first[i], 0
        ground = walls.Ground(
            stored.proven[i], stored.failed[i], stored.trouble[i], setting.quota[i], setting.held[i]
        )
        unpack(stored, i, sites, parameters)
        end, change = seen.first[i + 1], 0.0
        while True:
            if not change:
                position = _next_telling(tenant, stored.loads[i], ground, seen, position, end)
            epoch = seen.epoch[position] if position < end else -1
            is_news = epoch == 0 or (epoch > 0 and epoch != tenant.last_measured)
            if position < end:
                _open(tenant, sites, seen.points[position], is_news and epoch > 0, tuning)
            fit = _fit(tenant, sites, parameters, setting, i, tuning)
            if position < end:
                one = Observation(
                    seen.points[position],
                    seen.value[position],
                    seen.weight[position],
                    seen.has_crashes[position],
                    is_news,
                )
                ratio, change = weigh(tenant, fit, sites, ground, one, tuning)
                if epoch > 0 and not math.isnan(ratio):
                    enter(tenant, fit, ground, seen.points[position, m], ratio, tuning)
                # The observation that shows a change is taken again, as the first of the new level.
                tenant.last_measured, position = epoch, position + (change == 0 or one.value == 0)
            posterior = parameter_posterior(fit)
            distance = _settle(tenant, fit, posterior, sites, parameters, room, tuning)
            if change:
                _doubt_the_past(tenant, sites, ground, change < 0 and epoch > 0, tuning)
                change *= one.value != 0
            refits += position == end
            if refits > _MAX_REFITS or (refits > 0 and distance < _CONVERGED):
                break
        if setting.silence[i] > 0 and tenant.sign != 0:
            _note_silence(tenant, fit, ground, setting.silence[i], setting.others_report, tuning)
        is_down = walls.is_down(tenant, ground, walls.CRASH, tuning)
        if is_down or setting.silence[i] >= setting.silent_after:
            walls.retreat(tenant, ground)
        out.summary[i, IS_DOWN] = is_down
        out.summary[i, IS_WALLED] = walls.is_believed(tenant, ground, walls.AT_WALLS, tuning)
        describe(tenant, fit, posterior, sites, asked, out, i, tuning)
        if asked.bundles.shape[1]:
            value_bundles(tenant, fit, stored.loads[i], asked.bundles[i], setting.epoch, out.aims[i], tuning)
        pack(sites, parameters, stored, i)


@routine
def _next_telling(
    tenant: Record, loads: History, ground: walls.Ground, seen: Observations, start: int, end: int
) -> int:
    """The next observation that says something of the curve. Those before it only show life and load."""
    for position in range(start, end):
        point = seen.points[position]
        if not math.isnan(point[-1]):
            record_load(tenant, loads, seen.epoch[position], point[-1])
        holds_any = False
        for j in range(len(point) - 1):
            holds_any |= point[j] > 0
        if point[-1] == IDLE or not holds_any:
            ground.trouble[walls.IN_A_ROW, walls.SILENCE] = 0.0
        elif tenant.sign != 0 or seen.value[position] != 0:
            return position
    return end


@routine
def _open(tenant: Record, sites: Sites, point: Floats, time_has_passed: bool, tuning: Tuning) -> None:
    size = int(tenant.sites) + 1
    if time_has_passed:
        blur(sites, size, 0, tracking_of(tenant, tuning) ** 2)
        fade(sites, size, 1 - 1 / tuning.memory)
    open_site(sites, size, point)
    tenant.sites += 1


@routine
def _fit(tenant: Record, sites: Sites, parameters: Floats, setting: Setting, i: int, tuning: Tuning) -> Fit:
    size, rho, m = int(tenant.sites) + 1, setting.rho[i], setting.scale.shape[1]
    cushion = np.empty(m)
    for j in range(m):
        ever_held = size == 1 and setting.holdable[i, j]
        for index in range(1, size):
            ever_held |= sites.points[index, j] > 0
        # A tenant that has always done without a resource cannot need it as a complement.
        absent = not ever_held and (rho <= 0 or (math.isnan(rho) and not setting.holdable[i, j]))
        cushion[j] = _ABSENT_CUSHION if absent else _CUSHION if math.isnan(rho) else _NO_CUSHION
    # With load, the level of the reports is that of the traffic, and says nothing of the ceiling.
    shows_fullness = tenant.sign != 0 and not tenant.has_load
    shape = Shape(
        rho,
        setting.bends[i],
        setting.scale[i],
        setting.usual_weights[i],
        cushion,
        tenant.is_cost > 0,
        tenant.busy_load,
        setting.is_general[i],
        setting.phi[i],
        setting.link[i],
        fullness_at(setting.link[i], tenant.level) if shows_fullness else 0.0,
    )
    usual = tuning.roughness if math.isnan(rho) else tuning.declared_roughness
    curve = decode(parameters, shape, tuning)
    return regress(sites, size, curve, usual * math.exp(tenant.roughness), noise_of(tenant, tuning), tuning)


@routine
def _settle(
    tenant: Record,
    fit: Fit,
    posterior: Posterior,
    sites: Sites,
    parameters: Floats,
    room: int,
    tuning: Tuning,
) -> float:
    """Keep what the fit has found. Returns how far its parameters were from their best."""
    tenant.level += centre(fit, sites)
    if tenant.sites == 0:
        return 0.0
    tenant.sites -= thin(fit, sites, noise_of(tenant, tuning), tenant.sites > room)
    distance, size, determined = improve(fit, posterior, parameters)
    # MacKay's update of a prior's size, with two imagined directions of the usual size.
    imagined = 2.0
    change = math.log((size + imagined * math.exp(-2 * tenant.roughness)) / (determined + imagined)) / 4
    tenant.roughness = min(tenant.roughness + min(change, 0.2), 4.0)
    return distance


@routine
def _doubt_the_past(
    tenant: Record, sites: Sites, ground: walls.Ground, has_dropped: bool, tuning: Tuning
) -> None:
    """The level is unknown again, and the curve may be another. A drop is checked at the own quota."""
    size, is_again = int(tenant.sites) + 1, tenant.checks_due > 0
    kept = 0.0 if is_again else tuning.kept_after_change
    blur(sites, size, 0, math.inf)
    fade(sites, size, min((kept + 1) / (total_weight(sites, size) + 1e-9), 1.0))
    if tracking_of(tenant, tuning) == 0:
        tenant.explored = min(tenant.explored, tuning.youth / 2)
    tenant.checks_due = tuning.trend_memory * has_dropped
    tenant.sign = tenant.trend = tenant.account_count = tenant.run_is_blamed = 0.0
    for kind in range(walls.KINDS):
        ground.trouble[walls.IN_A_ROW, kind] = 0.0


@routine
def _note_silence(
    tenant: Record, fit: Fit, ground: walls.Ground, epochs: int, others_report: bool, tuning: Tuning
) -> None:
    """Silence counts as a failure where a trade may have caused it, and chance does not explain it."""
    # When nobody at all reports, the likelier cause is an epoch run by hand, or a collector that is down.
    was_cut = False
    for j in range(len(ground.held)):
        was_cut |= walls.is_unproven(ground, ground.held, j)
    if others_report or (was_cut and epochs > 1):
        is_blamed = walls.note_trouble(tenant, ground, ground.held, walls.SILENCE, True)
        if walls.is_caused(tenant, ground, walls.SILENCE, is_blamed, tuning):
            enter(tenant, fit, ground, tenant.latest_load if tenant.has_load else math.nan, 0.0, tuning)
