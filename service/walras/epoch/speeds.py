"""How fast a tenant's jobs run on each member of a group, from where the scheduler happened to put them.

Members stand in for each other one for one, so a report is taken as

    log value = log(sum of speed * amount) + returns * log(sum of amounts) + noise

and each tenant's log speeds scatter around the pool's. A tenant that has never run on a model is thus
expected to find it as the others do, and nobody has to explore. Each report is linearised once, at the
estimate of its time, and only sums are kept.
"""

from dataclasses import replace

import numpy as np

from walras.arrays import Floats, Mask, NamedArrays
from walras.epoch.carry import former_rows
from walras.epoch.terms import Terms
from walras.epoch.types import Pool, State, Tenants
from walras.learning.interface import Proposal, Reports
from walras.market.utilities import Family

# Standard deviations, of logarithms.
POOL_SPREAD = 1.0  # of a member's speed in the whole pool
TENANT_SPREAD = 0.4  # of a tenant's around that
RETURNS_SPREAD = 0.3  # twice the GPUs do about twice the work
LEVEL_SPREAD = 1e3  # reports are in the tenant's own unit
NOISE = 0.3  # of an epoch's reports: more than is measured, since the jobs change too

HEAD_START = 0.1  # of each member over the next in the pool's order, until a tenant's own reports say more
OUTLIER = 1.5  # a larger error counts as one of this size,
SETTLED = 5.0  # once there have been so many epochs of reports
MEMORY = 2000.0  # epochs of reports over which evidence fades
MAX_MEMBERS = 16  # time and state grow with their square; a larger group is left to the learner

# The curve that the market gets for each member. It bends a little, so that near-ties move little quota.
POWER, SHIFT = 0.9, 0.5

_PREFIX = "speeds/"


def with_speeds(
    pool: Pool, tenants: Tenants, terms: Terms, state: State, reports: Reports, proposal: Proposal
) -> tuple[Proposal, NamedArrays]:
    """The proposal with each group's worth to an `auto` tenant divided among its members by their speeds."""
    rows, memory = tenants.learning & (tenants.family == Family.AUTO), NamedArrays()
    if pool.lending == "market" or pool.learner != "safe" or not rows.any():
        return proposal, memory
    for members in terms.groups.members:
        names = np.compress(members, pool.resources).tolist()
        if not 2 <= len(names) <= MAX_MEMBERS:
            continue
        known, size = _recalled(tenants, state, names), len(names) + 1
        information, vector, estimate = known[:, :size], known[:, size], known[:, size + 1]
        _add_evidence(information, vector, estimate, _usable(reports, members), members, tenants.minimize)
        estimate[:] = _posterior(information, vector)
        memory |= {_PREFIX + ",".join(names): known, "speeds_minimize": tenants.minimize}
        if information.any():
            log_speeds = estimate[:, :-1] - estimate[:, :-1].mean(axis=1, keepdims=True)
            proposal = _divided(proposal, terms, rows, members, np.exp(log_speeds))
    return proposal, memory


def _recalled(tenants: Tenants, state: State, names: list[str]) -> Floats:
    """For each tenant: the information matrix, then a row each for its vector and for the last estimate.

    A member that has gone is taken at its estimate. A tenant whose goal has changed starts afresh.
    """
    known = np.zeros((len(tenants.names), len(names) + 3, len(names) + 1))
    stored = {key: key.removeprefix(_PREFIX).split(",") for key in state.arrays if key.startswith(_PREFIX)}
    key = next((key for key, members in stored.items() if set(members) & set(names)), None)
    if key is None:
        return known
    former = former_rows(state.arrays["ids"], tenants.ids)
    rows = np.flatnonzero((former >= 0) & (state.arrays["speeds_minimize"][former] == tenants.minimize))
    table, shared = state.arrays[key][former[rows]], [name for name in names if name in stored[key]]
    new, old = (np.array([*map(each.index, shared), len(each)]) for each in (names, stored[key]))
    gone = np.setdiff1d(np.arange(table.shape[2]), old)
    table[:, -2] -= np.einsum("ijk,ik->ij", table[:, :-2, gone], table[:, -1, gone])
    known[rows, -1, :-1] = table[:, -1, :1]  # a new member is first guessed at the tenant's own level
    known[np.ix_(rows, np.append(new, [-2, -1]), new)] = table[:, [*old, -2, -1]][:, :, old]
    return known


def _usable(reports: Reports, members: Mask) -> Reports:
    return reports.take((reports.value > 0) & (reports.load != 0) & reports.amounts[:, members].any(axis=1))


def _add_evidence(
    information: Floats, vector: Floats, estimate: Floats, reports: Reports, members: Mask, minimize: Mask
) -> None:
    """In place. However many reports a tenant sends in an epoch, they weigh as one; past ones do not."""
    rows, amounts = reports.tenant, reports.amounts[:, members]
    count, total, guess = np.bincount(rows, minlength=len(vector)), amounts.sum(axis=1), estimate[rows]
    level = guess[:, :-1].max(axis=1, initial=-np.inf)
    work = amounts / total[:, None] * np.exp(guess[:, :-1] - level[:, None])
    gradient = np.column_stack([work / work.sum(axis=1, keepdims=True), np.log(total)])
    expected = level + np.log(work.sum(axis=1)) + (1 + guess[:, -1]) * np.log(total)
    error = np.log(reports.value) * np.where(minimize[rows], -1, 1) - expected
    epochs = information[rows, :-1, :-1].sum(axis=(1, 2)) * NOISE**2
    error = np.where(epochs >= SETTLED, np.clip(error, -OUTLIER, OUTLIER), error)
    weighted = gradient / (NOISE**2 * np.where(reports.epoch > 0, count[rows], 1)[:, None])
    information[count > 0] *= 1 - 1 / MEMORY
    vector[count > 0] *= 1 - 1 / MEMORY
    np.add.at(information, rows, weighted[:, :, None] * gradient[:, None, :])
    np.add.at(vector, rows, weighted * ((gradient * guess).sum(axis=1) + error)[:, None])


def _posterior(information: Floats, vector: Floats) -> Floats:
    """Each tenant's log speeds and returns, around the pool's most probable ones."""
    size = vector.shape[1]
    is_speed = np.arange(size) < size - 1
    scatter = np.diag(np.where(is_speed, TENANT_SPREAD, RETURNS_SPREAD) ** 2)
    precision = np.linalg.inv(scatter + LEVEL_SPREAD**2 * np.outer(is_speed, is_speed))
    covariance = np.linalg.inv(precision + information)
    alone, pull = (covariance @ vector[..., None])[..., 0], covariance @ precision
    pooled = np.eye(size) / POOL_SPREAD**2 + len(vector) * precision - precision @ pull.sum(axis=0)
    usual = np.linalg.solve(pooled, precision @ alone.sum(axis=0))
    return alone + pull @ (usual - HEAD_START * np.arange(size) * is_speed)


def _divided(proposal: Proposal, terms: Terms, rows: Mask, members: Mask, speeds: Floats) -> Proposal:
    """At the own quota, the members' marginal values keep their mean and take the ratios of the speeds."""
    utilities, cells = proposal.utilities, np.ix_(rows, members)
    speeds = speeds[rows] / speeds[rows].mean(axis=1, keepdims=True)
    theta, power, shift, marginal = map(
        np.copy, (utilities.theta, utilities.power, utilities.shift, proposal.marginal)
    )
    slopes = utilities.marginal(terms.own_quota)[cells].mean(axis=1, keepdims=True) * speeds
    unit = utilities.unit[cells]
    theta[cells] = slopes * unit * (terms.own_quota[cells] / unit + SHIFT) ** (1 - POWER)
    power[cells], shift[cells] = POWER, SHIFT
    level = marginal[cells].mean(axis=1, keepdims=True)
    marginal[cells] = np.where(level > 0, level, 1.0) * speeds
    return replace(
        proposal, utilities=replace(utilities, theta=theta, power=power, shift=shift), marginal=marginal
    )
