"""The opening phase of Algorithm 1."""

import numpy as np

from walras.arrays import Floats


def sub_phase_length(tenants: int, resources: int) -> int:
    return max(tenants, resources)


def opening_shares(round_number: int, tenants: int, resources: int) -> Floats:
    """A cyclic shift (n, m): in each sub-phase, each tenant holds all of each resource, alone, once."""
    holder = (np.arange(resources) + round_number - 1) % sub_phase_length(tenants, resources)
    return (np.arange(tenants)[:, None] == holder).astype(np.float64)
