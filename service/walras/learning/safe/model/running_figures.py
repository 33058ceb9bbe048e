"""One tenant's running figures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Stored as a row of floats: a change needs a new STATE_VERSION. All are 0 for a new tenant.
_FIELDS = (
    "last_measured",  # the epoch that the latest report measured
    "sites",  # how many are in use
    "sign",  # 1 if values are benefits and -1 if they are costs; 0 until a report sets the level
    "is_cost",  # the same, kept while the level is unknown
    "level",  # the logarithm of the score at which the curve is 0
    "roughness",  # the logarithm of its ratio to the prior's
    # noise.py
    "noise",  # the variance of a report's relative error, less the prior's
    "noise_weight",
    "trend",  # the mean of the latest standardised errors
    "wander_sum",
    "wander_weight",
    # walls.py
    "epochs",  # a faded count of those on proven ground
    "run_is_blamed",  # the present run of trouble began under what was proven
    "deepest_slump",  # behind the present walls, as the relative error of one report
    # account.py
    "account_weight",  # the logarithm of the own quota's performance, summed over the account's span
    "account_count",  # the sum of the squared shares of its entries; 0 while it is empty
    "account_mean",
    "account_scatter",
    "account_doubt",
    # forecast.py
    "load_entries",  # epochs of load recorded, ever
    "load_epoch",  # the latest of them
    "load_weight",  # the logarithm of a faded sum of loads; with the next, set once a load is positive
    "busy_load",  # the logarithm of the load at which most of the work is done
    "has_load",
    "latest_load",  # the logarithm of the latest positive one
    # safety.py
    "checks_due",  # reports still to be made at the own quota, after performance has dropped
    "explored",  # reports made away from the own quota
    # response.py
    "is_flat",  # its reports were found not to depend on its amounts
    "unrest",  # from 0 to 1, the most that they have lately followed traffic that is not reported
)
LEDGER = np.dtype([(name, np.float64) for name in _FIELDS])

Ledger = NDArray[Any]
# A row of it, whose fields compiled code reads and writes as attributes.
Record = Any
