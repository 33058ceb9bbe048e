"""Run toy pools at start, so that no real epoch waits for the kernels to load or compile."""

import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np

from walras.epoch import Departments, Pool, Reports, State, Tenants, solve_once, step
from walras.market.utilities import Family

# Kernels load from the disk in a fraction of this CPU time; any longer, and they are being compiled.
_LOADING_SECONDS = 2.0
_POOL = Pool(("a", "b"), capacity=np.full(2, 2.0), unit=np.ones(2), step=np.zeros(2))
_TENANTS = Tenants.default(("x", "y"), 2)


def warm_up() -> None:
    learner_is_warm = threading.Event()
    helper = threading.Thread(target=_help_compiling, args=[learner_is_warm], daemon=True)
    helper.start()
    try:
        _warm_learner()
    finally:
        learner_is_warm.set()
    helper.join()
    warm_solver()


def _help_compiling(learner_is_warm: threading.Event) -> None:
    """A process compiles one kernel at a time, so a second one puts the solver's on the disk meanwhile."""
    started = time.process_time()
    while not learner_is_warm.wait(0.2):
        if time.process_time() - started > _LOADING_SECONDS:
            command = [sys.executable, "-P", "-c", f"from {__name__} import warm_solver; warm_solver()"]
            subprocess.run(command, capture_output=True)
            return


def warm_solver() -> None:
    tenants = replace(_TENANTS, family=np.array([Family.LINEAR, Family.AMDAHL]), theta=np.eye(2) + 1)
    solve_once(_POOL, tenants)
    nothing, limit = np.zeros((1, 2)), np.full((1, 2), 0.5)
    limited = Departments(("d",), np.array([-1]), np.ones(1), nothing, nothing, limit, np.zeros((1, 0)))
    solve_once(replace(_POOL, departments=limited), replace(tenants, department=np.array([0, -1])))


def _warm_learner() -> None:
    reports = Reports(np.arange(2), np.zeros(2, np.int64), np.ones((2, 2)), np.ones(2))
    step(replace(_POOL, paused=True), _TENANTS, State(), reports)
