"""Independent runs on several cores, behind one progress bar."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from walras.errors import WalrasError

Job = TypeVar("Job")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    function: Callable[[Job], Result], jobs: Sequence[Job], description: str, workers: int | None = None
) -> list[Result]:
    """`function` of each job, in order. Both must be picklable, unless there is one worker."""
    workers = min(workers or available_cores(), len(jobs))
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    # Runs differ in length, so the time left is estimated from all of them, not from the last 30 seconds.
    with Progress(*columns, console=Console(stderr=True), speed_estimate_period=86_400) as progress:
        task = progress.add_task(description, total=len(jobs))
        results = []
        for result in map(function, jobs) if workers <= 1 else _in_processes(function, jobs, workers):
            results.append(result)
            progress.advance(task)
    return results


def _in_processes(function: Callable[[Job], Result], jobs: Sequence[Job], workers: int) -> Iterator[Result]:
    # The matrices are tiny: threads of the linear algebra library would only fight over the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Ctrl-C reaches the workers too. They end at once and quietly, and this process reports it.
    quiet_interrupt = (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), signal.signal, quiet_interrupt)
    try:
        yield from pool.map(function, jobs)
    except BrokenProcessPool as error:
        raise WalrasError(
            "a worker process was killed, perhaps for lack of memory: try fewer --processes"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)
