"""One pure step: pool + tenants + learned state + new reports -> epoch + new state.

The service, its dry runs and the simulator all call this step, so what is simulated is what is served.
"""

from walras.epoch.estimates import estimate
from walras.epoch.recall import needs_history
from walras.epoch.stepping import solve_once, step
from walras.epoch.terms import division_of
from walras.epoch.types import Departments, Epoch, Pool, State, Tenants
from walras.learning.interface import Reports

__all__ = [
    "Departments",
    "Epoch",
    "Pool",
    "Reports",
    "State",
    "Tenants",
    "division_of",
    "estimate",
    "needs_history",
    "solve_once",
    "step",
]
