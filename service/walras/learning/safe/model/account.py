"""A tenant's recent performance against what its own quota would have done at the same loads."""

import math

from walras.learning.safe.model.compiling import routine
from walras.learning.safe.model.running_figures import Record


@routine
def book(tenant: Record, ratio: float, doubt: float, log_weight: float, memory: float) -> None:
    """Enter one epoch's value over the own quota's, the relative doubt about that, and its weight."""
    if tenant.account_count == 0:
        tenant.account_weight, tenant.account_mean = -math.inf, ratio
    tenant.account_weight, share = add_logs(tenant.account_weight + math.log(1 - 1 / memory), log_weight)
    tenant.account_mean += share * (ratio - tenant.account_mean)
    tenant.account_doubt += share * (doubt * ratio - tenant.account_doubt)
    tenant.account_count = (1 - share) ** 2 * tenant.account_count + share**2
    tenant.account_scatter = (1 - share) ** 2 * tenant.account_scatter + (
        share * (ratio - tenant.account_mean)
    ) ** 2


@routine
def add_logs(total: float, entry: float) -> tuple[float, float]:
    """The logarithm of the sum, and the entry's share of it."""
    added = max(total, entry) + math.log1p(math.exp(-abs(total - entry)))
    return added, math.exp(entry - added)
