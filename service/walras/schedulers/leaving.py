"""`walras sync --restore`: give the scheduler back as it was found, whether or not the service is there."""

from typing import Any

from walras.client import Client, ClientError
from walras.schedulers.exports.layout import Json
from walras.schedulers.interface import Scheduler
from walras.schedulers.reporting import Reports
from walras.schedulers.running import Journal


def leave(client: Client, scheduler: Scheduler[Any], journal: Journal, reports: Reports) -> int:
    pool: Json = {"name": reports.pool}
    try:
        pool = client.pool(reports.pool)
        if not (pool.get("observe") or reports.dry_run):
            client.patch_pool(reports.pool, {"observe": True})
            journal.event(f"pool {reports.pool} now only observes, so no `walras sync` writes its limits")
        if pool.get("available") and not reports.dry_run:
            reports.available({})
            journal.event(f"pool {reports.pool} has its configured capacity again")
    except ClientError as error:
        journal.warning(
            f"stop any `walras sync` that follows this pool, which was not set to observe: {error}"
        )
    count = 0
    for change in scheduler.restore(pool):
        journal.event(change)
        count += 1
    if reports.dry_run:
        journal.event("this was a dry run")
    elif not journal.failed:
        journal.event(
            f"{scheduler.name} is as it was found" if count else f"pool {reports.pool} has nothing to undo"
        )
        reports.enforcement("restored", 0, [], {})
    return 0
