"""Share a large pool's tenants among the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from numba import config

ROWS_IN_A_TASK = 500  # some 50 ms of work
# A container may see many more cores than its quota lets it use.
MOST_THREADS = 4


def in_threads(work: Callable[[int, int], None], rows: int) -> None:
    """Call `work(first, last)` on ranges that cover the rows. NUMBA_NUM_THREADS caps the threads."""
    firsts = range(0, rows, ROWS_IN_A_TASK)
    count = min(len(firsts), MOST_THREADS, config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if count <= 1:
        work(0, rows)
        return
    with ThreadPoolExecutor(count, "learner") as threads:
        list(threads.map(work, firsts, [*firsts[1:], rows]))
