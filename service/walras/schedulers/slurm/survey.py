"""What one pass reads from the controller, and what follows from it."""

from dataclasses import dataclass

from walras.schedulers.exports.grptres import SlurmLayout
from walras.schedulers.slurm.associations import Accounts, Qos
from walras.schedulers.slurm.commands import Controller
from walras.schedulers.slurm.jobs import Job, read_jobs, with_memory_per_cpu
from walras.schedulers.slurm.nodes import Node, read_nodes, read_partitions
from walras.schedulers.slurm.sizes import Sizer
from walras.schedulers.slurm.workload import Work, sort_jobs


@dataclass(frozen=True)
class Survey:
    nodes: list[Node]
    jobs: list[Job]
    sizer: Sizer
    work: dict[str, Work]  # By account.
    qos: dict[Qos, set[str]]  # The accounts whose jobs can run under each.


def take_survey(layout: SlurmLayout, accounts: Accounts, controller: Controller) -> Survey:
    nodes, jobs = read_nodes(controller), read_jobs(controller)
    sizer = Sizer(nodes, lambda: with_memory_per_cpu(controller))
    work = sort_jobs(layout, accounts, sizer, jobs)
    partitions = read_partitions(controller)
    usable = {name: set[str]() for name in work}
    for account, given in accounts.qos_given.items():
        lineage = set(accounts.lineage(account))
        for name in lineage & work.keys():
            usable[name] |= given | {each.qos for each in partitions if each.admits(lineage)}
    # Unless AccountingStorageEnforce has `qos`, a job may name one that its account was not given.
    for name, own in work.items():
        usable[name].update(job.qos for job in (*own.running, *own.ready, *own.following))
    qos = {each: {name for name in work if each.name in usable[name]} for each in accounts.qos}
    return Survey(nodes, jobs, sizer, work, qos)
