"""What an epoch says of each tenant's performance, beside the learner's own figures."""

import numpy as np

from walras.arrays import Floats, Ints
from walras.epoch.terms import Terms
from walras.epoch.types import Tenants
from walras.learning.interface import Proposal
from walras.market.types import Market


def means_by_tenant(rows: Ints, values: Floats, tenants: int) -> Floats:
    known = ~np.isnan(values)
    rows, values = rows[known], values[known]
    counts = np.bincount(rows, minlength=tenants)
    # Divided before they are summed, so that huge values cannot overflow.
    means = np.bincount(rows, values / counts[rows], minlength=tenants)
    return np.where(counts > 0, means, np.nan)


def predicted_gain(
    tenants: Tenants, terms: Terms, proposal: Proposal, market: Market, shares: Floats
) -> Floats:
    learning = tenants.learning
    if learning.all():
        return proposal.predicted_gain
    with np.errstate(all="ignore"):
        gain = market.utilities.utility(shares) / market.utilities.utility(terms.own_quota)
    return np.where(learning, proposal.predicted_gain, np.where(np.isfinite(gain), gain, np.nan))
