"""What more or less of everything would do for a tenant in the next epoch, at the load that it expects."""

import math

import numpy as np

from walras.arrays import Floats
from walras.learning.safe.model.algebra import combine
from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.curve import overload
from walras.learning.safe.model.forecast import SLICES
from walras.learning.safe.model.regression import Fit
from walras.learning.safe.tuning import Tuning


@routine
def expected_aim(fit: Fit, capacities: Floats, loads: Floats, surprise: float, tuning: Tuning) -> Floats:
    """The tenant's aim with each of some log capacities, over log `loads` by SLICES. In no unit."""
    curve, clock = fit.curve, fit.features.clocks[-1]
    pulls = combine(fit.whitened, fit.inverse_root)
    aim = np.zeros(len(capacities))
    for s in range(len(SLICES)):
        # The last case is the busy load.
        is_slice = s < len(loads)
        load = loads[s] - curve.shape.busy_load if is_slice else 0.0
        chance = (1 - surprise) * (SLICES[s + 1] - SLICES[s]) if is_slice else surprise
        for k in range(len(capacities)):
            loss, rough = overload(curve, curve.knee + load - capacities[k])[0], 0.0
            for site in range(len(pulls)):
                rough += pulls[site] * min(clock[site], loss)
            score = min(max(curve.power * load - loss + fit.roughness**2 * rough, -50.0), 50.0)
            aim[k] += chance * (-math.exp(load - score) if curve.shape.is_cost else math.exp(score))
    return aim
