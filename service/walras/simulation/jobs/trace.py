"""A trace of jobs, from a CSV table or from `sacct -P`."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from walras.arrays import Floats, Ints
from walras.errors import InputError
from walras.formats.display import counted
from walras.formats.names import spellings
from walras.formats.tables import Row, Table, read_table
from walras.simulation.timestamps import DAY, read_times, unit_of, with_units

MAX_JOBS = 300_000
SACCT = "sacct -P -a -X -S now-14days -o JobID,Account,Submit,Start,Elapsed,AllocTRES"

TENANT = ("tenant", "account", "team", "queue", "namespace", "project", "vc", "user")
_SUBMIT = with_units("submit", "submitted", "submit_time", "submitted_at", "created", "arrival")
_START = with_units("start", "started", "start_time", "started_at")
_END = with_units("end", "ended", "end_time", "finished", "finished_at")
_DURATION = with_units("duration", "elapsedraw", "elapsed", "runtime")
_MODEL = ("model", "gpu_model", "gpu_type", "flavor")
_TRES = ("alloctres", "reqtres", "allocgres", "reqgres")
_COUNTS = {
    "gpu": ("gpus", "gpu", "num_gpus", "gpu_num", "ngpus", "gpu_count"),
    "cpu": ("cpus", "cpu", "alloccpus", "ncpus", "cores"),
}
_NO_TIME = ("unknown", "none", "invalid")
_STEP = re.compile(r"[\d_+]+\.\w+")  # Without -X, sacct lists a job's steps, as 17.batch and 17.0.
_CLOCK = re.compile(r"(?:(\d+)(?:-| days?,? ))?(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)")
# gres/gpu=2, gres/gpu:a100=2 or gpu:a100:2, but not gres/gpumem=8G.
_IN_TRES = {
    "gpu": re.compile(r"(?:^|,)(?:gres[/:])?gpu(?::([^=:,]+))?[=:](\d+)(?=$|[,(])"),
    "cpu": re.compile(r"(?:^|,)cpu()=(\d+)(?=$|,)"),
}
_LONGEST_JOB = 3650 * DAY
_LARGEST_JOB = 10**7


@dataclass(frozen=True)
class JobTrace:
    """One row for each job, in the order of submission. Times are seconds since the first."""

    resource: str  # "gpu" or "cpu"
    tenant: list[str]
    model: list[str]  # on which it ran; empty if unknown
    submitted: Floats
    started: Floats | None
    seconds: Floats
    size: Ints
    notes: tuple[str, ...] = ()


def read_trace(path: Path | str, resource: str | None = None) -> JobTrace:
    """By default the resource is GPUs, or CPUs if no job has any."""
    table = read_table(path, *TENANT, *_SUBMIT, "jobid")
    if len(table.rows) > MAX_JOBS:
        raise InputError(f"{path} has {len(table.rows):,} rows, but a replay takes at most {MAX_JOBS:,}")
    tenant, submit = _require(table, "tenant", *TENANT), _require(table, "submit", *_SUBMIT)
    start, end, duration = table.find(*_START), table.find(*_END), table.find(*_DURATION)
    if not (start and end):
        duration = _require(table, "duration", *_DURATION)
    job_id = table.find("jobid", "jobidraw")
    jobs = [row for row in table.rows if not (job_id and _STEP.fullmatch(row.cells[job_id]))]
    timed = [column for column in (start, duration or end) if column]
    ran = [row for row in jobs if all(_has_time(row, column) for column in timed)]
    if resource is None:
        resource = "gpu" if any(size for size, _ in _sizes(table, ran, "gpu")) else "cpu"
    sized = [(row, *size) for row, size in zip(ran, _sizes(table, ran, resource), strict=True) if size[0]]
    if not sized:
        raise table.error(
            f"no job ran with any GPU or CPU: give a column gpus or cpus; from Slurm, take {SACCT}"
        )
    rows = [row for row, _, _ in sized]
    submitted, started = read_times(rows, submit), read_times(rows, start) if start else None
    if duration:
        seconds = np.array([_seconds(row, duration) for row in rows])
    else:
        seconds = read_times(rows, str(end)) - read_times(rows, str(start))
    if len(wrong := np.flatnonzero((seconds < 0) | (seconds > _LONGEST_JOB))):
        raise rows[wrong[0]].error(f"this job would run for {seconds[wrong[0]]:g} s: check its times")

    order = np.argsort(submitted, kind="stable")
    order = order[seconds[order] > 0]
    if not len(order):
        raise table.error("no job ran for any time")
    names = spellings(rows, tenant)
    left_out = Counter({"did not run, or had no duration": len(jobs) - len(ran) + len(rows) - len(order)})
    left_out[f"had no {resource.upper()}"] = len(ran) - len(rows)
    return JobTrace(
        resource,
        tenant=[names[rows[at].text(tenant)] for at in order],
        model=[sized[at][2] for at in order],
        submitted=submitted[order] - submitted[order[0]],
        started=None if started is None else started[order] - submitted[order[0]],
        seconds=seconds[order],
        size=np.array([sized[at][1] for at in order]),
        notes=tuple(f"Left out: {counted(count, 'job')} that {why}." for why, count in (+left_out).items()),
    )


def _require(table: Table, usual: str, *names: str) -> str:
    if (column := table.find(*names)) is None:
        raise table.error(
            f"no column is named {usual}; there are {', '.join(table.columns)}. "
            f"A trace has tenant, submit, duration and gpus; from Slurm, take {SACCT}"
        )
    return column


def _has_time(row: Row, column: str) -> bool:
    return row.has(column) and row.cells[column].casefold() not in _NO_TIME


def _seconds(row: Row, column: str) -> float:
    if clock := _CLOCK.fullmatch(row.text(column)):
        days, hours, minutes, seconds = map(float, clock.groups("0"))
        return days * DAY + hours * 3600 + minutes * 60 + seconds
    return row.number(column) * (unit_of(column) or 1)


def _sizes(table: Table, rows: list[Row], resource: str) -> list[tuple[int, str]]:
    """Each job's amount of the resource, and its model if that is named."""
    model = table.find(*_MODEL) if resource == "gpu" else None
    if count := table.find(*_COUNTS[resource]):
        return [
            (_whole(row, count), row.cells[model].casefold() if row.has(model) and model else "")
            for row in rows
        ]
    tres = table.find(*_TRES)
    return [_from_tres(row.cells[tres], resource) if tres else (0, "") for row in rows]


def _whole(row: Row, column: str) -> int:
    """Part of a device counts as one."""
    amount = row.amount(column) if row.has(column) else 0
    if amount > _LARGEST_JOB:
        raise row.error(f"{column} is {row.cells[column]!r}, which is more than any cluster has")
    return math.ceil(amount)


def _from_tres(tres: str, resource: str) -> tuple[int, str]:
    counts = {model.casefold(): int(count[:8]) for model, count in _IN_TRES[resource].findall(tres)}
    total = counts.pop("", sum(counts.values()))
    return total, next(iter(counts)) if len(counts) == 1 else ""
