"""One pure step: pool + tenants + learned state + new reports -> epoch + new state.

The service, its dry runs and the simulator all call this step, so what is simulated is what is served.
"""

from walras.epoch.estimates import estimate
from walras.epoch.recall import needs_history
from walras.epoch.stepping import solve_once, step
from walras.epoch.types import Epoch, Pool, State, Tenants
from walras.learning.interface import Reports

__all__ = [
    "Epoch",
    "Pool",
    "Reports",
    "State",
    "Tenants",
    "estimate",
    "needs_history",
    "solve_once",
    "step",
]
