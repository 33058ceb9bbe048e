"""What in Slurm overrides or blocks the accounts' limits."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from walras.schedulers.exports.grptres import SlurmLayout
from walras.schedulers.exports.layout import Limits
from walras.schedulers.interface import Finding, some_of
from walras.schedulers.slurm.associations import Accounts
from walras.schedulers.slurm.commands import Controller, parse_tres, records
from walras.schedulers.slurm.survey import Survey

# slurmdbd hands a change to the controller within moments, if it can reach it at all.
DELIVERY_SECONDS = 10.0
_POLL_SECONDS = 0.2
_ENFORCING = {"limits", "safe", "all"}


def overrides(
    layout: SlurmLayout, accounts: Accounts, survey: Survey, enforced: set[str]
) -> Iterator[Finding]:
    """`enforced` holds the words of AccountingStorageEnforce."""
    if _ENFORCING.isdisjoint(enforced):
        cure = "set AccountingStorageEnforce=limits in slurm.conf, and restart slurmctld"
        yield Finding("limits_not_enforced", "Slurm enforces no account's limits", cure)
    yield from _qos(layout, survey, anyone_may_choose={"qos", "all"}.isdisjoint(enforced))
    yield from _parents(layout, accounts)
    yield from _hardware(layout, survey)


def undelivered(controller: Controller, stored: dict[str, Limits]) -> Iterator[Finding]:
    """The controller schedules by its own copy of the limits in the database."""
    deadline = time.monotonic() + DELIVERY_SECONDS
    while stored:
        output = controller.show("assoc_mgr", "flags=assoc", f"accounts={','.join(stored)}")
        in_force = {
            each["Account"]: parse_tres(re.sub(r"\(.*?\)", "", each["GrpTRES"]))
            for each in records(output, "ClusterName")
            if not each["UserName"]
        }
        stored = {name: own for name, own in stored.items() if own.items() - in_force.get(name, {}).items()}
        if stored and time.monotonic() > deadline:
            message = f"slurmctld has not received the limits of account {some_of(sorted(stored))}"
            cure = "let slurmdbd reach the address in `sacctmgr show cluster`, and restart slurmctld"
            yield Finding("limits_not_delivered", message, cure)
            return
        time.sleep(_POLL_SECONDS if stored else 0)


def _qos(layout: SlurmLayout, survey: Survey, anyone_may_choose: bool) -> Iterator[Finding]:
    for qos, users in survey.qos.items():
        whose = f"account {some_of(sorted(users))}"
        if keys := sorted(qos.limits.keys() & layout.capacity.keys()):
            message = f"QOS {qos.name} has a GrpTRES of its own for {', '.join(keys)}"
            cure = f"run `sacctmgr modify qos {qos.name} set GrpTRES={_cleared(keys)}`"
            if users:
                yield Finding("qos_overrides", f"{message}, which overrides the limits of {whose}", cure)
            elif anyone_may_choose:
                message += ", and any job could name it to escape its account's limits"
                cure = "add `qos` to AccountingStorageEnforce in slurm.conf"
                yield Finding("qos_open", message, cure, blocking=False)
        if qos.denies and users:
            message = f"QOS {qos.name} refuses jobs above a limit, so {whose} never gets less than its quota"
            cure = f"to enforce trades fully, run `sacctmgr modify qos {qos.name} set Flags-=DenyOnLimit`"
            yield Finding("qos_denies", message, cure, blocking=False)


def _parents(layout: SlurmLayout, accounts: Accounts) -> Iterator[Finding]:
    below: dict[str, Counter[str]] = defaultdict(Counter)
    names: dict[str, set[str]] = defaultdict(set)
    for name, limits in layout.amounts().items():
        for parent in accounts.lineage(accounts.parents.get(name, "")):
            below[parent].update(limits)
            names[parent].add(name)
    for parent, total in sorted(below.items()):
        if keys := sorted(key for key, limit in accounts.limits[parent].items() if limit < total[key]):
            message = f"account {parent} allows less {', '.join(keys)} than the tenants under it are given"
            cure = (
                f"raise its GrpTRES, or run `sacctmgr modify account {parent} set GrpTRES={_cleared(keys)}`"
            )
            yield Finding("parent_limit", message, cure)
        elif layout.departments and (keys := _tighter(layout, names[parent], accounts.limits[parent])):
            message = (
                f"account {parent} has a GrpTRES for {', '.join(keys)} that no department's `limit` matches, "
                "so the tenants under it cannot trade or borrow past it"
            )
            command = f"sacctmgr modify account {parent} set GrpTRES={_cleared(keys)}"
            yield Finding("parent_caps", message, f"set that `limit`, or run `{command}`", blocking=False)


def _tighter(layout: SlurmLayout, names: set[str], limits: Limits) -> list[str]:
    """The keys on which these limits allow the accounts less together than the pool would."""
    mosts = [layout.most(name) for name in names]
    bounds = [
        layout.capacity,
        *(each.most for each in layout.department_fences.values() if names <= each.members),
    ]
    bounds.append({key: sum(most[key] for most in mosts) for key in layout.capacity})
    shared = limits.keys() & layout.capacity.keys()
    return sorted(key for key in shared if all(limits[key] < each[key] for each in bounds if key in each))


def _hardware(layout: SlurmLayout, survey: Survey) -> Iterator[Finding]:
    installed = sum((node.tres for node in survey.nodes), Counter[str]())
    for resource, key in layout.keys.items():
        if 0 < installed[key] < layout.capacity[key]:
            amount = layout.unit_of(key).format(installed[key])
            message = f"the pool has more {resource} than the {amount} on the nodes"
            yield Finding("capacity_above_nodes", message, "lower its `capacity`", blocking=False)
    for key in sorted(installed.keys() - layout.capacity.keys()):
        if (total := key.partition(":")[0]) in layout.totals:
            message = (
                f"the nodes have {key}, which is not in the pool but counts against each limit on {total}"
            )
            yield Finding("type_outside_pool", message, "add it as a resource", blocking=False)


def _cleared(keys: Iterable[str]) -> str:
    return ",".join(f"{key}=-1" for key in keys)
