"""A stored pool's health, for the overview and the metrics alike."""

import time
from dataclasses import fields

from walras.formats.times import timestamp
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
    pool: PoolRow, epoch: EpochRow | None, enforcement: EnforcementRow | None, names: Names = lambda _: []
) -> Health:
    settings = {
        each.name: pool.config[each.name] for each in fields(PoolSettings) if each.name in pool.config
    }
    sync = SyncReport(time.time() - enforcement.at, **enforcement.report) if enforcement else None
    return health_of(PoolSettings(**settings), latest_epoch_of(epoch) if epoch else None, sync, names)
