"""The limits that an epoch comes to, given the jobs and the rules that Slurm has now."""

from collections import Counter, defaultdict

from walras.schedulers.exports.grptres import SlurmLayout
from walras.schedulers.exports.layout import Limits
from walras.schedulers.slurm.associations import Accounts
from walras.schedulers.slurm.lending import Share, Waiting, overlapping_limits
from walras.schedulers.slurm.survey import Survey


def limits_now(layout: SlurmLayout, accounts: Accounts, survey: Survey) -> dict[str, Limits]:
    limits = layout.quotas()
    if layout.lends and layout.epoch["status"] != "paused":
        departments = list(layout.department_fences.values())
        limits = overlapping_limits(layout.capacity, _shares(layout, accounts, survey), departments)
    # A job that is refused never shows as demand, so a low limit would stay low for good.
    denied = {name for qos, users in survey.qos.items() if qos.denies for name in users}
    entitlements = layout.entitlements()
    for name in denied & limits.keys():
        limits[name] = {key: max(count, entitlements[name][key]) for key, count in limits[name].items()}
    return limits


def _shares(layout: SlurmLayout, accounts: Accounts, survey: Survey) -> dict[str, Share]:
    used: dict[str, Counter[str]] = defaultdict(Counter)
    for job in survey.jobs:
        for account in () if job.waits else accounts.lineage(job.account):
            used[account].update(job.tres)
    shares = {}
    for name, guarantee in layout.amounts().items():
        work, ceiling = survey.work[name], layout.ceiling(name)
        # Nothing is set aside for a job that a limit further up the tree would hold anyway.
        for parent in accounts.lineage(accounts.parents.get(name, "")) if work.ready else ():
            for key in accounts.limits[parent].keys() & ceiling.keys():
                room = accounts.limits[parent][key] - used[parent][key]
                ceiling[key] = min(ceiling[key], used[name][key] + room)
        waiting = [Waiting(size, job.priority) for job, size in work.ready.items()]
        shares[name] = Share(
            guarantee, ceiling, work.held, waiting, layout.rows[name]["pinned"], layout.reserved(name)
        )
    return shares
