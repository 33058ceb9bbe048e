"""The jobs in the queue, as squeue shows them."""

import re
from collections import Counter
from dataclasses import dataclass

from walras.schedulers.slurm.commands import Controller, leading_number, parse_tres, rows

_COLUMNS = [
    "JobArrayID",
    "JobID",
    "Account",
    "UserName",
    "QOS",
    "Partition",
    "State",
    "PriorityLong",
    "tres-alloc",
    "NumNodes",
    "NodeList",
    "ReqNodes",
    "cpus-per-tres",
    "OverSubscribe",
    "Dependency",
    "BatchFlag",
    "Requeue",
    "StartTime",
    "Reason",  # Last, because it is free text.
]
_WAITING = {"PENDING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"}
_MEMORY_PER_CPU = re.compile(r"^JobId=([0-9]+) .* MinMemoryCPU=", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Job:
    id: str  # As users know it: "12_3" is a task of an array.
    number: str  # Its own, which the waiting tasks of an array share.
    account: str
    user: str
    qos: str
    partitions: frozenset[str]
    state: str
    priority: int  # 0 is held.
    tres: Counter[str]  # What it holds, or the least that it asks for.
    node_count: int
    nodes: str  # Those that it runs on, or those that it names.
    cpus_per_gpu: int
    exclusive: bool
    dependency: str
    requeueable: bool
    started: int
    reason: str

    @property
    def waits(self) -> bool:
        return self.state in _WAITING


def read_jobs(controller: Controller) -> list[Job]:
    """Each job and array task, in the order in which Slurm would start them."""
    table = rows(controller.table("squeue", _COLUMNS, "--array"), len(_COLUMNS))
    jobs = (_job(dict(zip(_COLUMNS, row, strict=True))) for row in table)
    return sorted(jobs, key=lambda job: (-job.priority, leading_number(job.number)))


def with_memory_per_cpu(controller: Controller) -> set[str]:
    """The numbers of the jobs whose memory grows with their CPUs, which squeue does not tell."""
    return set(_MEMORY_PER_CPU.findall(controller.show("job")))


def _job(cells: dict[str, str]) -> Job:
    return Job(
        id=cells["JobArrayID"],
        number=cells["JobID"],
        account=cells["Account"].lower(),
        user=cells["UserName"],
        qos=cells["QOS"],
        partitions=frozenset(cells["Partition"].split(",")),
        state=cells["State"],
        priority=leading_number(cells["PriorityLong"]),
        tres=+Counter(parse_tres(cells["tres-alloc"])),
        node_count=max(leading_number(cells["NumNodes"]), 1),
        nodes=cells["NodeList"] or cells["ReqNodes"],
        cpus_per_gpu=leading_number(cells["cpus-per-tres"].rpartition(":")[2]),
        exclusive=cells["OverSubscribe"] == "NO",
        dependency=cells["Dependency"].replace("(null)", ""),
        requeueable=leading_number(cells["BatchFlag"]) > 0 and cells["Requeue"] == "1",
        started=leading_number(cells["StartTime"]),
        reason=cells["Reason"],
    )
