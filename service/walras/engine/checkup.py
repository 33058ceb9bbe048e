"""A stored pool's health, for the overview and the metrics alike."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from walras.arrays import Ints
from walras.engine.pool_arrays import Model
from walras.engine.rules import groups_of
from walras.epoch.carry import former_rows
from walras.formats.times import timestamp
from walras.insight.department_checks import GRANT_NOTICE_SECONDS, check_departments, check_grants
from walras.insight.findings import Finding
from walras.insight.health import Health, PoolSettings, health_of
from walras.insight.scheduler_checks import SyncReport
from walras.insight.summary import LatestEpoch
from walras.insight.tenant_checks import Names
from walras.store.enforcement import EnforcementRow
from walras.store.epochs import EpochRow
from walras.store.pools import PoolRow


def latest_epoch_of(epoch: EpochRow) -> LatestEpoch:
    age = max(round(time.time() - epoch.created_at), 0)
    facts = {"number": epoch.number, "created_at": timestamp(epoch.created_at), "age_seconds": age}
    return LatestEpoch.model_validate(epoch.summary | facts)


def check_pool(
    pool: PoolRow,
    epoch: EpochRow | None,
    enforcement: EnforcementRow | None,
    names: Names = lambda _: [],
    further: Iterable[Finding] = (),
) -> Health:
    settings = {
        each.name: pool.config[each.name] for each in fields(PoolSettings) if each.name in pool.config
    }
    sync = SyncReport(time.time() - enforcement.at, **enforcement.report) if enforcement else None
    return health_of(
        PoolSettings(**settings), latest_epoch_of(epoch) if epoch else None, sync, names, further
    )


def department_findings(pool: PoolRow, epoch: EpochRow) -> Iterator[Finding]:
    groups = groups_of(pool.config["resources"])
    return check_departments(epoch.departments or (), groups, epoch.summary["step"])


def grant_findings(model: Model, among: Ints | None) -> Iterator[Finding]:
    now, grants = time.time(), model.grants
    ending = grants.active(now) & (grants.end < now + GRANT_NOTICE_SECONDS)
    grants = grants.take(ending if among is None else ending & np.isin(grants.tenant_ids, among))
    names = [model.tenants.names[row] for row in former_rows(model.tenants.ids, grants.tenant_ids).tolist()]
    return check_grants(list(zip(grants.end.tolist(), names, strict=True)))
